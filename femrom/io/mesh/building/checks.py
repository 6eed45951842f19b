"""Find cells without area or volume, and parts that touch or overlap but share no nodes."""

import itertools

import numpy as np
from scipy.spatial import KDTree
from skfem import Mesh

from ....base.arrays import EPS, Array, Flags, Indices
from ....base.errors import FileError
from ....fem.space.space import place
from ..cells import Kind, ahead, normals
from ..raw import RawMesh

CHUNK = 20_000
REACH = 1e-3  # parts touch if their gap is below this fraction of a cell's half height


def check_cells(raw: RawMesh, kind: Kind, points: Array, cells: Indices, source: Indices) -> None:
    """Refuse cells whose Jacobian vanishes or changes sign inside; warn if only at a corner."""
    element = kind.mesh.elem()
    corners = element.doflocs[: kind.corners]
    centre = corners.mean(axis=0)
    samples = centre[None]
    if not kind.mesh.affine:
        samples = np.vstack([centre, centre + (corners - centre) / np.sqrt(3), corners])
    gradients = np.array([element.lbasis(samples.T, i)[1] for i in range(cells.shape[1])])
    valid = np.concatenate(
        [_valid(points[cells[i : i + CHUNK]], gradients) for i in range(0, len(cells), CHUNK)]
    )
    repeats = (np.diff(np.sort(cells[:, : kind.corners]), axis=1) == 0).any(axis=1)

    def describe(bad: Flags) -> str:
        first = int(np.argmax(bad))
        where = ", ".join(map(place, points[cells[first, : kind.corners]]))
        others = f" (and {bad.sum() - 1} more)" if bad.sum() > 1 else ""
        return f"cell {source[first] + 1} in the file's order{others}, with corners at {where},"

    if (bad := repeats | np.any(~valid[:, : 1 + kind.corners], axis=1)).any():
        measure = ["length", "area", "volume"][kind.dim - 1]
        raise FileError(
            f"{describe(bad)} is degenerate: it has no {measure}, repeats a node or is folded "
            "over itself. Mend the geometry there and mesh it again."
        )
    if (bad := np.any(~valid, axis=1)).any():
        raw.doubts.append(
            f"{describe(bad)} is degenerate at a corner, where it is flat or not convex. "
            "Results near it may be poor: refine or optimise the mesh there."
        )


def _valid(nodes: Array, gradients: Array) -> Flags:
    """(cells, samples): whether the determinant has the first sample's sign, beyond round-off."""
    # columns[j] is the derivative along the j-th reference axis: (samples, cells, dim).
    columns = np.tensordot(gradients, nodes - nodes[:, :1], axes=(0, 1))
    lengths = np.sqrt(np.einsum("...i,...i", columns, columns))
    if len(columns) == 3:
        det = np.einsum("...i,...i", columns[0], np.cross(columns[1], columns[2]))
    elif len(columns) == 2:
        det = columns[0, ..., 0] * columns[1, ..., 1] - columns[0, ..., 1] * columns[1, ..., 0]
    else:
        det = columns[0, ..., 0]
    minors = sum(np.prod(c, axis=0) for c in itertools.combinations(lengths, len(columns) - 1))
    noise = 16 * EPS * np.abs(nodes).max(axis=(1, 2)) * minors
    return (det * np.sign(det[0]) > noise).T


def check_joints(raw: RawMesh, mesh: Mesh) -> None:
    """Check that each facet has one cell on each side, or nothing beyond it."""
    points = np.ascontiguousarray(mesh.p.T)
    if len(crowded := np.flatnonzero(np.bincount(mesh.t2f.ravel()) > 2)):
        where = place(points[mesh.facets[:, crowded[0]]].mean(axis=0))
        raise FileError(
            f"cells overlap at {where}, where more than two share a facet. "
            + raw.advice(
                "Remove the duplicate surface or volume, and mesh again.",
                "In Gmsh, use BooleanFragments.",
            )
        )
    centres = points[mesh.t].mean(axis=0)
    outer = mesh.f2t[1] < 0
    if mesh.affine:
        inner = np.flatnonzero(~outer)
        for chunk in np.array_split(inner, len(inner) // CHUNK + 1):
            corners = points[mesh.facets[:, chunk].T]
            sides = np.sign(ahead(corners, centres[mesh.f2t[:, chunk]]))
            if (folded := sides[0] == sides[1]).any():
                raw.doubts.append(
                    f"cells overlap at {place(corners[folded][0].mean(axis=0))}, where one is "
                    "inverted, so integrals count that region more than once. Mesh it again."
                )
                break

    # Step just outside each boundary facet, and see if that is inside a cell nearby.
    corners, owners = points[mesh.facets[:, outer].T], mesh.f2t[0, outer]
    normal, middles = normals(corners), corners.mean(axis=1)
    depth = ahead(corners, centres[owners]) / (normal**2).sum(axis=1)
    probes = middles - REACH * depth[:, None] * normal
    tree = KDTree(centres, balanced_tree=False, compact_nodes=False)
    near = tree.query(probes, k=list(range(1, min(8, len(centres)) + 1)))[1]
    probe, cell = np.repeat(np.arange(len(probes)), near.shape[1]), near.ravel()
    for facets in mesh.t2f:
        corners = points[mesh.facets[:, facets[cell]].T]
        sides = ahead(corners, np.array([probes[probe], centres[cell]]))
        inside = sides[0] / sides[1] > -1e-9
        probe, cell = probe[inside], cell[inside]
    if len(probe):
        raw.doubts.append(
            f"parts of it touch or overlap at {place(middles[probe[0]])} but were never fused: "
            "they are disconnected there, even if their nodes are coincident, and nothing flows "
            "between them. "
            + raw.advice(
                "To join them, merge their nodes.", "In Gmsh, use BooleanFragments or Coherence."
            )
        )
