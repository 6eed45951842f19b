"""What a file holds, whatever its format."""

import re
from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...base.arrays import Array, Flags, Indices
from .cells import KINDS, kind_of


class Block(NamedTuple):
    """Cells of one kind. They are numbered on from `start`, through all of a file's blocks."""

    kind: str
    cells: Indices  # (cells, nodes per cell), in VTK's order
    start: int
    behind: Indices | None  # for faces of cells: the number of the cell that each belongs to

    def has(self, numbers: Indices) -> Flags:
        """Whether each of these numbers is that of a cell of this block."""
        return (self.start <= numbers) & (numbers < self.start + len(self.cells))


class DataArray(NamedTuple):
    """Values that a file attaches to some of its nodes or cells."""

    name: str
    on: str  # "point" or "cell"
    numbers: Indices  # (n,) the nodes or cells, as `RawMesh` numbers them
    values: NDArray[Any]  # (n,) or (n, components)
    step: int = 0  # in a time series


@dataclass
class RawMesh:
    """Points, cells of every dimension, and named lists of cell numbers or of nodes."""

    points: Array = field(default_factory=lambda: np.empty((0, 3)))
    blocks: list[Block] = field(default_factory=list)
    groups: dict[str, list[Indices]] = field(default_factory=lambda: defaultdict(list))
    node_sets: dict[str, list[Indices]] = field(default_factory=lambda: defaultdict(list))
    doubts: list[str] = field(default_factory=list)
    arrays: list[DataArray] = field(default_factory=list)
    wants_arrays: bool = False  # if not, a reader may skip the arrays that cannot be tags
    maybe_gmsh: bool = True  # whether Gmsh may have written it, so that advice on Gmsh fits
    size: int = 0
    model_dim: int = 0  # the dimension of the geometry that was meshed, where the file tells

    def add(self, kind: str, cells: Any, behind: Indices | None = None) -> Indices:
        """Append cells, and return their numbers."""
        if len(cells):
            kind = kind_of(kind, cells)
            cells = np.asarray(cells, np.int64).reshape(len(cells), -1)
            self.blocks.append(Block(kind, cells, self.size, behind))
            self.size += len(cells)
        return np.arange(self.size - len(cells), self.size)

    def add_faces(self, name: str, block: Block, numbers: Indices, face: list[int]) -> None:
        """Put one face, given by its corners, of the block's cells `numbers` in a group."""
        shape = ["vertex", "line", "triangle", "quad"][len(face) - 1]
        corners = block.cells[numbers - block.start][:, face]
        self.groups[name].append(self.add(shape, corners, numbers))

    def add_array(self, name: str, on: str, numbers: Indices, values: Any, step: int = 0) -> None:
        """Keep an array, if it has a row of numbers for each of the nodes or cells `numbers`."""
        values = np.asarray(values)
        if len(numbers) and values.shape[:1] == numbers.shape and values.dtype.kind in "biuf":
            rows = values.reshape(len(numbers), -1)
            values = rows[:, 0] if rows.shape[1] == 1 else rows
            self.arrays.append(DataArray(name, on, numbers, values, step))

    def advice(self, general: str, for_gmsh: str) -> str:
        """A mend, followed by the way to do it in Gmsh if the file may come from there."""
        return f"{general} {for_gmsh}" if self.maybe_gmsh else general

    def doubt_last_number(self, text: bytes) -> None:
        """In a format with no end mark, only what follows a number shows that it is whole."""
        if re.search(rb"[\d.]\Z", text[-1:]):
            self.doubts.append(
                f"it stops at {text[-40:].split()[-1].decode('latin-1')!r} with no line break, so "
                "that number may be cut short. If the file is whole, end it with a line break."
            )

    def dimensions(self) -> Indices:
        """The dimension of each cell."""
        dims = np.array([KINDS[block.kind].dim for block in self.blocks], np.int64)
        return np.repeat(dims, [len(block.cells) for block in self.blocks])

    def uses_every_node(self) -> bool:
        """Whether the cells of the highest dimension leave no node over."""
        top, used = self.dimensions().max(initial=0), np.zeros(len(self.points), bool)
        for block in self.blocks:
            used[block.cells] |= KINDS[block.kind].dim == top
        return bool(used.all())

    def decode(self, name: bytes) -> str:
        """Read a name as UTF-8 or, failing that, in the Western European code page."""
        try:
            return name.decode()
        except UnicodeDecodeError:
            text = name.decode("cp1252", "backslashreplace")
        self.doubts.append(
            f"a name is not in UTF-8, and was read in Windows-1252 as {text!r}. "
            "If that is wrong, save the file as UTF-8."
        )
        return text
