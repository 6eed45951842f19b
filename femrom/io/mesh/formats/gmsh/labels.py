"""The numbers by which all of Gmsh's formats know nodes, cells and their types."""

from typing import NamedTuple

import numpy as np
from meshio.gmsh import gmsh_to_meshio_type

from .....base.arrays import Indices
from .....base.errors import FileError
from ...cells import KINDS, unsupported

HEXAHEDRON = [*range(9), 11, 13, 9, 16, 18, 19, 17, 10, 12, 14, 15, 22, 23, 21, 24, 20, 25, 26]
TO_VTK = {  # Prisms and pyramids need no entry, as only their corners are used.
    "tetra10": [*range(8), 9, 8],
    "hexahedron20": HEXAHEDRON[:20],
    "hexahedron27": HEXAHEDRON,
}


class Labels(NamedTuple):
    """The file's own numbers, in the order of the `RawMesh`."""

    point: Indices
    cell: Indices
    entity: Indices  # of each cell, or 0


class Nodes:
    """Finds nodes by their labels, in memory that does not grow with the largest label."""

    def __init__(self, labels: Indices) -> None:
        self.order = np.argsort(labels)
        self.known = labels[self.order]
        if len(twice := self.known[1:][np.diff(self.known) == 0]):
            raise FileError(f"the node number {twice[0]} is repeated. Renumber the nodes.")

    def of_cells(self, kind: str, rows: Indices) -> Indices:
        """Turn rows of labels into rows of positions in VTK's order, with -1 for a missing node."""
        rows, count = rows[:, TO_VTK.get(kind, slice(None))], len(self.known)
        has_gaps = self.known[-1] - self.known[0] >= count
        at = np.searchsorted(self.known, rows) if has_gaps else rows - self.known[0]
        at = at.clip(0, count - 1)
        return np.where(self.known[at] == rows, self.order[at], -1)


def cell_kind(code: int) -> str:
    kind = gmsh_to_meshio_type.get(code, f"number {code}")
    if kind not in KINDS:
        raise unsupported(kind)
    return kind


def check_count(section: str, count: int, found: int) -> None:
    if count != found:
        raise FileError(f"{section} counts {count} entries but lists {found}. Save it again.")
