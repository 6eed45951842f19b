"""A finite element space as VTK cells."""

import numpy as np

from ...base.arrays import Array, Indices
from ...expressions.formulas import Formulas
from ...model.geometry import Geometry
from .space import Space

# VTK's nodes on the unit cell, in its order. Each digit is a coordinate, in halves.
_HEXAHEDRON = (
    "000 200 220 020 002 202 222 022 100 210 120 010 102 212 122 012 001 201 221 021 "
    "011 211 101 121 110 112 111"
)
_NODES = {
    "line": ("0 2 1", 2),
    "triangle": ("00 20 02 10 11 01", 3),
    "quad": ("00 20 22 02 10 21 12 01 11", 4),
    "tetra": ("000 200 020 002 100 110 010 001 101 011", 4),
    "hexahedron": (_HEXAHEDRON, 8),
}


def geometry(space: Space, mapping: Formulas | None = None) -> Geometry:
    """Elements beyond the second order are shown at their vertices. `mapping` moves the nodes."""
    shape = space.cell_type.rstrip("0123456789")
    text, corners = _NODES[shape]
    count = int(space.cell_type.removeprefix(shape) or corners)
    reference = np.array([[int(digit) / 2 for digit in node] for node in text.split()[:count]])
    mirrored = 1 - reference if space.dimension == 1 else reference[:, ::-1]
    local = np.where(
        space.orientation[:, None] > 0, _match(space, reference), _match(space, mirrored)
    )
    cells = np.take_along_axis(space.dofs.element_dofs.T, local, axis=1)
    if space.is_periodic:  # A node lies on both sides, so each cell gets points of its own.
        located = np.take_along_axis(space.mapping.F(space.element.doflocs.T), local[None], axis=2)
        nodes, points = cells.ravel(), located.reshape(space.dimension, -1)
        numbers = np.arange(cells.size)
    else:
        nodes = np.arange(cells.max() + 1)  # Vertices are numbered first.
        points, numbers = space.nodes[:, nodes], cells
    return Geometry(
        np.ascontiguousarray(points.T),
        space.cell_type,
        np.ascontiguousarray(numbers.reshape(cells.shape), dtype=np.int64),
        space.entries(nodes),
        mapping=mapping.at(nodes) if mapping else None,
    )


def _match(space: Space, reference: Array) -> Indices:
    """The element's local node at each of these reference points."""
    return np.abs(reference[:, None] - space.element.doflocs).sum(axis=2).argmin(axis=1)
