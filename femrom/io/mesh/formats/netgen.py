"""Netgen's .vol. meshio gets only the points and cells.

It fails on the other sections of recent files, and loses names that are repeated or hold a blank.
"""

import re
from pathlib import Path

import meshio
import numpy as np

from ....base.errors import FileError
from ..limits import check_size
from ..raw import RawMesh
from ..tags import Names, add_tags, take
from .parsing import cut_short, plain_lines, through_meshio

SECTION = re.compile(rb"(?m)^ *([a-z][a-z_0-9]+) *$")
CELLS = {b"pointelements": 0, b"edgesegments": 1, b"surfaceelements": 2, b"volumeelements": 3}
NAMES = [b"materials", b"bcnames", b"cd2names", b"cd3names"]  # by codimension
UNNAMED = re.compile(rb"default|cd\d_\d+")  # what Netgen and meshio write in place of a name


def read_netgen(raw: RawMesh, data: bytes, path: Path) -> None:
    raw.maybe_gmsh = False
    text, has_end, _geometry = plain_lines(data).partition(b"\nendmesh")
    parts = SECTION.split(re.sub(rb"(?m)^ *#.*", b"", text.replace(b"\t", b" ")))
    sections = dict(zip(parts[1::2], map(bytes.strip, parts[2::2]), strict=True))
    if b"mesh3d" not in sections:
        raise FileError("it has no line 'mesh3d': it is cut short, or not a Netgen mesh.")
    if b"points" not in sections:
        raise cut_short("it has no points")
    dim = int(sections.get(b"dimension", 3))
    mesh = through_meshio(meshio.netgen.read, _plain(sections, dim))
    take(raw, mesh)
    names = _names(raw, sections, dim)
    add_tags(raw, np.concatenate([np.empty(0, np.int64), *mesh.cell_data["netgen:index"]]), names)
    for (name_dim, _), name in names.items():
        if name_dim < dim - 1:
            raw.doubts.append(f"{name!r} names points or curves, which are left out.")
    if b"curvedelements" in sections:
        raw.doubts.append(
            "its curved elements are read with straight sides. To keep the curves, call "
            "SecondOrder() in Netgen in place of Curve()."
        )
    if not has_end:
        raw.doubts.append(
            "it has no endmesh, so it may be cut short. If it is whole, add that line."
        )


def _plain(sections: dict[bytes, bytes], dim: int) -> bytes:
    """The points, cells and facets, in a form that meshio knows."""
    lines = [b"mesh3d", b"dimension", b"%d" % dim]
    for key, body in sections.items():
        is_needed = any(key.startswith(start) and d >= dim - 1 for start, d in CELLS.items())
        if key == b"points" or is_needed:
            count, *rows = filter(bytes.strip, body.split(b"\n"))
            check_size(int(count), key.decode())
            if len(rows) < int(count):
                raise cut_short(f"it lists {len(rows)} of its {int(count)} {key.decode()}")
            if key == b"edgesegmentsgi3":  # the two points come first, and the index from 0 last
                key, words = b"edgesegments", map(bytes.split, rows)
                rows = [b"%d 0 %s %s" % (int(row[-1]) + 1, row[0], row[1]) for row in words]
            lines += [key, count, *rows]
    return b"\n".join([*lines, b""])


def _names(raw: RawMesh, sections: dict[bytes, bytes], dim: int) -> Names:
    return {
        (dim - codimension, int(number)): raw.decode(name)
        for codimension, key in enumerate(NAMES)
        for number, name in re.findall(rb"\n *(\d+) +(.*\S)", sections.get(key, b""))
        if not UNNAMED.fullmatch(name)
    }
