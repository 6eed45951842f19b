"""Medit's .mesh and .meshb files."""

import re
from pathlib import Path

import meshio
import numpy as np

from ....base.arrays import Indices
from ....base.errors import FileError
from ..building.build import FLAT
from ..cells import KINDS, unsupported
from ..raw import RawMesh
from ..tags import add_tags, take
from .parsing import cut_short, damaged, numbers, plain_lines, through_meshio

MEDIT_CELLS = {
    "edges": "line",
    "edgesp2": "line3",
    "triangles": "triangle",
    "trianglesp2": "triangle6",
    "quadrilaterals": "quad",
    "quadrilateralsq2": "quad9",
    "tetrahedra": "tetra",
    "tetrahedrap2": "tetra10",
    "hexahedra": "hexahedron",
    "hexaedra": "hexahedron",
    "prisms": "wedge",
    "pentahedra": "wedge",
    "pyramids": "pyramid",
}


def read_meshb(raw: RawMesh, data: bytes, path: Path) -> None:
    mesh = through_meshio(meshio.medit.read, data)
    take(raw, mesh)
    raw.add_array("medit:ref", "point", np.arange(len(raw.points)), mesh.point_data["medit:ref"])
    _add_references(raw, mesh.cell_data["medit:ref"])


def read_medit(raw: RawMesh, data: bytes, path: Path) -> None:
    """Medit's text format. meshio knows only one of its layouts, and no second order."""
    text = b"\n" + re.sub(rb"#[^\n]*", b"", plain_lines(data))
    words = re.split(rb"\s(?=[A-Za-z])(?!(?i:nan|inf)\b)(\w+)", text)
    sections = [(w.decode(), body) for w, body in zip(words[1::2], words[2::2], strict=True)]
    keys = [word.lower() for word, _ in sections]
    if "meshversionformatted" not in keys:
        raise FileError("it lacks MeshVersionFormatted: it is cut short, or not a Medit mesh.")
    dim, tags = 3, []
    for key, (word, body) in zip(keys, sections, strict=True):
        if key == "dimension":
            if body.strip() not in (b"1", b"2", b"3"):
                raise damaged("its Dimension is not 1, 2 or 3")
            dim = int(body)
        elif key == "vertices" or key in MEDIT_CELLS:
            values = numbers(body, word, float if key == "vertices" else int)
            width = 1 + (dim if key == "vertices" else KINDS[MEDIT_CELLS[key]].nodes)
            if not len(values) or len(values) != 1 + values[0] * width:
                raise FileError(
                    f"{word} does not have as many rows of {width} numbers as it says: the file "
                    "is cut short, or its cells are of a higher order. Export it again, as .msh."
                )
            rows = values[1:].reshape(-1, width)
            if key == "vertices":
                raw.points = rows[:, :-1]
                raw.add_array("medit:ref", "point", np.arange(len(rows)), rows[:, -1])
            else:
                raw.add(MEDIT_CELLS[key], rows[:, :-1] - 1)
                tags.append(rows[:, -1])
        elif re.fullmatch(r"(edges|tri|quad|tet|hex|pri|pyr)\w*[pq]\d", key):
            raise unsupported(word)
    if "end" not in keys:  # some writers leave it out
        _check_end(raw, text, *sections[-1])
    _add_references(raw, tags)


def _add_references(raw: RawMesh, blocks: list[Indices]) -> None:
    references = np.concatenate([np.empty(0, np.int64), *blocks])
    add_tags(raw, references, {})
    raw.add_array("medit:ref", "cell", np.arange(raw.size), references)


def _check_end(raw: RawMesh, text: bytes, last_word: str, last_body: bytes) -> None:
    """Without End, the counts show that each section is whole, but not that none is missing."""
    if not last_body.strip():
        raise cut_short(f"nothing follows {last_word!r}")
    if not raw.uses_every_node():
        dim = raw.dimensions().max(initial=0)
        if np.linalg.matrix_rank(raw.points - raw.points[:1], rtol=FLAT) > dim:
            raise cut_short("it has no End, and no cells that fill the space between its vertices")
    raw.doubt_last_number(text)
    raw.doubts.append("it has no End, so it may be cut short. If it is whole, add that line.")
