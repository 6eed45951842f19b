"""Turn a file's groups into subdomains and boundaries, and report those that are neither."""

import numpy as np
from skfem import Mesh
from skfem.generic_utils import OrientedBoundary

from ....base.arrays import Flags, Indices
from ....base.errors import listing
from ..cells import KINDS, ahead, distinct
from ..raw import RawMesh
from ..tags import by_value

Regions = dict[str, np.ndarray]


def name_regions(
    raw: RawMesh, mesh: Mesh, vertex_of: Indices, source: Indices, cell_of: Indices
) -> tuple[Regions, Regions]:
    """The boundaries and the subdomains.

    `vertex_of` takes the file's nodes to vertices, or to -1. The file's cell `source[i]` became
    the cell `cell_of[i]`; a quadrilateral that was split became two.
    """
    dim, dims = mesh.dim(), raw.dimensions()
    facet_of, side_of = _match_facets(raw, mesh, vertex_of)
    halves = np.zeros((2, raw.size), np.int32)
    halves[0, source] = halves[1, source] = cell_of
    twins = np.flatnonzero(source[1:] == source[:-1])
    halves[0, source[twins]], halves[1, source[twins]] = cell_of[twins], cell_of[twins + 1]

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
                subdomains[name] = _unique(halves[:, cells].ravel())
            elif member_dim < dim - 1:
                thin.append(name)
            else:
                found = cells[facet_of[cells] >= 0]
                if len(found) < len(cells):
                    astray.append(name)
                if len(found):
                    facets, first = np.unique(facet_of[found], return_index=True)
                    inner = (mesh.f2t[1, facets] >= 0).any()
                    sides = side_of[found[first]]
                    boundaries[name] = OrientedBoundary(facets, sides) if inner else facets

    for name, parts in raw.node_sets.items():
        marked = np.zeros(mesh.nvertices + 1, bool)
        marked[vertex_of[np.concatenate(parts)]] = True  # the spare entry takes the -1s
        if name not in boundaries and not _node_set(
            name, marked[:-1], mesh, boundaries, subdomains
        ):
            thin.append(name)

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
    return boundaries, subdomains


def _unique(values: np.ndarray) -> np.ndarray:
    values = np.sort(values)
    return values[np.diff(values, prepend=-1) > 0]


def _match_facets(raw: RawMesh, mesh: Mesh, vertex_of: Indices) -> tuple[np.ndarray, Flags]:
    """For each of the file's cells: the facet that it is, or -1, and the row of `f2t` behind it."""
    facet_of, side_of = np.full(raw.size, -1, np.int32), np.zeros(raw.size, bool)
    shape = (mesh.dim() - 1, len(mesh.facets))
    blocks = [block for block in raw.blocks if KINDS[block.kind][:2] == shape]
    if not blocks:
        return facet_of, side_of
    rows = vertex_of[np.concatenate([block.cells[:, : shape[1]] for block in blocks])]
    numbers = np.concatenate([block.start + np.arange(len(block.cells)) for block in blocks])
    behind = np.concatenate(
        [np.full(len(b.cells), -1) if b.behind is None else vertex_of[b.behind] for b in blocks]
    )
    candidates = np.flatnonzero(np.isin(mesh.facets, rows).all(axis=0))
    first, number = distinct(np.concatenate([mesh.facets.T[candidates], rows]))
    facets = np.append(candidates, np.full(len(rows), -1))[first[number[len(candidates) :]]]
    facet_of[numbers] = facets

    # An interior facet's normal follows the file: the right-hand rule, or out of a given cell.
    inner = (facets >= 0) & (mesh.f2t[1, facets] >= 0)
    cells = mesh.t[:, mesh.f2t[0, facets[inner]]]
    side_of[numbers[inner]] = np.where(
        behind[inner] >= 0,
        (cells != behind[inner]).all(axis=0),
        ahead(mesh.p.T[rows[inner]], mesh.p.T[cells].mean(axis=0)) > 0,
    )
    return facet_of, side_of


def _node_set(
    name: str, marked: Flags, mesh: Mesh, boundaries: Regions, subdomains: Regions
) -> bool:
    """File a set of vertices as the outer facets, cells or inner facets that it spans exactly."""

    def spans(entities: Indices) -> bool:
        return bool(entities.size) and np.array_equal(
            _unique(entities.ravel()), np.flatnonzero(marked)
        )

    if name in subdomains and spans(mesh.t[:, subdomains[name]]):
        return True  # the nodes of an element set of the same name
    cells = np.flatnonzero(marked[mesh.t].all(axis=0)).astype(np.int32)
    facets = np.flatnonzero(marked[mesh.facets].all(axis=0)).astype(np.int32)
    outer = facets[mesh.f2t[1, facets] < 0]
    if spans(mesh.facets[:, outer]) and not marked.all():
        boundaries[name] = outer
    elif spans(mesh.t[:, cells]):
        subdomains.setdefault(name, cells)
    elif spans(mesh.facets[:, facets]):
        boundaries[name] = facets
    else:
        return False
    return True
