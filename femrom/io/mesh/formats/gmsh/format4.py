"""The nodes, cells and entities of Gmsh's formats 4.0 and 4.1.

meshio reads the nodes and cells of format 4. It is not shown the names and entities, because it
keeps one group per name and per entity, and fails on an entity that is in none.
"""

from typing import Any

import meshio
import numpy as np
from numpy.typing import NDArray

from .....base.arrays import Indices
from .....base.errors import FileError
from ...raw import RawMesh
from ...tags import take
from ..parsing import numbers, through_meshio
from .format2 import check_count, check_labels


class Cursor:
    """Takes a section's numbers in turn: "i" for int, "n" for size_t and "d" for double."""

    def __init__(self, body: bytes, section: str, binary: bool, size: int) -> None:
        self.types = {"i": "i4", "n": f"u{size}", "d": "f8"}
        self.data = body if binary else numbers(body, f"${section}")
        self.at = 0

    def take(self, code: str, count: int) -> NDArray[Any]:
        if isinstance(self.data, bytes):
            values = np.frombuffer(self.data, self.types[code], count, self.at)
            self.at += values.nbytes
            return values
        self.at += count
        return self.data[self.at - count : self.at].reshape(count).astype(self.types[code])

    def one(self, code: str) -> int:
        return int(self.take(code, 1)[0])


def read_format_4(
    raw: RawMesh, sections: dict[str, bytes], version: str, binary: bool, size: int
) -> list[tuple[int, int, Indices]]:
    """Fill in the points and cells. Returns dimensions and physical groups, with their cells."""

    def cursor(section: str) -> Cursor:
        return Cursor(sections[section], section, binary, size)

    if version == "4.1":
        sections["Nodes"] = _plain_nodes(cursor("Nodes"), sections["Nodes"], binary)
    elif not binary:
        values = numbers(sections["Nodes"], "$Nodes")
        if len(values) > 2 + 4 * (values[0] + values[1]):
            raise parametric(version)
    byte_order = sections["MeshFormat"].partition(b"\n")[2] if binary else b""
    sections["MeshFormat"] = f"{version} {binary:d} {size}\n".encode() + byte_order
    kept = [(key.encode(), sections[key]) for key in ("MeshFormat", "Nodes", "Elements")]
    text = b"".join(b"$%s\n%s$End%s\n" % (key, body, key) for key, body in kept)
    mesh = through_meshio(meshio.gmsh.read, text)
    members = take(raw, mesh)
    if not binary:
        rows = sections["Elements"].count(b"\n") - 1 - len(mesh.cells)
        check_count("$Elements", raw.size, max(rows, raw.size))

    entities: dict[tuple[int, int], set[int]] = {}
    for key in ("Entities", "PartitionedEntities"):
        if key in sections:
            entities |= _entities(cursor(key), version, partitioned=key != "Entities")
    raw.model_dim = max((dim for dim, _ in entities), default=raw.model_dim)
    of_block = mesh.cell_data.get("gmsh:geometrical", [])
    return [
        (block.dim, tag, cells)
        for block, entity, cells in zip(mesh.cells, of_block, members, strict=True)
        for tag in entities.get((block.dim, int(entity[0])), ())
    ]


def labels_of_format_4(
    raw: RawMesh, sections: dict[str, bytes], version: str, binary: bool, size: int
) -> dict[str, Indices]:
    """The labels of the nodes and cells of format 4, which meshio drops."""
    if version == "4.0" and binary:
        raise FileError("data arrays are not read from binary format 4.0. Save it in format 4.1.")
    widths = (block.cells.shape[1] for block in raw.blocks)
    found = {}
    for on, section in (("point", "Nodes"), ("cell", "Elements")):
        cursor, labels = Cursor(sections[section], section, binary, size), []
        for _ in range(cursor.take("n", 4 if version == "4.1" else 2)[0]):
            cursor.take("i", 3)
            if not (count := cursor.one("n")):
                continue
            if on == "cell":
                width = 1 + next(widths)
                labels.append(cursor.take("n", count * width)[::width])
            elif version == "4.0":
                labels.append(cursor.take("d", 4 * count)[::4])
            else:
                labels.append(cursor.take("n", count))
                cursor.take("d", 3 * count)
        found[on] = np.concatenate(labels).astype(np.int64)
    return found


def _entities(cursor: Cursor, version: str, partitioned: bool) -> dict[tuple[int, int], set[int]]:
    """The physical groups of each entity, by its dimension and number."""
    groups = {}
    if partitioned:
        cursor.one("n")
        cursor.take("i", 2 * cursor.one("n"))  # ghosts
    for dim, count in enumerate(cursor.take("n", 4)):
        for _ in range(count):
            tag, parent_dim = cursor.one("i"), dim
            if partitioned:
                parent_dim = cursor.take("i", 2)[0]
                cursor.take("i", cursor.one("n"))
            cursor.take("d", 3 if dim == 0 and version == "4.1" else 6)  # the bounding box
            physical = set(np.abs(cursor.take("i", cursor.one("n"))).tolist())
            # A cut between partitions inherits the groups of what it cuts.
            groups[dim, tag] = physical if parent_dim == dim else set()
            if dim > 0:
                cursor.take("i", cursor.one("n"))
    return groups


def _plain_nodes(cursor: Cursor, body: bytes, binary: bool) -> bytes:
    """Check the $Nodes of format 4.1, and drop their parametric coordinates."""
    parts, tags, changed = [cursor.take("n", 4)], [], False
    for _ in range(parts[0][0]):
        entity, count = cursor.take("i", 3).copy(), cursor.take("n", 1)
        width, nodes = 3 + int(entity[0] * entity[2]), int(count[0])
        changed, entity[2] = changed or bool(entity[2]), 0
        tags.append(cursor.take("n", nodes))
        points = cursor.take("d", nodes * width).reshape(nodes, width)
        parts += [entity, count, tags[-1], points[:, :3].ravel()]
    labels = np.concatenate([np.empty(0), *tags]).astype(np.int64)
    check_count("$Nodes", int(parts[0][1]), len(labels))
    check_labels(labels)
    if (labels < 1).any():  # meshio would take it for the last node
        raise FileError(f"a node has the number {labels.min()}. Number the nodes from 1.")
    if not changed:
        return body
    if binary:
        return b"".join(part.tobytes() for part in parts) + b"\n"
    return "".join(" ".join(map(repr, part.tolist())) + "\n" for part in parts).encode()


def parametric(version: str) -> FileError:
    return FileError(
        f"parametric nodes are not supported in format {version}. "
        "Save it in format 4.1, or with Mesh.SaveParametric = 0."
    )
