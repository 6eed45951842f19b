"""Carry a file's data array over to the vertices or cells of the mesh that was built."""

import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ....base.errors import FileError, listing, suggestion
from ..raw import DataArray, RawMesh
from .built import Built


def on_mesh(raw: RawMesh, built: Built, name: str) -> NDArray[Any]:
    """(vertices or cells,), or with a second axis of components: the array of that name."""
    parts = _choose(raw, name)
    values = np.concatenate([part.values for part in parts])
    if parts[0].on == "point":
        origin = np.flatnonzero(built.vertex_of >= 0)
        target, total, noun = built.vertex_of[origin], len(raw.points), "vertices"
    else:
        origin, target, total, noun = built.source, built.cell_of, raw.size, "cells"
    row_of = np.full(total, -1)
    row_of[np.concatenate([part.numbers for part in parts])] = np.arange(len(values))
    given = row_of[origin] >= 0
    if not given.any():
        raise FileError(
            f"its array {name!r} has no values on the mesh's {noun}, only on boundaries or on "
            "what is left out. Choose an array on the domain."
        )

    rows, places = row_of[origin[given]], target[given]
    chosen = np.full(target.max() + 1, -1)
    filled, first = np.unique(places, return_index=True)
    chosen[filled] = rows[first]
    result = values[chosen].astype(float if values.dtype.kind == "f" else np.int64)
    if not np.array_equal(result[places], values[rows].astype(result.dtype), equal_nan=True):
        raw.doubts.append(f"copies of one cell differ in {name!r}. The first one's value is used.")
    if (missing := chosen < 0).any():
        result = result.astype(float)
        result[missing] = np.nan
        raw.doubts.append(
            f"its array {name!r} has no value on {missing.sum()} of the {len(chosen)} {noun}, "
            "which get NaN."
        )
    if parts[0].on == "point" and len(built.centres):
        return np.concatenate([result, result[built.centres].mean(axis=1)])
    return result


def _choose(raw: RawMesh, name: str) -> list[DataArray]:
    """The parts of the one array that `name`, `point:name` or `name[step]` stands for."""
    known = list(dict.fromkeys(array.name for array in raw.arrays))

    def named(wanted: str) -> list[DataArray]:
        return [array for array in raw.arrays if wanted in (array.name, f"{array.on}:{array.name}")]

    parts, index = named(name), None
    if not parts and (indexed := re.fullmatch(r"(.*)\[(-?\d+)\]", name)):
        parts, index = named(indexed[1]), int(indexed[2])
    if not parts:
        found = f"Its arrays are {listing(known)}." if known else "It has no data arrays at all."
        raise FileError(f"it has no array {name!r}. {found}{suggestion(name, known)}")
    if len({part.on for part in parts}) > 1:
        raise FileError(
            f"it has both point and cell data named {name!r}. "
            f"Ask for {'point:' + name!r} or {'cell:' + name!r}."
        )
    steps = sorted({part.step for part in parts})
    if index is None and len(steps) > 1:
        raw.doubts.append(
            f"its array {name!r} has {len(steps)} steps, and the last is used. "
            f"Choose one, from {name + '[0]'!r} to {f'{name}[{len(steps) - 1}]'!r}."
        )
    if index is not None and not -len(steps) <= index < len(steps):
        raise FileError(f"it has no {name!r}: that array's steps are 0 to {len(steps) - 1}.")
    return [part for part in parts if part.step == steps[-1 if index is None else index]]
