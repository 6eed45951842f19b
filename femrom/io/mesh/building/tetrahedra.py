"""Split hexahedra, prisms and pyramids into tetrahedra that meet face to face.

Each face becomes a fan of triangles around one node, its hub. Each cell becomes a cone from one
node, its apex, over those triangles. A face has one hub for both of its cells, so no face hangs.

The hub and the apex are the corners with the lowest numbers. Then a hexahedron gives 6
tetrahedra, a prism 3 and a pyramid 2. Where that would leave a tetrahedron flat or inverted, a
new node at the centre of the cell is the apex. If that is not enough, as in a thin and twisted
cell, new nodes at the centres of its faces are the hubs.
"""

import numpy as np

from ....base.arrays import Array, Flags, Indices
from ..cells import distinct, normals

AS_HEXAHEDRON = {  # by the number of corners. Some are repeated, so that all cells are alike.
    5: [0, 1, 2, 3, 4, 4, 4, 4],
    6: [0, 1, 2, 2, 3, 4, 5, 5],
    8: [0, 1, 2, 3, 4, 5, 6, 7],
}
FACES = [[0, 3, 2, 1], [4, 5, 6, 7], [0, 1, 5, 4], [1, 2, 6, 5], [2, 3, 7, 6], [3, 0, 4, 7]]
SLIVER = 1e-3  # of its cell's volume. The tetrahedra of a cube have 1/6, or 1/24 at the least.
WARPED = 1e-4  # of a face's diagonal. Coordinates with six digits make a flat face less uneven.


