"""What a file holds, whatever its format, and the tools that all readers share."""

import codecs
import io
import re
import tempfile
import warnings
from collections import defaultdict
from collections.abc import Callable
from contextlib import redirect_stderr
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import meshio
import numpy as np
from numpy.typing import NDArray

from ...base.arrays import Array, Indices
from ...base.errors import FileError
from .cells import KINDS, kind_of


class Block(NamedTuple):
    """Cells of one kind. They are numbered on from `start`, through all of a file's blocks."""

    kind: str
    cells: Indices  # (cells, nodes per cell), in VTK's order
    start: int
    behind: Indices | None  # for faces of cells: a node of each cell that is not on the face


@dataclass
class RawMesh:
    """Points, cells of every dimension, and named lists of cell numbers or of nodes."""

    points: Array = field(default_factory=lambda: np.empty((0, 3)))
    blocks: list[Block] = field(default_factory=list)
    groups: dict[str, list[Indices]] = field(default_factory=lambda: defaultdict(list))
    node_sets: dict[str, list[Indices]] = field(default_factory=lambda: defaultdict(list))
    doubts: list[str] = field(default_factory=list)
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

    def add_faces(self, name: str, kind: str, cells: Indices, face: list[int]) -> None:
        """Put one face of each cell, given by its corners, in a group."""
        other = min(set(range(KINDS[kind].corners)) - set(face))
        shape = ["vertex", "line", "triangle", "quad"][len(face) - 1]
        self.groups[name].append(self.add(shape, cells[:, face], cells[:, other]))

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


def load(path: Path) -> bytes:
    """Read a file, without its byte-order mark. UTF-16 and UTF-32 become UTF-8."""
    data = path.read_bytes()
    for encoding in ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be"):
        head = data[:16].decode(encoding, "replace")
        if re.fullmatch("\ufeff?[\t\r\n -~]{3,}", head):
            data = data.decode(encoding).encode()
            break
    return data.removeprefix(codecs.BOM_UTF8)


def plain_lines(text: bytes) -> bytes:
    """End lines as Unix does, and drop the end-of-file mark of DOS."""
    return text.replace(b"\r\n", b"\n").replace(b"\r", b"\n").removesuffix(b"\x1a")


def numbers(text: bytes, where: str, dtype: type = float) -> NDArray[Any]:
    """Read numbers that white space separates, or name the first word that is none."""
    try:
        with warnings.catch_warnings(action="error"):  # older NumPy only warns, and stops early
            return np.fromstring(text.strip(), dtype, sep=" ")
    except (ValueError, DeprecationWarning):
        for word in text.split():
            try:
                dtype(word)
            except ValueError:
                raise FileError(
                    f"{where} holds {word[:40].decode('latin-1')!r} in place of a number: "
                    "the file is damaged or cut short. Export the mesh again."
                ) from None
        raise


def cut_short(evidence: str) -> FileError:
    return FileError(f"the file is cut short: {evidence}. Copy or export it again.")


def require_last_line_end(text: bytes) -> None:
    """In a format with no end mark, only a line break shows that the last number is whole."""
    if not text.rstrip(b" \t").endswith(b"\n"):
        raise FileError(
            "the file seems cut short: it stops in the middle of a line. "
            "Copy or export it again or, if it is whole, end it with a line break."
        )


def through_meshio(reader: Callable[[Any], meshio.Mesh], source: Any) -> meshio.Mesh:
    """Call one of meshio's readers on a path, a stream or bytes, and let it print nothing."""
    if isinstance(source, bytes):  # most readers need a real file
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "mesh.meshb")  # only the Medit reader looks at the extension
            path.write_bytes(source)
            return through_meshio(reader, path)
    with redirect_stderr(io.StringIO()) as printed, warnings.catch_warnings(action="ignore"):
        mesh = reader(source)
    said = " ".join(printed.getvalue().split()).removeprefix("Warning: ")
    if "End-of-file" in said:
        raise cut_short("it has no end mark")
    if re.search("cannot handle|corrupt|know Gmf(Tri|Quad|Tet|Hex|Pri|Pyr|Edges)", said):
        raise FileError(f"a part of it is unreadable ({said[:200]}). Save it in another format.")
    return mesh
