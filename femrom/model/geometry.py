"""Where the entries of a state lie in space."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..base.arrays import Array, Indices
from ..expressions.formulas import Formulas


@dataclass(frozen=True, eq=False)
class Geometry:
    """A mesh as plain data, for fields and plots.

    points: (P, dimension) coordinates.
    cell_type: meshio's name: line, line3, triangle, triangle6, quad, quad8, quad9, tetra,
        tetra10, hexahedron, hexahedron20 or hexahedron27.
    cells: (cells, nodes per cell) indices of points, in VTK's order and positively oriented.
    entries: (P, components) the entry of the state that holds each value; -1 stands for zero.
    names: those of the components, if the user gave any.
    mapping: gives the points of a shape that depends on parameters, of which this is the reference.
    """

    points: Array
    cell_type: str
    cells: Indices
    entries: Indices
    names: tuple[str, ...] | None = None
    mapping: Formulas | None = None

    def at(self, values: Mapping[str, Any]) -> "Geometry":
        """The shape at these values of the parameters. Its points are found on first use."""
        if self.mapping is None:
            return self
        mapped = object.__new__(_Mapped)
        vars(mapped).update(vars(self), mapping=None, _source=(self.mapping, values))
        del vars(mapped)["points"]
        return mapped

    def field(self, states: Array) -> Array:
        """Take states (..., d) to their values at the points, (..., P, components)."""
        return np.where(self.entries >= 0, states[..., self.entries], 0.0)


class _Mapped(Geometry):
    """So that a query costs nothing that grows with the mesh."""

    def __getattr__(self, name: str) -> Array:
        if name != "points":
            raise AttributeError(name)
        mapping, values = vars(self)["_source"]
        return vars(self).setdefault("points", np.ascontiguousarray(mapping(values).T))
