"""The nodes and cells of Gmsh's format 2, which meshio reads one by one, ten times slower."""

from collections.abc import Iterator

import numpy as np

from .....base.arrays import Array, Indices
from ...cells import KINDS
from ...limits import check_size
from ...raw import RawMesh
from ...tags import NO_TAG, Names, add_tags
from ..parsing import damaged, numbers
from .labels import Labels, Nodes, cell_kind, check_count


def read_format_2(raw: RawMesh, sections: dict[str, bytes], binary: bool, names: Names) -> Labels:
    """Fill in the points, the cells and the physical groups."""
    labels, raw.points = _nodes(sections["Nodes"], binary)
    nodes = Nodes(labels)
    count, body = _counted(sections["Elements"], "cells")
    values = (
        np.frombuffer(body, "i4", len(body) // 4) if binary else numbers(body, "$Elements", int)
    )
    tables = [np.empty((0, 3), np.int64)]
    for kind, run_labels, rows in _runs(values, binary):
        tags, corners = np.hsplit(rows, [-KINDS[kind].nodes])
        raw.add(kind, nodes.of_cells(kind, corners))
        table = np.zeros((len(rows), 3), np.int64)  # the tags may be left out
        table[:, 0], table[:, 1 : 1 + tags.shape[1]] = run_labels, tags[:, :2]
        tables.append(table)
    check_count("$Elements", count, raw.size)
    cell_labels, group, entity = np.vstack(tables).T
    add_tags(raw, np.where(group == 0, NO_TAG, np.abs(group)), names)
    return Labels(labels, cell_labels, entity)


def _counted(section: bytes, what: str) -> tuple[int, bytes]:
    """The count on a section's first line, and the rest."""
    count, _, body = section.lstrip().partition(b"\n")
    check_size(int(count), what)
    return int(count), body


def _nodes(section: bytes, binary: bool) -> tuple[Indices, Array]:
    count, body = _counted(section, "nodes")
    if binary:
        table = np.frombuffer(body, [("label", "i4"), ("x", "f8", 3)], len(body) // 28)
        labels, points = table["label"].astype(np.int64), table["x"]
    else:
        values = numbers(body, "$Nodes")
        if len(values) % 4:
            raise damaged("a line of $Nodes is not a number and three coordinates")
        rows = values.reshape(-1, 4)
        labels, points = rows[:, 0].astype(np.int64), rows[:, 1:]
    check_count("$Nodes", count, len(labels))
    return labels, points


def _runs(values: Indices, binary: bool) -> Iterator[tuple[str, Indices, Indices]]:
    """Runs of cells with one layout, as their labels, and rows of tags and then nodes.

    In text a cell is `label, type, tag count, tags, nodes`. In binary, `type, cell count,
    tag count` heads cells of `label, tags, nodes`; Gmsh gives each cell its own head.
    """
    at, window = 0, 16
    while at < len(values):
        head = values[at : at + 3].tolist()
        code, count, tags = head if binary else (head[1], 1, head[2])
        kind = cell_kind(code)
        if count < 1 or tags < 0:
            raise damaged(f"a cell in $Elements begins with {head}")
        row = binary + tags + KINDS[kind].nodes
        width = 3 + count * row
        if at + width > len(values):
            raise damaged("the last cell in $Elements lacks nodes")
        fit = max(1, min(window, (len(values) - at) // width))
        records = values[at : at + fit * width].reshape(fit, width)
        alike = (records[:, :3] == head)[:, int(not binary) :].all(axis=1)
        run = fit if alike.all() else int(alike.argmin())
        rows = records[:run, 3:].reshape(-1, row)
        yield kind, rows[:, 0] if binary else records[:run, 0], rows[:, int(binary) :]
        at, window = at + run * width, 16 * run
