"""Gmsh's .msh, formats 2, 4.0 and 4.1, as text or binary."""

import re
from pathlib import Path

from .....base.errors import FileError
from ...raw import RawMesh
from ...tags import add_entities, add_saved_groups
from ..parsing import cut_short, plain_lines
from .data import read_arrays, saved_groups
from .format2 import read_format_2
from .format4 import Dialect, read_format_4

HEADER = re.compile(rb"\$MeshFormat\s+\+?(\d+\.?\d*(?:[eE]\+?0+)?)\s+0*([01])\s+(\d+)")
SECTION = re.compile(rb"^[ \t]*\$(\w*)[^\n]*\n?", re.MULTILINE)
NAME = re.compile(rb'^[ \t]*(\d)[ \t]+(-?\d+)[ \t]+(?:"(.*)"|(.*\S))', re.MULTILINE)


def read_gmsh(raw: RawMesh, data: bytes, path: Path) -> None:
    dialect = _header(data)
    binary = dialect.binary
    sections, arrays = _sections(data if binary else plain_lines(data))
    if "ParametricNodes" in sections:
        if binary:
            raise FileError(
                "parametric nodes are not supported in format 2.2 binary. "
                "Save it in format 4.1, or with Mesh.SaveParametric = 0."
            )
        lines = sections["ParametricNodes"].splitlines()
        sections["Nodes"] = b"\n".join(b" ".join(line.split()[:4]) for line in lines)
    for key in ("Nodes", "Elements"):
        if key not in sections:
            raise cut_short(f"it has no ${key}, unless it was saved before it was meshed")
    names = {
        (int(dim), abs(int(tag))): raw.decode(quoted or bare)
        for dim, tag, quoted, bare in NAME.findall(sections.get("PhysicalNames", b""))
        if quoted or bare
    }
    raw.model_dim = max((dim for dim, _ in names), default=0)
    if dialect.version == "2.2":
        labels = read_format_2(raw, sections, binary, names)
    else:
        labels = read_format_4(raw, sections, dialect, names)
    for name in names.values():
        raw.groups.setdefault(name, [])
    add_saved_groups(raw, saved_groups(raw, arrays, binary))
    if not raw.groups:
        add_entities(raw, labels.entity)
    if raw.wants_arrays:
        read_arrays(raw, arrays, labels, binary)


def _header(data: bytes) -> Dialect:
    header = HEADER.search(data)
    if re.match(rb"\s*\(\d+\s", data):
        raise FileError("it is a Fluent mesh, which is not supported. Export it as .inp or .bdf.")
    if not header and re.match(rb"\s*\$NOD\s", data):
        raise FileError("it is in Gmsh's format 1. Open it in Gmsh and save it in format 4.1.")
    if not header:
        raise FileError(
            "it has no $MeshFormat with a version, as Gmsh writes, nor FreeFEM's three counts: "
            "it is cut short, or is no mesh. Export it again."
        )
    number, binary = float(header[1]), header[2] == b"1"
    version = "2.2" if 2 <= number < 3 else {4.0: "4.0", 4.1: "4.1"}.get(number)
    if version is None:
        raise FileError(f"it is in Gmsh's format {number:g}. Save it from Gmsh in format 4.1.")
    if binary and data[header.end() :][:16].lstrip().startswith(b"\0\0\0\1"):
        raise FileError("it is a big-endian binary file. Save it from Gmsh again, or as text.")
    return Dialect(version, binary, int(header[3]) if binary else 8)


def _sections(data: bytes) -> tuple[dict[str, bytes], list[tuple[str, bytes]]]:
    """The body of each section, and those of the data arrays, each with "point" or "cell"."""
    sections: dict[str, bytes] = {}
    arrays, at = [], 0
    while start := SECTION.search(data, at):
        name, end = start[1].decode(), data.find(b"$End" + start[1], start.end())
        if end < 0:
            raise cut_short(f"${name} is not closed by $End{name}")
        body, at = data[start.end() : end], end + 4
        if name in ("NodeData", "ElementData"):
            arrays.append(("point" if name == "NodeData" else "cell", body))
        if sections.setdefault(name, body) != body and name in ("Nodes", "Elements"):
            raise FileError(f"it has several ${name} sections. Open it in Gmsh and save it again.")
    return sections, arrays
