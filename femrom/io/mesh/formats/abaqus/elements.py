"""The element types of Abaqus and CalculiX, and their data lines."""

import re

import numpy as np

from .....base.arrays import Indices
from ...cells import KINDS, unsupported
from ..parsing import cut_short, numbers
from .cards import Card

ELEMENTS = {
    "(?:T[23]D|DCC?1D|AC1D|RB?2D|RB3D|RAX|DCCAX(?=2))(2|3)": {2: "line", 3: "line3"},
    "(?:B|PIPE|ELBOW)[23](1|2|3)": {1: "line", 2: "line3", 3: "line"},
    "(?:D?SAX|(?:SF)?MG?AX)(1|2)": {1: "line", 2: "line3"},
    "(?:CP[SE]G?|CG?AX|DCC?(?:2D|AX)|(?:AC|COH|EMC)(?:2D|AX)|D?S|STRI|(?:SF)?M3D|R3D)([34689])": {
        3: "triangle", 4: "quad", 6: "triangle6", 8: "quad8", 9: "quad9",
    },
    "(?:(?:D?C|DCC|AC|EC|EMC|Q|COH|F(?=3D8))3D|SC|CSS)(4|5|6|8|10|13|15|20)": {
        4: "tetra", 5: "pyramid", 6: "wedge", 8: "hexahedron",
        10: "tetra10", 13: "pyramid13", 15: "wedge15", 20: "hexahedron20",
    },
}  # fmt: skip
# Masses, springs, gaps, connectors, couplings and the links of CalculiX's networks.
FILLS_NOTHING = re.compile(
    "MASS|ROTARYI|HEATCAP|SPRING|DASHPOT|D?GAP|CONN|DCOUP|JOINT|IT[ST]|FLINK|DRAG|FRAME|PSI|D$"
    "|ASI|DINTER|ISL|IRS|PC3D|F[23]D[234]|FAX2|FPC?[23]D"
)
SHELL = re.compile(r"D?S\d|STRI|M3D")
FACES = {  # the corners of the faces S1, S2, ..., by a cell's dimension and number of corners
    (1, 2): [[0], [1]],
    (2, 3): [[0, 1], [1, 2], [2, 0]],
    (2, 4): [[0, 1], [1, 2], [2, 3], [3, 0]],
    (3, 4): [[0, 1, 2], [0, 3, 1], [1, 3, 2], [2, 3, 0]],
    (3, 5): [[0, 1, 2, 3], [0, 4, 1], [1, 4, 2], [2, 4, 3], [3, 4, 0]],
    (3, 6): [[0, 1, 2], [3, 5, 4], [0, 3, 4, 1], [1, 4, 5, 2], [2, 5, 3, 0]],
    (3, 8): [[0, 1, 2, 3], [4, 7, 6, 5], [0, 4, 5, 1], [1, 5, 6, 2], [2, 6, 7, 3], [3, 7, 4, 0]],
}


def element_type(card: Card) -> str:
    return card.option("TYPE").upper().replace(" ", "")


def element_kind(card: Card) -> str | None:
    """The key in `KINDS`, or None for elements that are no part of a domain or its boundary."""
    name = element_type(card)
    for pattern, kinds in ELEMENTS.items():
        if found := re.match(pattern, name):
            kind = kinds[int(found[1])]
            links_instances = KINDS[kind].dim == 1 and re.search(rb"\.\d", card.body)
            return None if links_instances else kind
    if FILLS_NOTHING.match(name) or all(len(list(filter(None, row))) <= 3 for row in card.rows()):
        return None
    raise unsupported(name)


def element_rows(card: Card, kind: str | None) -> Indices:
    """(elements, 1 + nodes): labels and nodes. Only the labels, if the kind is None.

    An element goes on over lines until it has its nodes. The rest of its last line is ignored,
    such as the node that orients a beam.
    """
    if kind is None:
        labels = b" ".join(row[0] for row in card.rows())
        return numbers(labels, "*ELEMENT", int).reshape(-1, 1)
    width = 1 + KINDS[kind].nodes
    lines = card.body.replace(b",", b" ").split(b"\n")
    counts = np.array([len(line.split()) for line in lines])
    values, ends = card.values(int), np.cumsum(counts)
    if len(values) % width == 0 and np.isin(np.arange(width, len(values), width), ends).all():
        return values.reshape(-1, width)
    starts, start = [], 0
    for end in ends.tolist():
        if end - start >= width:
            starts.append(start)
            start = end
    # Lines that make more than one element, between them, are short of nodes, not continued.
    spans = np.diff([*starts, start])
    if start < len(values) or ((spans > width) & (spans > counts.max()) & (width < 16)).any():
        raise cut_short(f"an element of type {element_type(card)} lacks nodes")
    return values[np.add.outer(starts, np.arange(width))]
