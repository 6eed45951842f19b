"""FreeFEM's .msh: three counts, then the vertices, cells and facets, each with a label."""

from pathlib import Path

import numpy as np

from ....base.errors import FileError
from ..cells import KINDS
from ..limits import check_size
from ..raw import RawMesh
from ..tags import add_tags
from .parsing import numbers, plain_lines

LAYOUTS = [(2, "triangle", "line"), (3, "tetra", "triangle"), (3, "triangle", "line")]


def read_freefem(raw: RawMesh, data: bytes, path: Path) -> None:
    raw.maybe_gmsh = False
    text = plain_lines(data)
    values = numbers(text, "this FreeFEM mesh")
    counts, values = values[:3].astype(np.int64), values[3:]
    check_size(counts.max(), "vertices, cells or facets")
    for dim, cell, facet in LAYOUTS:
        widths = 1 + np.array([dim, KINDS[cell].nodes, KINDS[facet].nodes])
        if counts @ widths == len(values):
            break
    else:
        raise FileError(
            f"it begins as a FreeFEM mesh does, but does not hold the {counts[0]} vertices, "
            f"{counts[1]} cells and {counts[2]} facets that it counts: it is cut short, or of "
            "another kind. Save it again, with savemesh."
        )
    vertices, cells, facets = (
        part.reshape(-1, width)
        for part, width in zip(
            np.split(values, np.cumsum(counts * widths)[:2]), widths, strict=True
        )
    )
    raw.points = vertices[:, :-1]
    raw.add(cell, cells[:, :-1] - 1)
    raw.add(facet, facets[:, :-1] - 1)
    add_tags(raw, np.concatenate([cells[:, -1], facets[:, -1]]).astype(np.int64), {})
    raw.doubt_last_number(text)
