"""Make a scikit-fem mesh of the cells of the highest dimension."""

from typing import Any

import numpy as np

from ....base.arrays import Array, Indices
from ....base.errors import FileError
from ....fem.space.space import place
from ..cells import KINDS, Kind, distinct
from ..raw import Block, RawMesh
from .built import Built
from .checks import check_cells, check_joints
from .domain import Cells, of_one_kind
from .regions import name_regions

FLAT = 1e-5  # the largest thickness of a flat mesh, over its width: files round coordinates
LARGEST = 1e50  # beyond this coordinate, squared areas and volumes may overflow
UNSAVED = "Gmsh saves only the cells of physical groups: add a Physical {} and mesh in {}D."


def build(raw: RawMesh) -> Built:
    dim = max((KINDS[block.kind].dim for block in raw.blocks), default=0)
    if dim == 0:
        cause = "it has no cells: it is cut short, or was saved before it was meshed."
        raise FileError(" Also, ".join([cause, *dict.fromkeys(raw.doubts)]))
    for block in raw.blocks:
        if block.cells.min() < 0 or block.cells.max() >= len(raw.points):
            raise FileError(f"a {block.kind} cell uses a node that is missing. Export it again.")
    blocks = [block for block in raw.blocks if KINDS[block.kind].dim == dim]
    domain = of_one_kind(raw, blocks, _flatten(raw, blocks, dim))
    kind, points, (cells, source) = domain.kind, domain.points, domain.cells

    # Format 2.2 repeats a cell for each of its groups. Keep the first, in the file's order.
    first, number = distinct(cells[:, : kind.corners])
    kept = np.sort(first)
    cell_of = np.searchsorted(kept, first)[number]
    cells = cells[kept][:, kind.order[: len(kind.mesh.elem.doflocs)]]
    check_cells(raw, kind, points, cells, source[kept])

    is_vertex = np.zeros(len(points), bool)
    is_vertex[cells[:, : kind.corners]] = True
    vertex_of = np.where(is_vertex, np.cumsum(is_vertex) - 1, -1)
    mesh = _mesh(kind, points[is_vertex], vertex_of[cells[:, : kind.corners]])
    if cells.shape[1] > kind.corners:
        mesh.doflocs = np.empty((dim, mesh.dofs.N))
        mesh.doflocs[:, mesh.dofs.element_dofs] = points[cells].T
    check_joints(raw, mesh)
    new = vertex_of[len(raw.points) :][: len(domain.centres)]
    built = Built(
        mesh=mesh,
        vertex_of=vertex_of[: len(raw.points)],
        source=source,
        cell_of=cell_of,
        centres=vertex_of[domain.centres[new >= 0]],
    )
    facets = Cells(vertex_of[domain.facets.nodes], domain.facets.source)
    mesh._boundaries, mesh._subdomains = name_regions(raw, built, facets)
    return built


def _flatten(raw: RawMesh, blocks: list[Block], dim: int) -> Array:
    """Give the points `dim` coordinates, by a rigid motion."""
    points = np.pad(raw.points, [(0, 0), (0, max(0, 3 - raw.points.shape[1]))])
    used = np.zeros(len(points), bool)
    for block in blocks:
        used[block.cells] = True
    if len(bad := np.flatnonzero(used & ~(np.abs(points) < LARGEST).all(axis=1))):
        raise FileError(
            f"node {bad[0] + 1}, counting in the file's order, has coordinates that are not "
            f"finite or too large: {place(points[bad[0]])}. Mend the geometry and mesh it again."
        )
    if dim == 3:
        return points
    cloud, points = points[used], np.where(used[:, None], points, 0)
    centred = cloud - cloud.mean(axis=0)
    along_axes = np.eye(3)[sorted(range(3), key=(-np.ptp(cloud, axis=0)).__getitem__)]
    along_axes[:dim] = along_axes[:dim][np.argsort(along_axes[:dim].argmax(axis=1))]
    for axes in (np.eye(3), along_axes, _fitted_axes(centred, dim)):
        spread = np.ptp(centred @ axes.T, axis=0)
        if spread[dim:].max() <= FLAT * spread[:dim].min() + 1e-14 * spread.max():
            break
    else:
        shape = ["only line cells, not on one straight line", "only surface cells, not in a plane"]
        what = ["Frames and curved wires", "Curved shells"][dim - 1]
        raise FileError(f"it has {shape[dim - 1]}. {what} are not supported. {_unsaved(raw, dim)}")
    if raw.model_dim > dim:
        shape = ["only line cells", "only surface cells"]
        raise FileError(
            f"it has {shape[dim - 1]} of a {raw.model_dim}D model. {_unsaved(raw, dim)}"
        )
    offset = np.abs(cloud[0] @ axes[dim:].T).max()
    if offset > FLAT * spread.max() or not np.array_equal(axes[:dim], np.eye(3)[:dim]):
        home = "on the x axis" if dim == 1 else "in the x-y plane"
        new = " and ".join(f"{x} along {place(a)}" for x, a in zip("xy"[:dim], axes, strict=False))
        raw.doubts.append(
            f"it is not {home}, and was rotated or moved there, with {new}. "
            f"It may be only the boundary of your domain. {_unsaved(raw, dim, sure=False)}"
        )
    return points @ axes[:dim].T


def _fitted_axes(centred: Array, dim: int) -> Array:
    """Orthonormal rows, of which the first `dim` span the best line or plane, near x and y."""
    axes = np.linalg.eigh(centred.T @ centred)[1].T[::-1]
    left, _, right = np.linalg.svd(axes[:dim, :dim].T)
    return np.vstack([left @ right @ axes[:dim], axes[dim:]])


def _unsaved(raw: RawMesh, dim: int, sure: bool = True) -> str:
    entity = ["Surface", "Volume"][dim - 1]
    mend = f"{'Mesh' if sure else 'If so, mesh'} the {entity.lower()} itself."
    return raw.advice(mend, UNSAVED.format(entity, dim + 1))


def _mesh(kind: Kind, vertices: Array, cells: Indices) -> Any:
    """Build the mesh, and fill in its facets as scikit-fem would, in a fraction of the time."""
    mesh = kind.mesh(np.ascontiguousarray(vertices.T), np.ascontiguousarray(cells.T))
    rows = np.concatenate([mesh.t[facet].T for facet in mesh.refdom.facets])
    first, number = distinct(rows)
    facets = rows[first] if kind.corners == 8 else np.sort(rows[first], axis=1)
    mesh._facets, mesh._t2f = np.ascontiguousarray(facets.T), number.reshape(-1, len(cells))
    return mesh
