"""The kinds of cell, and array tools for lists of cells."""

from typing import Any, NamedTuple

import numpy as np
import skfem
from skfem.io.meshio import INV_HEX_MAPPING

from ...base.arrays import Array, Indices
from ...base.errors import FileError


class Kind(NamedTuple):
    dim: int
    corners: int
    nodes: int
    mesh: Any = None  # scikit-fem's class, if it has one

    @property
    def order(self) -> list[int]:
        """The positions, in VTK's order, of scikit-fem's nodes."""
        return INV_HEX_MAPPING if self.corners == 8 else list(range(10))


KINDS = {
    "vertex": Kind(0, 1, 1),
    "line": Kind(1, 2, 2, skfem.MeshLine1),
    "line3": Kind(1, 2, 3, skfem.MeshLine1),
    "triangle": Kind(2, 3, 3, skfem.MeshTri1),
    "triangle6": Kind(2, 3, 6, skfem.MeshTri2),
    "quad": Kind(2, 4, 4, skfem.MeshQuad1),
    "quad8": Kind(2, 4, 8, skfem.MeshQuad2),
    "quad9": Kind(2, 4, 9, skfem.MeshQuad2),
    "tetra": Kind(3, 4, 4, skfem.MeshTet1),
    "tetra10": Kind(3, 4, 10, skfem.MeshTet2),
    "hexahedron": Kind(3, 8, 8, skfem.MeshHex1),
    "hexahedron20": Kind(3, 8, 20, skfem.MeshHex2),
    "hexahedron27": Kind(3, 8, 27, skfem.MeshHex2),
    "wedge": Kind(3, 6, 6),
    "wedge15": Kind(3, 6, 15),
    "wedge18": Kind(3, 6, 18),
    "pyramid": Kind(3, 5, 5),
    "pyramid13": Kind(3, 5, 13),
    "pyramid14": Kind(3, 5, 14),
}
SYNONYMS = {
    "polygon": ["triangle", "quad"],
    "pyramid": ["pyramid", "pyramid13", "pyramid14"],  # Gmsh gives them one type in VTK's files
    "VTK_LAGRANGE_CURVE": ["line", "line3"],
    "VTK_LAGRANGE_TRIANGLE": ["triangle", "triangle6"],
    "VTK_LAGRANGE_QUADRILATERAL": ["quad", "quad9"],
    "VTK_LAGRANGE_TETRAHEDRON": ["tetra", "tetra10"],
    "VTK_LAGRANGE_HEXAHEDRON": ["hexahedron"],
    "VTK_LAGRANGE_WEDGE": ["wedge", "wedge18"],
}
SUPPORTED = "lines, triangles, quadrilaterals, tetrahedra, hexahedra, prisms or pyramids"


def kind_of(name: str, cells: Any) -> str:
    """The key in `KINDS` for cells that meshio calls `name`."""
    for kind in SYNONYMS.get(name, [name]):
        if kind in KINDS and KINDS[kind].nodes == np.size(cells[0]):
            return kind
    raise unsupported(name)


def unsupported(name: str) -> FileError:
    return FileError(
        f"cells of type {name!r} are not supported. "
        f"Mesh with {SUPPORTED}, of first or second order."
    )


def links(kind: str, chains: Indices) -> Indices:
    """The cells in rows of poly-vertices, polylines or triangle strips, row after row."""
    width = KINDS[kind].nodes
    return np.lib.stride_tricks.sliding_window_view(chains, width, axis=1).reshape(-1, width)


def distinct(rows: Indices) -> tuple[Indices, Indices]:
    """Number the distinct sets of nodes among `rows`, in lexicographic order.

    Returns the first row of each set, and the set of each row: what `np.unique(axis=0)` gives
    for sorted rows, several times faster.
    """
    keys = np.sort(rows, axis=1).T.astype(np.int64) + 1
    base = int(keys.max(initial=0)) + 1
    packed = [keys[0]]
    for key in keys[1:]:
        if (int(packed[-1].max(initial=0)) + 1) * base < 2**63:
            packed[-1] = packed[-1] * base + key
        else:
            packed.append(key)
    order = np.lexsort(packed[::-1])
    new = np.any([np.diff(key[order], prepend=-1) != 0 for key in packed], axis=0)
    number = np.empty(len(rows), np.int64)
    number[order] = np.cumsum(new) - 1
    return order[new], number


def normals(corners: Array) -> Array:
    """Right-hand normals (..., dim) of facets with the corners (..., corners, dim); not unit."""
    if corners.shape[-1] == 1:
        return np.ones_like(corners[..., 0, :])
    if corners.shape[-1] == 2:
        return (corners[..., 1, :] - corners[..., 0, :])[..., ::-1] * [1, -1]
    return np.cross(
        corners[..., 2, :] - corners[..., 0, :], corners[..., -1, :] - corners[..., 1, :]
    )


def ahead(corners: Array, points: Array) -> Array:
    """Positive for the points (..., dim) that their facet's normal points to, else negative."""
    return np.einsum("...i,...i", normals(corners), points - corners.mean(axis=-2))
