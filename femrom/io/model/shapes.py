"""Checks of a window's arrays. The kernels check no index, and rely on these instead.

The letters are those of `online.window.Steps`, and `_check_residuals` follows `kernel.advance`.
"""

from typing import Any

import numpy as np

from ...base.arrays import Indices
from ...online.system import System
from ...online.window import Window, padded
from ...storage.manifest import check_limit
from .expressions import inconsistent

MAX_WORK = 2**28  # values that one solve may allocate for one purpose


def require(condition: Any, detail: str) -> None:
    if not condition:
        raise inconsistent(detail)


def check_shape(name: str, array: Any, *sides: int | set[int] | None) -> None:
    """Each side is a length, a set of lengths, or None for any."""
    allowed = [{side} if isinstance(side, int) else side for side in sides]
    if not all(a is None or n in a for n, a in zip(array.shape, allowed, strict=True)):
        words = ["any" if a is None else " or ".join(map(str, sorted(a))) for a in allowed]
        raise inconsistent(f"{name} has shape {array.shape}, not ({', '.join(words)})")


def check_range(name: str, values: Indices, least: int, most: int) -> None:
    inside = not values.size or least <= values.min() <= values.max() <= most
    require(inside, f"{name} must lie between {least} and {most}")


def check_window(system: System, index: int, nodes: int) -> None:
    """`nodes` is the size of the nonlinear expressions, which limits the tape's registers."""
    window, at = system.windows[index], f"in window {index}, "
    steps, count = window.steps, window.stop - window.start
    each_step, each_state = {1, count}, {1, count + 1}

    def terms(name: str, first: set[int], unsplit: int) -> int:
        if (split := getattr(window, name)) is None:
            return unsplit
        check_shape(at + name, split, first, None, unsplit)
        return int(split.shape[1])

    operators = terms("operator_map", each_step, len(system.operator))
    loads = terms("load_map", each_step, len(system.source) + len(system.couplings))
    lifts = terms("lifting_map", each_state, len(system.lifting))
    new = len(system.mass) + operators * (system.time.theta > 0)
    old = len(system.mass) + operators * (system.time.theta < 1)
    readings = sum(len(output.coefficients) for output in system.outputs)
    size = steps.explicit.shape[1]
    per_step = new + old + loads + lifts + readings + size + nodes
    check_limit("work space in values", max((count + 1) * per_step, size * size), MAX_WORK)

    check_shape(at + "ranks", steps.ranks, count + 1)
    check_range(at + "ranks", steps.ranks, 0, size)
    check_shape(at + "explicit", steps.explicit, each_step, padded(size), None)
    implicit = (each_step, new, size, size) if new > 1 else (1, 1, 0, 0)
    check_shape(at + "implicit", steps.implicit, *implicit)
    check_shape(at + "roundoff", steps.roundoff, new + old + loads)
    check_shape(at + "readouts", steps.readouts, each_state, padded(lifts + readings), lifts + size)
    check_shape(at + "spaces", window.spaces, each_state, lifts + size, None)
    length = system.windows[0].frame.shape[1]
    check_shape(at + "frame", window.frame, window.spaces.shape[2], length)
    if steps.fixed or len(window.spaces) == 1:
        require(np.ptp(steps.ranks) == 0, at + "a fixed space changes its rank")

    arriving = int(system.windows[index - 1].steps.ranks[-1]) if index else len(system.initial)
    check_shape(at + "entry", window.entry, int(steps.ranks[0]), arriving)
    check_shape(at + "entry_error", window.entry_error, None, arriving)
    require(len(window.entry_error) <= arriving, at + "entry_error is not triangular")
    _check_samplers(system, window, at, lifts + size, nodes)
    _check_residuals(window, at, new, old, loads)


def _check_samplers(system: System, window: Window, at: str, columns: int, nodes: int) -> None:
    steps, terms = window.steps, len(system.nonlinear)
    each_step, points = {1, window.stop - window.start}, steps.samplers.shape[3]
    check_shape(at + "samplers", steps.samplers, each_step, terms, None, padded(points), columns)
    check_shape(at + "positions", steps.positions, len(steps.samplers), terms, None, points)
    inputs, dimension = steps.samplers.shape[2], steps.positions.shape[2]
    check_limit("work space in values", (inputs + dimension + nodes) * max(points, 1), MAX_WORK)
    check_shape(at + "point_counts", steps.point_counts, len(steps.samplers), terms)
    check_range(at + "point_counts", steps.point_counts, 0, points)
    check_shape(at + "arities", steps.arities, terms, 2)
    check_range(at + "arities", steps.arities[:, 0], 0, inputs)
    check_range(at + "arities", steps.arities[:, 1], 0, dimension)
    same = np.array_equal(steps.arities, system.windows[0].steps.arities)
    require(same, at + "arities differ from those of window 0")


def _check_residuals(window: Window, at: str, new: int, old: int, loads: int) -> None:
    steps = window.steps
    before, rank = steps.ranks[:-1], steps.ranks[1:]
    unknown = (max(new - old, 0) if steps.fixed else new) * rank
    known = old * before + loads + steps.point_counts.sum(axis=1)
    require(known.max() <= steps.explicit.shape[2], at + "explicit has too few columns")

    check_shape(at + "residual_shapes", steps.residual_shapes, {1, len(rank)}, 2)
    rows, columns = steps.residual_shapes.T
    require((columns == unknown + known).all(), at + "residual_shapes do not fit the ranks")
    require(((rows >= 0) & (rows <= columns)).all(), at + "a residual is not triangular")
    check_limit("work space in values", int(columns.max()), MAX_WORK)
    check_range(at + "the starts of the residuals", window.residual_starts, 0, len(steps.residual))
    check_shape(at + "residual", steps.residual, int(window.residual_starts[-1]))
