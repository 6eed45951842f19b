"""Turn a file's groups into subdomains and boundaries, and report those that are neither."""

import numpy as np
from scipy.sparse import csr_array
from skfem import Mesh
from skfem.generic_utils import OrientedBoundary

from ....base.arrays import Flags, Indices
from ....base.errors import listing
from ..cells import ahead, distinct
from ..raw import RawMesh
from ..tags import by_value
from .built import Built
from .domain import Cells

Regions = dict[str, np.ndarray]


def name_regions(raw: RawMesh, built: Built, faces: Cells) -> tuple[Regions, Regions]:
    """The boundaries and the subdomains. `faces` has the vertices of the file's facets."""
    mesh, dims = built.mesh, raw.dimensions()
    dim = mesh.dim()
    facet_of = _match_facets(mesh, faces.nodes)
    side_of = _sides(raw, built, faces, facet_of)
    pieces_of_cell, pieces_of_face = _pieces(raw, built.source), _pieces(raw, faces.source)

    boundaries: Regions = {}
    subdomains: Regions = {}
    empty, thin, astray = [], [], []
    for name, parts in raw.groups.items():
        members = np.concatenate([np.empty(0, np.int64), *parts])
        if not len(members):
            empty.append(name)
        for member_dim, chosen in by_value(dims[members]):
            cells = members[chosen]
            if member_dim == dim:
                subdomains[name] = _unique(built.cell_of[pieces_of_cell[cells].indices])
            elif member_dim < dim - 1:
                thin.append(name)
            else:
                pieces = pieces_of_face[cells]
                found = pieces.indices[facet_of[pieces.indices] >= 0]
                if len(found) < pieces.nnz or not np.diff(pieces.indptr).all():
                    astray.append(name)
                if len(found):
                    facets, first = np.unique(facet_of[found], return_index=True)
                    inner = (mesh.f2t[1, facets] >= 0).any()
                    sides = side_of[found[first]]
                    boundaries[name] = OrientedBoundary(facets, sides) if inner else facets

    for name, parts in raw.node_sets.items():
        marked = _marked(built, np.concatenate(parts))
        if name in boundaries:
            if _spans(mesh.facets[:, boundaries[name]], marked):
                continue  # the nodes of a surface of the same name
            name = f"nodes:{name}"
        cells = _whole(marked, mesh.t, built.cell_of, built.source)
        facets = _whole(marked, mesh.facets, facet_of[facet_of >= 0], faces.source[facet_of >= 0])
        outer = facets[mesh.f2t[1, facets] < 0]
        # The set becomes the outer facets, the cells or the inner facets that it spans exactly.
        if name in subdomains and _spans(mesh.t[:, subdomains[name]], marked):
            continue  # the nodes of an element set of the same name
        if _spans(mesh.facets[:, outer], marked) and not marked.all():
            boundaries[name] = outer
        elif _spans(mesh.t[:, cells], marked):
            subdomains.setdefault(name, cells)
        elif _spans(mesh.facets[:, facets], marked):
            boundaries[name] = facets
        else:
            thin.append(name)

    _report(raw, dim, empty, thin, astray)
    return boundaries, subdomains


def _report(raw: RawMesh, dim: int, empty: list[str], thin: list[str], astray: list[str]) -> None:
    """Warn of groups that are empty, of too low a dimension, or partly off the mesh."""
    facet = ["points", "edges", "faces"][dim - 1]
    if empty:
        raw.doubts.append(
            raw.advice(
                f"the named groups {listing(empty)} are empty, and are left out.",
                "In Gmsh, Mesh.SaveAll with format 2.2 has that effect: turn it off, or use "
                "format 4.1.",
            )
        )
    if thin:
        raw.doubts.append(
            f"the groups {listing(dict.fromkeys(thin))} hold points or curves that do not make up "
            f"{facet} of the {dim}D cells, and these are left out. For a value at a point use "
            "Probe; for a condition or a source, name a small boundary or subdomain."
        )
    if astray:
        raw.doubts.append(
            raw.advice(
                f"some of the {facet} in {listing(astray)} belong to no cell, and are left out.",
                "In Gmsh, embed them in the domain, and put every part of the domain in a "
                "physical group.",
            )
        )


def _unique(values: np.ndarray) -> np.ndarray:
    values = np.sort(values).astype(np.int32)
    return values[np.diff(values, prepend=-1) > 0]


def _pieces(raw: RawMesh, source: Indices) -> csr_array:
    """A row for each of the file's cells, with entries at its positions in `source`."""
    places = (source, np.arange(len(source)))
    return csr_array((np.ones(len(source), bool), places), shape=(raw.size, len(source)))


def _match_facets(mesh: Mesh, rows: Indices) -> np.ndarray:
    """The facet that has each row of vertices, or -1."""
    if not len(rows):
        return np.empty(0, np.int32)
    candidates = np.flatnonzero(np.isin(mesh.facets, rows).all(axis=0))
    first, number = distinct(np.concatenate([mesh.facets.T[candidates], rows]))
    facets = np.append(candidates, np.full(len(rows), -1))[first[number[len(candidates) :]]]
    return facets.astype(np.int32)


def _sides(raw: RawMesh, built: Built, faces: Cells, facet_of: Indices) -> Flags:
    """The row of `f2t` with the cell behind each face, from which its normal points away.

    An interior facet's normal follows the file: the right-hand rule, or out of a given cell.
    """
    mesh, side_of = built.mesh, np.zeros(len(facet_of), bool)
    inner = np.flatnonzero((facet_of >= 0) & (mesh.f2t[1, facet_of] >= 0))
    neighbour = mesh.f2t[0, facet_of[inner]]
    centres = mesh.p.T[mesh.t[:, neighbour]].mean(axis=0)
    side_of[inner] = ahead(mesh.p.T[faces.nodes[inner]], centres) > 0

    behind = np.concatenate(
        [np.full(len(b.cells), -1) if b.behind is None else b.behind for b in raw.blocks]
    )[faces.source[inner]]
    if (given := behind >= 0).any():
        is_behind = np.isin(
            behind[given] * mesh.nelements + neighbour[given],
            built.source * mesh.nelements + built.cell_of,
        )
        side_of[inner[given]] = ~is_behind
    return side_of


def _marked(built: Built, nodes: Indices) -> Flags:
    """Whether each vertex is among these nodes of the file, or is the centre of some of them."""
    marked = np.zeros(built.mesh.nvertices - len(built.centres) + 1, bool)
    marked[built.vertex_of[nodes]] = True  # the spare entry takes the -1s
    return np.append(marked[:-1], marked[built.centres].all(axis=1))


def _whole(marked: Flags, entities: Indices, pieces: Indices, source: Indices) -> np.ndarray:
    """The cells or facets whose vertices are all marked.

    The `pieces` that have one `source` were split from one cell or face, and count only together.
    """
    is_whole = np.logical_and.reduce(marked[entities])
    is_whole[pieces[np.isin(source, source[~is_whole[pieces]])]] = False
    return np.flatnonzero(is_whole).astype(np.int32)


def _spans(entities: Indices, marked: Flags) -> bool:
    """Whether the vertices of these cells or facets are exactly the marked ones."""
    return bool(entities.size) and np.array_equal(_unique(entities.ravel()), np.flatnonzero(marked))
