"""The facets of a mesh: numbering them quickly, and placing those of a periodic mesh."""

from typing import Any

import numpy as np
import skfem

from ...base.arrays import Indices

_PLAIN_MESHES = (skfem.MeshLine1, skfem.MeshTri1, skfem.MeshQuad1, skfem.MeshHex1)


def number_facets(mesh: Any) -> None:
    """Have a mesh find its facets, if it has not yet, just as scikit-fem would but much sooner.

    The mesh calls its `build_entities` for that, which sorts rows of vertices as records.
    """
    vars(mesh)["build_entities"] = _entities
    try:
        _ = mesh.t2f
    finally:
        vars(mesh).pop("build_entities", None)


def _entities(cells: Indices, corners: Any, sort: bool = True) -> tuple[Indices, Indices]:
    """The vertices of each facet (corners, facets), and the facets of each cell (sides, cells)."""
    vertices = np.hstack([cells[side] for side in corners])
    ascending, count = np.sort(vertices, axis=0), int(cells.max()) + 1
    keys = np.zeros(vertices.shape[1], dtype=np.int64)  # in the order of the sorted vertices
    for row in ascending:
        if (int(keys.max()) + 1) * count >= 2**63:
            keys = np.unique(keys, return_inverse=True)[1]
        keys = keys * count + row
    _, first, numbers = np.unique(keys, return_index=True, return_inverse=True)
    facets = (ascending if sort else vertices).take(first, axis=1)
    return facets, numbers.reshape(len(corners), -1)


def torn(mesh: Any, facets: Any) -> tuple[Any, Indices]:
    """The cells of a periodic mesh, each with vertices of its own, and these facets among them.

    scikit-fem cannot place the facets of a periodic mesh, whose vertices lie in two places at once.
    """
    plain = next(kind for kind in _PLAIN_MESHES if kind.elem.refdom is mesh.refdom)
    apart = plain(mesh.doflocs, mesh.dofs.element_dofs, sort_t=False)
    numbers = np.asarray(facets)
    cells = mesh.f2t[facets.ori, numbers]
    return apart, apart.t2f[(mesh.t2f[:, cells] == numbers).argmax(axis=0), cells]
