"""Gmsh's $NodeData and $ElementData. meshio ignores their labels, and so misplaces values."""

import re
from typing import NamedTuple

import numpy as np

from .....base.arrays import Array, Indices
from ...raw import RawMesh
from ..parsing import damaged, find, numbers
from .labels import Labels


class View(NamedTuple):
    name: str
    step: int
    labels: Indices
    values: Array  # (labels, components)


def saved_groups(raw: RawMesh, bodies: list[tuple[str, bytes]], binary: bool) -> dict[str, Array]:
    """The arrays in which scikit-fem saved its groups."""
    saved = [body for on, body in bodies if on == "cell" and b'"skfem:' in body[:100]]
    views = [_view(raw, body, binary) for body in saved]
    return {view.name: view.values.reshape(raw.size) for view in views}


def read_arrays(
    raw: RawMesh, bodies: list[tuple[str, bytes]], labels: Labels, binary: bool
) -> None:
    for on, body in bodies:
        view = _view(raw, body, binary)
        at = find(labels.point if on == "point" else labels.cell, view.labels)
        raw.add_array(view.name, on, at[at >= 0], view.values[at >= 0], view.step)


def _view(raw: RawMesh, body: bytes, binary: bool) -> View:
    """Three counted lists of tags, a line each, then a label and the values of each entry."""
    tags = []
    for _ in ("strings", "reals", "integers"):
        count, _, body = body.lstrip().partition(b"\n")
        lines = []
        for _ in range(int(count)):
            if not body:
                raise damaged("an array has fewer tags than it counts")
            line, _, body = body.lstrip().partition(b"\n")
            lines.append(line.strip())
        tags.append(lines)
    strings, _, integers = tags
    name = raw.decode(strings[0].strip(b'"')) if strings else ""
    step, components, entries = map(int, integers[:3])
    if binary:
        table = np.frombuffer(body, [("label", "i4"), ("values", "f8", (components,))], entries)
        return View(name, step, table["label"].astype(np.int64), table["values"])
    plain = re.sub(rb"np\.\w+\(|\)", b"", body)  # meshio writes the repr of a NumPy number
    values = numbers(plain, f"the array {name!r}")
    if len(values) != entries * (1 + components):
        raise damaged(f"the array {name!r} does not have the {entries} rows that it counts")
    rows = values.reshape(entries, 1 + components)
    return View(name, step, rows[:, 0].astype(np.int64), rows[:, 1:])
