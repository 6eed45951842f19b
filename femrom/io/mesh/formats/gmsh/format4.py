"""The nodes, cells and entities of Gmsh's formats 4.0 and 4.1.

meshio keeps one group per name and per entity, fails on an entity that is in none, drops the
labels that data arrays go by, and takes memory in proportion to the largest label.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .....base.arrays import Array, Indices
from ...cells import KINDS
from ...limits import check_size
from ...raw import RawMesh
from ...tags import Names, group_name
from ..parsing import damaged, numbers
from .labels import Labels, Nodes, cell_kind, check_count


class Dialect(NamedTuple):
    version: str
    binary: bool
    size: int  # the bytes in a size_t


class Entity(NamedTuple):
    """A point, curve, surface or volume of the geometry."""

    number: int  # in a partitioned mesh, that of the entity which it is a part of; or 0
    groups: set[int]


class Cursor:
    """Takes a section's numbers in turn: "i" for int, "n" for size_t and "d" for double."""

    def __init__(self, sections: dict[str, bytes], name: str, dialect: Dialect) -> None:
        self.name, self.version, self.at = f"${name}", dialect.version, 0
        self.types = {"i": "i4", "n": f"i{dialect.size}", "d": "f8"}
        body, dtype = sections[name], int if name == "Elements" else float
        self.data = body if dialect.binary else numbers(body, self.name, dtype)

    def take(self, code: str, count: int) -> NDArray[Any]:
        return self._next(self.types[code], count).astype(float if code == "d" else np.int64)

    def one(self, code: str) -> int:
        return int(self.take(code, 1)[0])

    def labelled_rows(self, count: int, width: int) -> tuple[Indices, Array]:
        """Rows of an int and `width` doubles, in which format 4.0 has its nodes."""
        if isinstance(self.data, bytes):
            table = self._next([("label", "i4"), ("row", "f8", width)], count)
            return table["label"].astype(np.int64), table["row"]
        table = self.take("d", count * (1 + width)).reshape(count, 1 + width)
        return table[:, 0].astype(np.int64), table[:, 1:]

    def heading(self, what: str) -> tuple[int, int]:
        """The numbers of blocks and of entries, with which $Nodes and $Elements begin."""
        blocks, total = self.take("n", 4 if self.version == "4.1" else 2)[:2].tolist()
        check_size(total, what)
        return blocks, total

    def block_heading(self) -> tuple[int, int, int, int]:
        """The dimension and number of a block's entity, its type, and its number of entries."""
        first, second, code = self.take("i", 3).tolist()
        dim, tag = (first, second) if self.version == "4.1" else (second, first)
        return dim, tag, code, self.one("n")

    def check_end(self) -> None:
        rest = self.data[self.at :]
        if len(rest.strip() if isinstance(rest, bytes) else rest):
            raise damaged(f"{self.name} lists more entries than it counts")

    def _next(self, dtype: Any, count: int) -> NDArray[Any]:
        start = self.at
        self.at += count * (np.dtype(dtype).itemsize if isinstance(self.data, bytes) else 1)
        if not start <= self.at <= len(self.data):
            raise damaged(f"{self.name} lists fewer entries than it counts")
        part = self.data[start : self.at]
        return np.frombuffer(part, dtype) if isinstance(part, bytes) else part


def read_format_4(
    raw: RawMesh, sections: dict[str, bytes], dialect: Dialect, names: Names
) -> Labels:
    """Fill in the points, the cells and the physical groups."""
    entities: dict[tuple[int, int], Entity] = {}
    for name in ("Entities", "PartitionedEntities"):
        if name in sections:
            entities |= _entities(Cursor(sections, name, dialect), partitioned=name != "Entities")
    raw.model_dim = max((dim for dim, _ in entities), default=raw.model_dim)
    labels, raw.points = _nodes(Cursor(sections, "Nodes", dialect))
    nodes = Nodes(labels)

    cursor = Cursor(sections, "Elements", dialect)
    cell_labels, entity_of = [np.empty(0, np.int64)], [np.empty(0, np.int64)]
    for _ in range(cursor.heading("cells")[0]):
        dim, tag, code, count = cursor.block_heading()
        kind = cell_kind(code)
        width = 1 + KINDS[kind].nodes
        rows = cursor.take("n" if dialect.version == "4.1" else "i", count * width)
        cells = raw.add(kind, nodes.of_cells(kind, rows.reshape(count, width)[:, 1:]))
        entity = entities.get((dim, tag), Entity(tag, set()))
        for group in entity.groups if count else ():
            raw.groups[group_name(names, dim, group)].append(cells)
        cell_labels.append(rows[::width])
        entity_of.append(np.full(count, entity.number))
    cursor.check_end()
    return Labels(labels, np.concatenate(cell_labels), np.concatenate(entity_of))


def _nodes(cursor: Cursor) -> tuple[Indices, Array]:
    """The labels and the points, without any parametric coordinates."""
    blocks, total = cursor.heading("nodes")
    labels, points = [np.empty(0, np.int64)], [np.empty((0, 3))]
    for _ in range(blocks):
        dim, _tag, is_parametric, count = cursor.block_heading()
        width = 3 + dim * is_parametric
        if cursor.version == "4.1":
            block_labels = cursor.take("n", count)
            rows = cursor.take("d", count * width).reshape(count, width)
        else:
            block_labels, rows = cursor.labelled_rows(count, width)
        labels.append(block_labels)
        points.append(rows[:, :3])
    check_count("$Nodes", total, sum(map(len, labels)))
    return np.concatenate(labels), np.vstack(points)


def _entities(cursor: Cursor, partitioned: bool) -> dict[tuple[int, int], Entity]:
    """Each entity, by its dimension and number."""
    entities = {}
    if partitioned:
        cursor.one("n")
        cursor.take("i", 2 * cursor.one("n"))  # ghosts
    for dim, count in enumerate(cursor.take("n", 4)):
        for _ in range(count):
            tag = cursor.one("i")
            parent_dim, parent = dim, tag
            if partitioned:
                parent_dim, parent = cursor.take("i", 2).tolist()
                cursor.take("i", cursor.one("n"))
            cursor.take("d", 3 if dim == 0 and cursor.version == "4.1" else 6)  # the bounding box
            groups = set(np.abs(cursor.take("i", cursor.one("n"))).tolist())
            # A cut between partitions inherits the groups of what it cuts, but is not in them.
            entities[dim, tag] = Entity(parent, groups) if parent_dim == dim else Entity(0, set())
            if dim > 0:
                cursor.take("i", cursor.one("n"))
    return entities
