"""Gmsh's .msh, formats 2, 4.0 and 4.1, as text or binary.

meshio reads the nodes and cells of format 4. It is not shown the names and entities, because it
keeps one group per name and per entity, and fails on an entity that is in none.
"""

import re
from pathlib import Path
from typing import Any

import meshio
import numpy as np
from numpy.typing import NDArray

from ...base.arrays import Indices
from ...base.errors import FileError
from .gmsh2 import check_count, check_labels, read_format_2
from .raw import RawMesh, cut_short, numbers, plain_lines, through_meshio
from .tags import add_saved_groups, add_tags, group_name, take

HEADER = re.compile(rb"\$MeshFormat\s+(\d)(\.\d)?\s+([01])\s+([48])\s")
SECTION = re.compile(rb"^[ \t]*\$(\w*)[^\n]*\n?", re.MULTILINE)
NAME = re.compile(rb'^[ \t]*(\d)[ \t]+(-?\d+)[ \t]+(?:"(.*)"|(.*\S))', re.MULTILINE)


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


def read_gmsh(raw: RawMesh, data: bytes, path: Path) -> None:
    header = HEADER.search(data)
    if not header or header[1] not in (b"2", b"4"):
        raise FileError(
            "it does not begin with the $MeshFormat of Gmsh's formats 2 and 4: it is cut short, "
            "in another format (Gmsh 1 or 3, Fluent), or no mesh. Save it from Gmsh in format 4.1."
        )
    version = "2.2" if header[1] == b"2" else "4.1" if header[2] == b".1" else "4.0"
    binary, size = header[3] == b"1", int(header[4])
    sections, saved = _sections(data if binary else plain_lines(data))
    if "ParametricNodes" in sections:
        if binary:
            raise _parametric("2.2 binary")
        lines = sections["ParametricNodes"].splitlines()
        sections["Nodes"] = b"\n".join(b" ".join(line.split()[:4]) for line in lines)
    for key in ("Nodes", "Elements"):
        if key not in sections:
            raise cut_short(f"it has no ${key}, unless it was saved before it was meshed")
        if not binary:  # meshio takes no blank lines
            sections[key] = re.sub(rb"\n\s*\n", b"\n", sections[key]).lstrip()
    names = {
        (int(dim), abs(int(tag))): raw.decode(quoted or bare)
        for dim, tag, quoted, bare in NAME.findall(sections.get("PhysicalNames", b""))
        if quoted or bare
    }
    raw.model_dim = max((dim for dim, _ in names), default=0)
    if version == "2.2":
        tags = np.abs(read_format_2(raw, sections, binary))
        add_tags(raw, np.where(tags == 0, -1, tags), names)
    else:
        for dim, tag, cells in _read_format_4(raw, sections, version, binary, size):
            raw.groups[group_name(names, dim, tag)].append(cells)
    for name in names.values():
        raw.groups.setdefault(name, [])
    arrays = {}
    for body in saved:  # eight lines of heading, then the label and the value of each cell
        _, title, *_, rows = body.split(b"\n", 8)
        arrays[raw.decode(title.strip()[1:-1])] = (
            np.frombuffer(rows, "i4,f8", raw.size)["f1"]
            if binary  # meshio writes the repr of a NumPy number
            else numbers(re.sub(rb"np\.\w+\(|\)", b"", rows), "$ElementData")[1::2]
        ).reshape(raw.size)
    add_saved_groups(raw, arrays)


def _read_format_4(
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
            raise _parametric(version)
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


def _sections(data: bytes) -> tuple[dict[str, bytes], list[bytes]]:
    """The body of each section, and the sections in which scikit-fem saved its groups."""
    sections: dict[str, bytes] = {}
    saved, at = [], 0
    while start := SECTION.search(data, at):
        name, end = start[1].decode(), data.find(b"$End" + start[1], start.end())
        if end < 0:
            raise cut_short(f"${name} is not closed by $End{name}")
        body, at = data[start.end() : end], end + 4
        if name == "ElementData" and b'"skfem:' in body[:100]:
            saved.append(body)
        if sections.setdefault(name, body) != body and name in ("Nodes", "Elements"):
            raise FileError(f"it has several ${name} sections. Open it in Gmsh and save it again.")
    return sections, saved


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


def _parametric(version: str) -> FileError:
    return FileError(
        f"parametric nodes are not supported in format {version}. "
        "Save it in format 4.1, or with Mesh.SaveParametric = 0."
    )