class Splitter:
    """Chooses the hubs and apexes for `solids`, (cells, 8), which are given as hexahedra.

    `triangles`, (n, 3), are the faces of the mesh's tetrahedra and boundaries. Where two of them
    lie on a quadrilateral face, that face is cut along the same diagonal.
    """

    def __init__(self, points: Array, solids: Indices, triangles: Indices) -> None:
        self.solids, self.volume = solids, _volumes(points, solids)
        sides = solids[:, FACES].reshape(-1, 4)
        first_side, face_of = distinct(sides)
        self.faces, self.face_of = sides[first_side], face_of.reshape(-1, 6)
        first_solid, solid_of = distinct(solids)  # a file may list a cell more than once

        # Every cell and face gets a centre. Most are never used.
        self.centres = np.vstack([solids[first_solid], np.tile(self.faces, 2)])
        self.points = np.vstack([points, sum(points[corner] for corner in self.centres.T) / 8])
        self.cell_centre = len(points) + solid_of
        self.face_centre = len(points) + len(first_solid) + np.arange(len(self.faces))

        is_quad = count_nodes(self.faces) == 4
        self.apex, self.hub = solids.min(axis=1), self.faces.min(axis=1)
        self.is_free = is_quad & ~self._follow_given_diagonals(is_quad, triangles)
        neighbours = np.bincount(self.face_of[first_solid].ravel(), minlength=len(self.faces))
        self.outer = np.flatnonzero(is_quad & (neighbours == 1))
        # A diagonal would add or remove volume at a warped face. A fan from its centre does not.
        self._centre_faces(self.outer[_is_warped(points[self.faces[self.outer]])])
        self._avoid_slivers()

    def tetrahedra(self, cells: Indices) -> tuple[Indices, Indices]:
        """The (n, 4) tetrahedra of these cells, and the position in `cells` of each one's cell."""
        faces = self.solids[cells][:, FACES].reshape(-1, 4)
        triangles, side = _fans(faces, self.hub[self.face_of[cells]].ravel())
        apex = self.apex[cells][side // 6, None]
        kept = (triangles != apex).all(axis=1)
        return np.hstack([apex, triangles])[kept], side[kept] // 6

    def triangles(self, quads: Indices) -> tuple[Indices, Indices]:
        """The (n, 3) triangles of faces with these corners, and the row of `quads` for each."""
        first, number = distinct(np.vstack([self.faces, quads]))
        hubs = np.append(self.hub, quads.min(axis=1))  # the latter, for what is no cell's face
        return _fans(quads, hubs[first[number[len(self.faces) :]]])

    def _follow_given_diagonals(self, is_quad: Flags, triangles: Indices) -> Flags:
        """Put hubs on the diagonals that are edges already. Returns the faces that have one."""

        def key(a: Indices, b: Indices) -> Indices:
            return np.minimum(a, b) * len(self.points) + np.maximum(a, b)

        edges = [key(rows, np.roll(rows, 1, axis=1)).ravel() for rows in (triangles, self.faces)]
        one_end, other_end = self.faces[:, :2], self.faces[:, 2:]
        is_given = is_quad[:, None] & np.isin(key(one_end, other_end), np.concatenate(edges))
        face, diagonal = np.nonzero(is_given)
        self.hub[face] = np.minimum(one_end, other_end)[face, diagonal]
        return np.any(is_given, axis=1)

    def _centre_faces(self, faces: Indices) -> Indices:
        """Move the hubs of these faces to their centres, if they may move. Returns those moved."""
        moved = faces[self.is_free[faces]]
        self.hub[moved], self.is_free[moved] = self.face_centre[moved], False
        return moved

    def _avoid_slivers(self) -> None:
        """Use centres until no cell can be improved. The mesh's checks report what is left."""
        cells = np.arange(len(self.solids))
        while len(cells):
            poor = cells[~self._is_sound(cells)]
            had_centre = self.apex[poor] == self.cell_centre[poor]
            self.apex[poor] = self.cell_centre[poor]
            moved = self._centre_faces(self.face_of[poor[had_centre]].ravel())
            beside_moved = np.flatnonzero(np.isin(self.face_of, moved).any(axis=1))
            cells = np.union1d(poor[~had_centre], beside_moved)

    def _is_sound(self, cells: Indices) -> Flags:
        """Whether each cell's tetrahedra fill it, and none of them is flat or inverted."""
        tetrahedra, owner = self.tetrahedra(cells)
        apexes, *others = (self.points[corner] for corner in tetrahedra.T)
        a, b, c = (other - apexes for other in others)
        volumes = np.einsum("ni,ni->n", a, np.cross(b, c)) / 6
        whole = self.volume[cells]
        is_sound = np.bincount(owner, minlength=len(cells)) > 0
        is_sound[owner[volumes * np.sign(whole[owner]) <= SLIVER * np.abs(whole[owner])]] = False
        # A face that touches the apex must be a fan around the apex.
        faces, apex = self.face_of[cells], self.apex[cells, None]
        touches = (self.faces[faces] == apex[..., None]).any(axis=2)
        return is_sound & ~(touches & (self.hub[faces] != apex)).any(axis=1)


def count_nodes(rows: Indices) -> Indices:
    """The number of different nodes in each row."""
    return 1 + np.count_nonzero(np.diff(np.sort(rows), axis=1), axis=1)


def _fans(quads: Indices, hubs: Indices) -> tuple[Indices, Indices]:
    """The triangles from each hub to the edges that it is not on, and the quadrilateral of each."""
    start, end, hub = quads, np.roll(quads, -1, axis=1), hubs[:, None]
    quad, edge = np.nonzero((start != end) & (start != hub) & (end != hub))
    return np.column_stack([hubs[quad], start[quad, edge], end[quad, edge]]), quad


def _volumes(points: Array, solids: Indices) -> Array:
    """The signed volume of each hexahedron, by the divergence theorem. Its faces may be warped."""
    corners = points[solids] - points[solids[:, :1]]
    faces = (corners[:, face] for face in FACES)
    return np.sum([(face.mean(axis=1) * normals(face)).sum(axis=1) for face in faces], axis=0) / 6


def _is_warped(corners: Array) -> Flags:
    """Whether the two diagonals of each quadrilateral, (n, 4, 3), pass each other at a distance."""
    normal = normals(corners)
    gap = np.abs(np.einsum("ni,ni->n", normal, corners[:, 1] - corners[:, 0]))
    diagonal = np.linalg.norm(corners[:, 2] - corners[:, 0], axis=1)
    return gap > WARPED * diagonal * np.linalg.norm(normal, axis=1)
