"""The nodes and cells of Gmsh's format 2, which meshio reads one by one, ten times slower."""

from collections.abc import Iterator

import numpy as np
from meshio.gmsh import gmsh_to_meshio_type

from .....base.arrays import Array, Indices
from .....base.errors import FileError
from ...cells import KINDS, unsupported
from ...raw import RawMesh
from ..parsing import damaged, numbers

HEXAHEDRON = [*range(9), 11, 13, 9, 16, 18, 19, 17, 10, 12, 14, 15, 22, 23, 21, 24, 20, 25, 26]
TO_VTK = {
    "tetra10": [*range(8), 9, 8],
    "hexahedron20": HEXAHEDRON[:20],
    "hexahedron27": HEXAHEDRON,
}


def read_format_2(
    raw: RawMesh, sections: dict[str, bytes], binary: bool
) -> tuple[Indices, dict[str, Indices]]:
    """Fill in the points and cells.

    Returns the physical group of each cell, or 0, and the labels by "point" and "cell".
    """
    labels, raw.points = _nodes(sections["Nodes"], binary)
    order = np.argsort(labels)
    known = labels[order]
    count, _, body = sections["Elements"].partition(b"\n")
    values = (
        np.frombuffer(body, "i4", len(body) // 4) if binary else numbers(body, "$Elements", int)
    )
    tags, cell_labels = [np.empty(0, np.int64)], [np.empty(0, np.int64)]
    for kind, run_labels, rows in _runs(values, binary):
        nodes = rows[:, -KINDS[kind].nodes :][:, TO_VTK.get(kind, slice(None))]
        at = np.searchsorted(known, nodes).clip(max=len(known) - 1)
        raw.add(kind, np.where(known[at] == nodes, order[at], -1))
        cell_labels.append(run_labels)
        tags.append(rows[:, 0] * (rows.shape[1] > KINDS[kind].nodes))
    check_count("$Elements", int(count), raw.size)
    return np.concatenate(tags), {"point": labels, "cell": np.concatenate(cell_labels)}


def _nodes(section: bytes, binary: bool) -> tuple[Indices, Array]:
    count, _, body = section.partition(b"\n")
    if binary:
        table = np.frombuffer(body, [("label", "i4"), ("x", "f8", 3)], len(body) // 28)
        labels, points = table["label"].astype(np.int64), table["x"]
    else:
        values = numbers(body, "$Nodes")
        if len(values) % 4:
            raise damaged("a line of $Nodes is not a number and three coordinates")
        rows = values.reshape(-1, 4)
        labels, points = rows[:, 0].astype(np.int64), rows[:, 1:]
    check_count("$Nodes", int(count), len(labels))
    check_labels(labels)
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
        kind = gmsh_to_meshio_type.get(code, f"number {code}")
        if kind not in KINDS:
            raise unsupported(kind)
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


def check_count(section: str, count: int, found: int) -> None:
    if count != found:
        raise FileError(f"{section} counts {count} entries but lists {found}. Save it again.")


def check_labels(labels: Indices) -> None:
    labels = np.sort(labels)
    if len(twice := labels[1:][labels[1:] == labels[:-1]]):
        raise FileError(f"the node number {twice[0]} is repeated. Renumber the nodes.")
