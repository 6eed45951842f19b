"""Make a scikit-fem mesh of the cells of the highest dimension."""

from typing import Any, NamedTuple

import numpy as np
from skfem import Mesh

from ....base.arrays import Array, Indices
from ....base.errors import FileError, listing
from ....fem.space import place
from ..cells import KINDS, SUPPORTED, Kind, distinct, unsupported
from ..raw import Block, RawMesh
from .checks import check_cells, check_joints
from .regions import name_regions

FLAT = 1e-5  # the largest thickness of a flat mesh, over its width: files round coordinates
LARGEST = 1e50  # beyond this coordinate, squared areas and volumes may overflow
HALVES = np.array([  # of a quadrilateral, cut along either diagonal, with their middle nodes
    [[0, 1, 2, 4, 5, 8], [0, 2, 3, 8, 6, 7]],
    [[0, 1, 3, 4, 8, 7], [1, 2, 3, 5, 6, 8]],
])  # fmt: skip
UNSAVED = "Gmsh saves only the cells of physical groups: add a Physical {} and mesh in {}D."


class Built(NamedTuple):
    """A mesh, and where the file's nodes and cells went."""

    mesh: Mesh
    vertex_of: Indices  # (nodes,) the vertex that each node became, or -1
    source: Indices  # the file's cell `source[i]` became the cell `cell_of[i]`
    cell_of: Indices


def build(raw: RawMesh) -> Built:
    dim = max((KINDS[block.kind].dim for block in raw.blocks), default=0)
    if dim == 0:
        cause = "it has no cells: it is cut short, or was saved before it was meshed."
        raise FileError(" Also, ".join([cause, *dict.fromkeys(raw.doubts)]))
    for block in raw.blocks:
        if block.cells.min() < 0 or block.cells.max() >= len(raw.points):
            raise FileError(f"a {block.kind} cell uses a node that is missing. Export it again.")
    blocks = [block for block in raw.blocks if KINDS[block.kind].dim == dim]
    points = _flatten(raw, blocks, dim)
    name, cells, source, points = _one_kind(raw, blocks, points)
    kind = KINDS[name]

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
    mesh._boundaries, mesh._subdomains = name_regions(raw, mesh, vertex_of, source, cell_of)
    return Built(mesh=mesh, vertex_of=vertex_of, source=source, cell_of=cell_of)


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


def _one_kind(
    raw: RawMesh, blocks: list[Block], points: Array
) -> tuple[str, Indices, Indices, Array]:
    """The kind of cell, the cells, their numbers in `raw`, and the points with any new ones."""
    found = sorted({block.kind for block in blocks})
    parts = {}
    for name in found:
        same = [block for block in blocks if block.kind == name]
        cells = np.concatenate([block.cells for block in same])
        source = np.concatenate([block.start + np.arange(len(block.cells)) for block in same])
        if name in ("quad8", "hexahedron20"):
            points, cells = _complete(KINDS[name], points, cells)
        parts[name] = cells, source
    if len(found) == 1:
        if KINDS[found[0]].mesh is None:
            raise unsupported(found[0])
        return found[0], *parts[found[0]], points
    if found not in (["quad", "triangle"], ["quad8", "triangle6"], ["quad9", "triangle6"]):
        raise FileError(
            f"it has mixed cell types, {listing(found)}. Mesh with one type: {SUPPORTED}."
        )
    (quads, of_quads), (triangles, source) = parts.values()
    raw.doubts.append(
        f"it has mixed cell types, so its {len(distinct(quads[:, :4])[0])} quadrilaterals were "
        "split into triangles. Use an element for triangles."
    )
    halves = _split(points, quads)[:, :, : triangles.shape[1]].reshape(2 * len(quads), -1)
    source = np.concatenate([source, np.repeat(of_quads, 2)])
    return found[1], np.concatenate([triangles, halves]), source, points


def _split(points: Array, quads: Indices) -> Indices:
    """(quads, 2, 6): cut along the diagonal that leaves the smaller half larger."""
    corners = points[quads[:, HALVES[:, :, :3]]]
    areas = np.linalg.det(corners[..., 1:, :] - corners[..., :1, :])
    quality = areas.prod(axis=2)  # negative if a half is turned over
    # On a tie take the diagonal with the lowest node, so that copies of a cell agree.
    tie = np.isclose(quality[:, 0], quality[:, 1], rtol=1e-6, atol=0)
    diagonal = np.where(tie, quads[:, :4].argmin(axis=1) % 2, quality.argmax(axis=1))
    nodes = HALVES[diagonal] % quads.shape[1]  # first-order cells use the corners only
    return quads[np.arange(len(quads))[:, None, None], nodes]


def _complete(kind: Kind, points: Array, cells: Indices) -> tuple[Array, Indices]:
    """Add the face and cell centres that 8-node and 20-node cells lack, keeping their shape."""
    reference = kind.mesh.elem.doflocs
    nodes = 2 * reference[np.argsort(kind.order[: len(reference)])] - 1  # in [-1, 1], VTK's order
    given, new = nodes[: kind.nodes], nodes[kind.nodes :, None]
    # The serendipity shape functions, of corners and of middle nodes.
    weights = np.where(given == 0, 1 - new**2, (1 + given * new) / 2).prod(axis=2)
    weights[:, : kind.corners] *= (given * new).sum(axis=2)[:, : kind.corners] + 1 - kind.dim
    centres = (weights @ points[cells]).reshape(-1, kind.dim)
    numbers = len(points) + np.arange(len(centres)).reshape(len(cells), -1)
    return np.vstack([points, centres]), np.hstack([cells, numbers])


def _mesh(kind: Kind, vertices: Array, cells: Indices) -> Any:
    """Build the mesh, and fill in its facets as scikit-fem would, in a fraction of the time."""
    mesh = kind.mesh(np.ascontiguousarray(vertices.T), np.ascontiguousarray(cells.T))
    rows = np.concatenate([mesh.t[facet].T for facet in mesh.refdom.facets])
    first, number = distinct(rows)
    facets = rows[first] if kind.corners == 8 else np.sort(rows[first], axis=1)
    mesh._facets, mesh._t2f = np.ascontiguousarray(facets.T), number.reshape(-1, len(cells))
    return mesh
