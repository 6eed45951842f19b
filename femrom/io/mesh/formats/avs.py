"""AVS's unstructured cell data (UCD), as deal.II and LaGriT use it. Materials are the regions.

The parts of meshio's reader are called in turn, since the whole fails on the data of mixed cells.
"""

import io
import re
from pathlib import Path

import meshio
import numpy as np
from meshio.avsucd._avsucd import _read_cells, _read_data, _read_nodes

from ....base.errors import FileError
from ..limits import check_size
from ..raw import RawMesh
from ..tags import add_tags, take
from .parsing import cut_short, plain_lines


def read_avs(raw: RawMesh, data: bytes, path: Path) -> None:
    raw.maybe_gmsh = False
    text = re.sub(rb"(?m)^[ \t]*(#.*)?\n", b"", plain_lines(data))
    heading, _, body = text.partition(b"\n")
    if not re.fullmatch(rb"(\s*\d+\b){5}\s*", heading):
        raise FileError(
            "it does not begin with the five counts of an AVS mesh. If it is a series in time, "
            "save one step alone."
        )
    nodes, cells, has_node_data, has_cell_data, _ = map(int, heading.split())
    check_size(nodes, "nodes")
    check_size(cells, "cells")
    if len(body.splitlines()) < nodes + cells:
        raise cut_short(f"it does not list the {nodes} nodes and {cells} cells that it counts")
    stream = io.StringIO(body.decode(errors="surrogateescape"))
    node_of, points = _read_nodes(stream, nodes)
    cell_of, blocks, materials = _read_cells(stream, cells, node_of)
    take(raw, meshio.Mesh(points, blocks))
    add_tags(raw, np.concatenate([np.empty(0, np.int64), *materials["avsucd:material"]]), {})
    for on, has_data, number_of in (
        ("point", has_node_data, node_of),
        ("cell", has_cell_data, cell_of),
    ):
        if has_data and raw.wants_arrays:
            for name, values in _read_data(stream, len(number_of), number_of).items():
                name = raw.decode(name.encode(errors="surrogateescape"))
                raw.add_array(name, on, np.arange(len(number_of)), values)
    raw.doubt_last_number(text)
