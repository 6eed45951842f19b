"""From the tree of a model file of version 1 to that of version 2.

Version 1 held the arrays as its kernel read them: rows filled up to multiples of four, residual
factors in panels of four rows, the inverse of a lone step matrix folded into `explicit`, and dt
folded into the columns of the nonlinear terms. The result is checked like any other tree.
"""

import json
from typing import Any

import numpy as np

from ...base.arrays import Array
from ...online.window import flattened
from ...storage.manifest import check_limit
from .expressions import inconsistent
from .shapes import MAX_WORK

_PANEL = 4
_TERMS = ("mass", "operator", "source", "initial", "lifting", "couplings")


def from_version_1(tree: Any) -> Any:
    try:
        model = tree["model"]
        added = {"frame": "solves", "unseen_estimate": None, "alarm": None}
        history = [entry | {"is_estimate": False} for entry in model["history"]]
        changed = {
            "history": history,
            "geometry": model["geometry"] and model["geometry"] | {"names": None, "mapping": None},
            "fingerprint": model["fingerprint"] | {"sharp": None},
            "system": _system(model["system"]),
        }
        return tree | {"model": model | added | changed}
    except (ArithmeticError, AttributeError, LookupError, TypeError, ValueError) as error:
        raise inconsistent("its parts do not fit format version 1") from error


def _system(old: Any) -> Any:
    dt, arities = old["time"]["end"] / old["time"]["steps"], old["windows"][0]["steps"]["arities"]
    nonlinear = [
        {"function": function, "slopes": [], "blends": np.zeros(min(inputs, 1000))}
        for function, (inputs, _) in zip(old["nonlinear"], np.asarray(arities), strict=True)
    ]
    readings = sum(len(output["coefficients"]) for output in old["outputs"])
    return {
        "parameters": {"parameters": old["parameters"], "inputs": []},
        "time": old["time"] | {"uneven": None},
        "starts_steady": False,
        "timed": "this model of format 1 may hold a part that" if _may_hold_time(old) else "",
        "terms": {name: old[name] for name in _TERMS} | {"nonlinear": nonlinear},
        "outputs": [output | {"offset": None} for output in old["outputs"]],
        "smoothing": dt,
        "stability": old["stability"] | {"weak_norms": None},
        "windows": [_window(window, dt, readings) for window in old["windows"]],
        "adjoints": [],
        "margin": None,
        "remainder": None,
    }


def _may_hold_time(old: Any) -> bool:
    """Version 1 does not say. Without time in any expression, or any part that moves, it is not."""
    outputs = [output["coefficients"] for output in old["outputs"]]
    formulas = json.dumps([outputs, old["nonlinear"], *(old[name] for name in _TERMS[:-1])])
    window = old["windows"][0]
    has_maps = any(window[f"{name}_map"] is not None for name in ("operator", "load", "lifting"))
    moves = has_maps or window["steps"]["readouts"].shape[0] > 1 or old["time"]["steps"] == 1
    return moves or '["time"]' in formulas or '["signal"' in formulas


def _window(old: Any, dt: float, readings: int) -> Any:
    steps = {name: v if name == "fixed" else np.asarray(v) for name, v in old["steps"].items()}
    spaces, rank = np.asarray(old["spaces"]), int(steps["ranks"].max())
    lifts = spaces.shape[1] - steps["explicit"].shape[1]
    check_limit("work space in values", len(steps["explicit"]) * rank * rank, MAX_WORK)
    if not 0 <= rank <= steps["explicit"].shape[1]:
        raise ValueError("the ranks exceed the arrays")

    explicit, triangles = steps["explicit"][:, :rank].copy(), _triangles(steps)
    implicit = steps["implicit"][..., :rank, :rank]
    if not steps["implicit"].shape[2]:
        is_used = np.arange(rank) < steps["ranks"][1 : len(explicit) + 1, None]
        implicit = (is_used[:, None] * np.eye(rank))[:, None]
    if len(steps["arities"]):
        _take_out_dt(steps, explicit, triangles, dt)
    new = {
        "fixed": steps["fixed"],
        "ranks": steps["ranks"],
        "entry": old["entry"],
        "entry_error": old["entry_error"],
        "implicit": implicit,
        "explicit": explicit,
        "residual": flattened(triangles),
        "residual_shapes": steps["residual_shapes"],
        "roundoff": steps["roundoff"],
        "tests": None,
        "readouts": steps["readouts"][:, : lifts + readings, : lifts + rank],
        "metric": None,
        "sampling": _sampling(steps, lifts + rank),
    }
    kept = ("start", "stop", "frame", "operator_map", "load_map", "lifting_map")
    changed = {"spaces": spaces[:, : lifts + rank], "steps": new, "rate_frame": None, "finer": None}
    return {name: old[name] for name in kept} | changed


def _triangles(steps: Any) -> list[Array]:
    triangles, start = [], 0
    for rows, columns in steps["residual_shapes"].tolist():
        if not 0 <= rows <= columns or rows * columns > 2 * len(steps["residual"]):
            raise ValueError("a residual does not fit its array")
        full = np.zeros((-(-rows // _PANEL) * _PANEL, columns))
        stored = np.arange(columns) >= np.arange(len(full))[:, None] // _PANEL * _PANEL
        full[stored] = steps["residual"][start : (start := start + int(stored.sum()))]
        triangles.append(full[:rows])
    return triangles


def _take_out_dt(steps: Any, explicit: Array, triangles: list[Array], dt: float) -> None:
    """The nonlinear terms' columns are the last of each step."""
    new_terms, ranks = steps["implicit"].shape[1], steps["ranks"]
    for k, (triangle, counts) in enumerate(zip(triangles, steps["point_counts"], strict=True)):
        points, columns = int(counts.sum()), triangle.shape[1]
        known = explicit.shape[2] if steps["fixed"] else columns - new_terms * int(ranks[k + 1])
        triangle[:, columns - points :] /= dt
        explicit[k, :, known - points : known] /= dt


def _sampling(steps: Any, size: int) -> Any:
    if not len(steps["arities"]):
        return None
    points = int(steps["point_counts"].max())
    return {
        "before": steps["samplers"][..., :points, :size],
        "after": None,
        "transfer": None,
        "positions": steps["positions"][..., :points],
        "arities": steps["arities"],
        "counts": steps["point_counts"],
    }
