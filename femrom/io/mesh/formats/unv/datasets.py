"""The datasets of a .unv file. Gmsh, the extra `femrom[gmsh]`, reads the nodes and elements.

Gmsh leaves out in silence the elements that it does not know, the groups of nodes, and all groups
in Salome's dataset 2467. So its elements are counted here, and it is not shown the groups.
"""

import re
from collections import defaultdict
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from .....base.arrays import Indices
from .....base.errors import FileError, listing
from ...cells import unsupported
from ...raw import RawMesh
from ...tags import NO_TAG, add_entities, add_tags
from ..apart import read_apart
from ..gmsh.labels import Nodes, cell_kind
from ..parsing import cut_short, damaged, find, needs_extra, numbers, plain_lines

CHILD = Path(__file__).with_name("child.py")
NODES, ELEMENTS = 2411, 2412
GROUPS = {  # the numbers that each member takes, by the dataset
    **dict.fromkeys([2417, 2429, 2430, 2432], 2),
    **dict.fromkeys([2435, 2452, 2467, 2477], 4),
}
NODE_MEMBER, ELEMENT_MEMBER = 7, 8
BEAMS = {11, 21, 22, 23, 24, 31, 32}  # types with three more numbers, for their cross-sections
FILLS_NOTHING = range(121, 300)  # the types of rigid links, springs, dampers, gaps and masses


def read_unv(raw: RawMesh, data: bytes, path: Path) -> None:
    datasets = _datasets(data)
    if not datasets[NODES] or not datasets[ELEMENTS]:
        raise FileError(
            "it lacks the datasets 2411 and 2412, of nodes and elements: it is cut short, holds "
            "no mesh, or is in an old form. Export it again."
        )
    labels, types, properties, materials = _headings(datasets[ELEMENTS]).T
    node_labels, cell_labels = _read_with_gmsh(raw, datasets, path)
    if skipped := set(types[find(cell_labels, labels) < 0].tolist()):
        if solid := skipped - set(FILLS_NOTHING):
            raise unsupported(f"number {min(solid)} of I-DEAS, or damaged ones")
        raw.doubts.append(
            f"its elements of type {listing(sorted(skipped))} are left out of the mesh."
        )
    for dataset, width in GROUPS.items():
        _add_groups(raw, datasets[dataset], width, node_labels, cell_labels)

    row, dims = find(labels, cell_labels), raw.dimensions()
    is_domain = dims == dims.max(initial=0)
    if not raw.groups:
        add_entities(raw, properties[row])
    elif not any(is_domain[part].any() for parts in raw.groups.values() for part in parts):
        add_entities(raw, np.where(is_domain, properties[row], 0))
    if len(np.unique(materials[row][is_domain])) > 1:
        add_tags(raw, np.where(is_domain, materials[row], NO_TAG), {}, "material:")


def _datasets(data: bytes) -> dict[int, bytes]:
    """The lines of each dataset, by its number. A line with -1 stands before and after each."""
    text = b"\n".join(line.rstrip() for line in plain_lines(data).split(b"\n"))
    parts = re.split(rb"(?m)^ {0,4}-1$", text)
    if len(parts) % 2 == 0 or parts[-1].strip():
        raise cut_short("it does not end with the line -1 that closes a dataset")
    datasets: dict[int, bytes] = defaultdict(bytes)
    for part in parts[1::2]:
        heading, _, body = part.lstrip().partition(b"\n")
        if heading.isdigit():
            datasets[int(heading)] += body
    return datasets


def _headings(body: bytes) -> Indices:
    """(elements, 4): the label, type, property and material of each element."""
    values, rows, at = numbers(body, "the dataset of elements", int).tolist(), [], 0
    while at + 6 <= len(values) and values[at + 5] > 0:
        rows.append(values[at : at + 4])
        at += 6 + 3 * (values[at + 1] in BEAMS) + values[at + 5]
    if at != len(values):
        raise damaged("an element does not list as many nodes as it counts")
    return np.array(rows)


def _read_with_gmsh(
    raw: RawMesh, datasets: dict[int, bytes], path: Path
) -> tuple[Indices, Indices]:
    """Fill in the points and cells, and return the labels of both."""
    if find_spec("gmsh") is None:
        raise needs_extra("it is a universal file, which Gmsh reads.", "gmsh")
    bodies = [(key, re.sub(rb"(?m)^\n", b"", datasets[key].upper())) for key in (NODES, ELEMENTS)]
    text = b"".join(b"    -1\n%6d\n%s    -1\n" % body for body in bodies)
    node_labels, points, blocks = read_apart(CHILD, "Gmsh", path, text)
    order = np.argsort(node_labels)  # Gmsh sorts them by entity
    node_labels, raw.points = node_labels[order].astype(np.int64), points[order]
    nodes, cell_labels = Nodes(node_labels), [np.empty(0, np.int64)]
    for code, labels, rows in blocks:
        kind = cell_kind(code)
        raw.add(kind, nodes.of_cells(kind, rows.astype(np.int64).reshape(len(labels), -1)))
        cell_labels.append(labels.astype(np.int64))
    return node_labels, np.concatenate(cell_labels)


def _add_groups(raw: RawMesh, body: bytes, width: int, nodes: Indices, cells: Indices) -> None:
    """A group has a line that ends with its size, a line with its name, and then its members."""
    lines = iter(body.splitlines())
    for heading in filter(None, lines):
        number, *_, size = map(int, heading.split())
        name, words = raw.decode(next(lines, b"").strip()) or str(number), list[bytes]()
        while len(words) < size * width:
            if (line := next(lines, None)) is None:
                raise damaged(f"the group {name!r} does not have the {size} members that it counts")
            words += line.split()
        members = np.array(words, np.int64).reshape(size, width)
        for code, labels, groups in (
            (NODE_MEMBER, nodes, raw.node_sets),
            (ELEMENT_MEMBER, cells, raw.groups),
        ):
            found = find(labels, members[members[:, 0] == code, 1])
            if (found >= 0).any():
                groups[name].append(found[found >= 0])
        if name not in raw.node_sets:
            raw.groups.setdefault(name, [])  # so that an empty group is reported
