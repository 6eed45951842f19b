"""MFEM's .mesh, for conforming meshes with straight sides."""

import itertools
import re
from pathlib import Path

import numpy as np

from ....base.arrays import Array, Indices
from ....base.errors import FileError
from ..cells import KINDS
from ..raw import RawMesh
from ..tags import NO_TAG, add_tags
from .parsing import damaged, numbers, plain_lines

GEOMETRIES = ["vertex", "line", "triangle", "quad", "tetra", "hexahedron", "wedge", "pyramid"]
SECTION = re.compile(rb"(?m)^[ \t]*([a-z_]+)[ \t]*$")
CONVERT = "Save it from MFEM with PrintVTK or PrintVTU."


def read_mfem(raw: RawMesh, data: bytes, path: Path) -> None:
    raw.maybe_gmsh = False
    text = re.sub(rb"(?m)^[ \t]*#.*", b"", plain_lines(data))
    title, *parts = SECTION.split(text)
    dialect = title.strip().partition(b"\n")[0].decode("latin-1")
    sections = dict(zip((key.decode() for key in parts[::2]), parts[1::2], strict=True))
    if not re.fullmatch(r"MFEM\s+mesh\s+v1\.\d\s*", dialect):
        raise FileError(f"MFEM's dialect {dialect!r} is not supported. {CONVERT}")
    if "vertex_parents" in sections:
        raise FileError("this MFEM mesh has hanging nodes, which are not supported.")
    for key in ("elements", "boundary", "vertices"):
        if key not in sections:
            raise damaged(f"this MFEM mesh has no {key!r}")
    raw.points = _vertices(sections)
    for key, sets in (("elements", "attribute_sets"), ("boundary", "bdr_attribute_sets")):
        first, tags = raw.size, _cells(raw, key, sections[key])
        add_tags(raw, np.append(np.full(first, NO_TAG), tags), {})
        for name, members in re.findall(rb'"(.*)"\s+\d+(.*)', sections.get(sets, b"")):
            chosen = np.isin(tags, numbers(members, sets, int))
            raw.groups[raw.decode(name)].append(first + np.flatnonzero(chosen))
    raw.doubt_last_number(text)


def _cells(raw: RawMesh, key: str, body: bytes) -> Indices:
    """Add the rows of `attribute, geometry, vertices`, and return their attributes."""
    count, *values = numbers(body, f"MFEM's {key!r}", int).tolist() or [-1]
    rows, at = [], 0
    while at + 1 < len(values) and 0 <= values[at + 1] < len(GEOMETRIES):
        width = 2 + KINDS[GEOMETRIES[values[at + 1]]].nodes
        rows.append(values[at : at + width])
        at += width
    if len(rows) != count or at != len(values):
        raise damaged(f"MFEM's {key!r} does not list as many cells as it counts")
    for code, run in itertools.groupby(rows, lambda row: row[1]):
        raw.add(GEOMETRIES[code], [row[2:] for row in run])
    return np.array([row[0] for row in rows], np.int64)


def _vertices(sections: dict[str, bytes]) -> Array:
    """(vertices, dim), from their own section or from a first-order field of `nodes`."""
    head = numbers(sections["vertices"], "MFEM's 'vertices'")
    if "nodes" in sections:
        space = re.search(
            rb"Collection:\s*(\S+)\s+VDim:\s*(\d)\s+Ordering:\s*([01])", sections["nodes"]
        )
        if not space or not re.fullmatch(rb"Linear|H1_\dD_P1", space[1]):
            name = space[1].decode("latin-1") if space else "of an unknown kind"
            raise FileError(
                f"this MFEM mesh is curved or periodic, with nodes {name}, which is not "
                f"supported. {CONVERT}"
            )
        values = numbers(sections["nodes"][space.end() :], "MFEM's 'nodes'")
        dim, by_axis = int(space[2]), space[3] == b"0"
    else:
        values, dim, by_axis = head[2:], int(head[1:2].sum()), False
    if not len(values) or len(values) != head[0] * dim:
        raise damaged("this MFEM mesh does not list as many vertices as it counts")
    return values.reshape(-1, dim, order="F" if by_axis else "C")
