"""Bring a file's cells to one kind, since a scikit-fem mesh cannot mix them."""

import itertools
from typing import NamedTuple

import numpy as np

from ....base.arrays import Array, Indices
from ....base.errors import FileError, listing
from ..cells import KINDS, Kind, distinct
from ..raw import Block, RawMesh
from .tetrahedra import AS_HEXAHEDRON, Splitter, count_nodes

HALVES = np.array([  # of a quadrilateral, cut along either diagonal, with their middle nodes
    [[0, 1, 2, 4, 5, 8], [0, 2, 3, 8, 6, 7]],
    [[0, 1, 3, 4, 8, 7], [1, 2, 3, 5, 6, 8]],
])  # fmt: skip


class Cells(NamedTuple):
    """Rows of nodes, and the number in the `RawMesh` of the cell that each is, or is part of."""

    nodes: Indices
    source: Indices


class Domain(NamedTuple):
    """Cells of one kind, and those of the file's cells that may be their facets."""

    kind: Kind
    points: Array  # the file's, and then any new ones
    cells: Cells
    facets: Cells
    centres: Indices = np.empty((0, 8), np.int64)  # the corners around each new point of a split


def of_one_kind(raw: RawMesh, blocks: list[Block], points: Array) -> Domain:
    """The domain that `blocks` make, which are those of the highest dimension."""
    found = sorted({block.kind for block in blocks})
    if KINDS[found[0]].dim == 3 and _must_split(blocks):
        return _as_tetrahedra(raw, points)
    parts = []
    for name in found:
        nodes, source = _joined([block for block in blocks if block.kind == name])
        if name in ("quad8", "hexahedron20"):
            points, nodes = _complete(KINDS[name], points, nodes)
        parts.append(Cells(nodes, source))
    if len(found) == 1:
        cells = parts[0]
    elif found in (["quad", "triangle"], ["quad8", "triangle6"], ["quad9", "triangle6"]):
        cells = _as_triangles(raw, points, *parts)
    else:
        raise FileError(f"it has mixed cell types, {listing(found)}. Mesh with one order.")
    kind = KINDS[found[-1]]
    facets = _corners(raw, kind.dim - 1, len(kind.mesh.elem.refdom.facets[0]))
    return Domain(kind, points, cells, facets)


def _joined(blocks: list[Block]) -> Cells:
    return _stacked(*(Cells(b.cells, b.start + np.arange(len(b.cells))) for b in blocks))


def _stacked(*parts: Cells) -> Cells:
    return Cells(*(np.concatenate(arrays) for arrays in zip(*parts, strict=True)))


def _corners(raw: RawMesh, dim: int, count: int) -> Cells:
    """The corners of all cells, of any order, that have this dimension and number of corners."""
    blocks = [block for block in raw.blocks if KINDS[block.kind][:2] == (dim, count)]
    if not blocks:
        return Cells(np.empty((0, count), np.int64), np.empty(0, np.int64))
    return _joined([block._replace(cells=block.cells[:, :count]) for block in blocks])


def _must_split(blocks: list[Block]) -> bool:
    """Whether solids are mixed, or prisms or pyramids. Some programs write those as hexahedra."""
    shapes = {KINDS[block.kind].corners for block in blocks}
    if shapes == {8}:
        return any(np.isin(count_nodes(block.cells[:, :8]), (4, 5, 6)).any() for block in blocks)
    return shapes != {4}


def _as_tetrahedra(raw: RawMesh, points: Array) -> Domain:
    tetrahedra, triangles = _corners(raw, 3, 4), _corners(raw, 2, 3)
    shapes = [(_corners(raw, 3, count), order) for count, order in AS_HEXAHEDRON.items()]
    solids = _stacked(*(Cells(cells.nodes[:, order], cells.source) for cells, order in shapes))
    faces = tetrahedra.nodes[:, list(itertools.combinations(range(4), 3))].reshape(-1, 3)
    splitter = Splitter(points, solids.nodes, np.vstack([faces, triangles.nodes]))
    raw.doubts.append(
        f"it has prisms, pyramids or mixed cell types, so {len(distinct(solids.nodes)[0])} of its "
        "cells were split into tetrahedra. Use an element for tetrahedra."
    )
    if any(KINDS[b.kind].dim == 3 and b.cells.shape[1] > KINDS[b.kind].corners for b in raw.blocks):
        raw.doubts.append(
            "its cells of second order lost their middle nodes when they were split, so curved "
            "sides are now straight. To keep the curves, mesh with tetrahedra alone."
        )
    # A node set must hold the whole of a face, so the regions need to know the outer faces.
    raw.add("quad", splitter.faces[splitter.outer])
    quads = _corners(raw, 2, 4)
    pieces, solid = splitter.tetrahedra(np.arange(len(solids.nodes)))
    halves, quad = splitter.triangles(quads.nodes)
    return Domain(
        kind=KINDS["tetra"],
        points=splitter.points,
        cells=_stacked(tetrahedra, Cells(pieces, solids.source[solid])),
        facets=_stacked(triangles, Cells(halves, quads.source[quad])),
        centres=splitter.centres,
    )


def _as_triangles(raw: RawMesh, points: Array, quads: Cells, triangles: Cells) -> Cells:
    raw.doubts.append(
        f"it has mixed cell types, so its {len(distinct(quads.nodes[:, :4])[0])} quadrilaterals "
        "were split into triangles. Use an element for triangles."
    )
    width = triangles.nodes.shape[1]
    halves = _halves(points, quads.nodes)[:, :, :width].reshape(-1, width)
    return _stacked(triangles, Cells(halves, np.repeat(quads.source, 2)))


def _halves(points: Array, quads: Indices) -> Indices:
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
