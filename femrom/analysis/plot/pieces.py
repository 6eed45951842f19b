"""Cells as straight pieces: segments, triangles, a solid's surface, and a plane cut through it."""

from typing import NamedTuple

import numpy as np

from ...base.arrays import Array, Indices
from ...model.geometry import Geometry

# Each cell as segments or triangles between its nodes, which are in VTK's order.
_PIECES = {
    "line": "01",
    "line3": "02 21",
    "triangle": "012",
    "triangle6": "035 314 542 345",
    "quad": "012 023",
    "quad8": "047 415 526 637 457 567",
    "quad9": "048 087 415 458 852 826 786 763",
}
# The faces of the solids of highest order, in the same order of nodes. Lower orders take fewer.
_TETRAHEDRON = [[0, 1, 3, 4, 8, 7], [1, 2, 3, 5, 9, 8], [2, 0, 3, 6, 7, 9], [0, 2, 1, 6, 5, 4]]
_HEXAHEDRON = [
    [0, 4, 7, 3, 16, 15, 19, 11, 20], [1, 2, 6, 5, 9, 18, 13, 17, 21],
    [0, 1, 5, 4, 8, 17, 12, 16, 22], [3, 7, 6, 2, 19, 14, 18, 10, 23],
    [0, 3, 2, 1, 11, 10, 9, 8, 24], [4, 5, 6, 7, 12, 13, 14, 15, 25],
]  # fmt: skip
_FACES = {
    "tetra": ("triangle", _TETRAHEDRON),
    "tetra10": ("triangle6", _TETRAHEDRON),
    "hexahedron": ("quad", _HEXAHEDRON),
    "hexahedron20": ("quad8", _HEXAHEDRON),
    "hexahedron27": ("quad9", _HEXAHEDRON),
}
# The edges that a plane cuts, three to a triangle, by the number of a tetrahedron's corners below
# it. The corners are sorted by their height.
_CUT_EDGES = {
    1: [(0, 1), (0, 2), (0, 3)],
    2: [(0, 2), (0, 3), (1, 3), (0, 2), (1, 3), (1, 2)],
    3: [(0, 3), (1, 3), (2, 3)],
}


class Sheet(NamedTuple):
    """Values (P,) that are linear on triangles (T, 3) between points (P, 2)."""

    points: Array
    triangles: Indices
    values: Array


def pieces(geometry: Geometry) -> Indices:
    """The segments of a mesh in 1D, or its triangles in 2D."""
    return _split(geometry.cells, geometry.cell_type)


def path(geometry: Geometry) -> Indices:
    """The points of a 1D mesh from left to right, with -1 where it has a gap."""
    x, segments = geometry.points[:, 0], pieces(geometry)
    segments = segments[np.argsort(x[segments[:, 0]])]
    left, right = segments.T
    gaps = np.flatnonzero(x[left[1:]] - x[right[:-1]] > 1e-12 * np.ptp(x)) + 1
    parts = [[*part[:, 0], part[-1, 1], -1] for part in np.split(segments, gaps)]
    return np.concatenate(parts)[:-1]


def surface(geometry: Geometry) -> Indices:
    """The triangles (T, 3) of the faces that belong to one cell only."""
    kind, local = _faces(geometry.cell_type)
    faces = geometry.cells[:, local].reshape(-1, local.shape[1])
    corners = np.sort(faces[:, : 3 if kind.startswith("triangle") else 4], axis=1)
    order = np.lexsort(corners.T)
    differs = (np.diff(corners[order], axis=0) != 0).any(axis=1)
    return _split(faces[order[np.r_[True, differs] & np.r_[differs, True]]], kind)


def cut(geometry: Geometry, values: Array, axis: int, position: float) -> Sheet:
    """The field with `values` (P,) on the plane where coordinate `axis` is `position`."""
    height = geometry.points[:, axis] - position
    if height.min() >= 0:  # Points on the plane count as above it, which would leave none below.
        height = -height
    is_below = (height < 0)[geometry.cells]
    cells = geometry.cells[is_below.any(axis=1) & ~is_below.all(axis=1)]
    data = np.column_stack([height, np.delete(geometry.points, axis, axis=1), values])
    corners = _tetrahedra(geometry.cell_type, data[cells])
    corners = np.take_along_axis(corners, np.argsort(corners[..., :1], axis=1), axis=1)
    below, crossings = (corners[..., 0] < 0).sum(axis=1), []
    for count, edges in _CUT_EDGES.items():
        low, high = (corners[below == count][:, ends] for ends in np.transpose(edges))
        share = low[..., :1] / (low[..., :1] - high[..., :1])
        crossings.append((low + share * (high - low)).reshape(-1, 4))
    found = np.concatenate(crossings)
    return Sheet(found[:, 1:3], np.arange(len(found)).reshape(-1, 3), found[:, 3])


def _tetrahedra(cell_type: str, data: Array) -> Array:
    """From data at the nodes (cells, nodes, c) to that at the corners of tetrahedra (T, 4, c).

    Each joins the centre of a cell to a triangle on one of its faces.
    """
    if cell_type == "tetra":
        return data
    kind, local = _faces(cell_type)
    bases = data[:, _split(local, kind)]
    centres = np.broadcast_to(data.mean(axis=1)[:, None, None], bases[:, :, :1].shape)
    return np.concatenate([bases, centres], axis=2).reshape(-1, 4, data.shape[2])


def _faces(cell_type: str) -> tuple[str, Indices]:
    """The type of a solid's faces, and their local nodes (faces, nodes)."""
    kind, faces = _FACES[cell_type]
    return kind, np.array(faces)[:, : 1 + int(max(_PIECES[kind]))]


def _split(cells: Indices, cell_type: str) -> Indices:
    local = np.array([list(map(int, piece)) for piece in _PIECES[cell_type].split()])
    return cells[:, local].reshape(-1, local.shape[1])
