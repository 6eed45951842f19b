"""Where the entries of a state lie in space."""

from dataclasses import dataclass

import numpy as np

from ..base.arrays import Array, Indices


@dataclass(frozen=True, eq=False)
class Geometry:
    """A mesh as plain data, for fields and plots.

    points: (P, dimension) coordinates.
    cell_type: meshio's name: line, line3, triangle, triangle6, quad, quad8, quad9, tetra,
        tetra10, hexahedron, hexahedron20 or hexahedron27.
    cells: (cells, nodes per cell) indices of points, in VTK's order and positively oriented.
    entries: (P, components) the entry of the state that holds each value; -1 stands for zero.
    names: those of the components, if the user gave any.
    """

    points: Array
    cell_type: str
    cells: Indices
    entries: Indices
    names: tuple[str, ...] | None = None

    def field(self, states: Array) -> Array:
        """Take states (..., d) to their values at the points, (..., P, components)."""
        return np.where(self.entries >= 0, states[..., self.entries], 0.0)
