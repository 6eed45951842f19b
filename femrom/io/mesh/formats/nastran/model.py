"""Nastran's bulk data. An element's property number is its region.

meshio gets the grids and elements as plain cards. Left to itself, it ignores coordinate systems
and INCLUDE, and takes a shell's angle and offset for nodes.
"""

import io
import re
from collections import Counter
from pathlib import Path

import meshio
import numpy as np

from .....base.arrays import Array, Indices
from .....base.errors import FileError, listing
from ...cells import unsupported
from ...raw import RawMesh
from ...tags import FEW_CELLS, NO_TAG, add_tags, take
from ..frames import axes, from_cylindrical, from_spherical
from ..parsing import damaged, fortran_float, through_meshio
from .cards import Card, Fields, bulk_data, split_cards

ELEMENTS = {  # the card that meshio is given, by the number of nodes
    **dict.fromkeys(["CROD", "CTUBE", "CBAR", "CBEAM"], {2: "CROD"}),
    **dict.fromkeys(["CTRIA3", "CTRIAR", "CPLSTS3", "CPLSTN3", "CTRAX3"], {3: "CTRIA3"}),
    **dict.fromkeys(["CQUAD4", "CQUADR", "CSHEAR", "CPLSTS4", "CPLSTN4", "CQUADX4"], {4: "CQUAD4"}),
    **dict.fromkeys(["CTRIA6", "CTRIAX", "CPLSTS6", "CPLSTN6"], {3: "CTRIA3", 6: "CTRIA6"}),
    **dict.fromkeys(["CQUAD8", "CPLSTS8", "CPLSTN8", "CQUADX8"], {4: "CQUAD4", 8: "CQUAD8"}),
    **dict.fromkeys(["CQUAD", "CQUAD9", "CQUADX"], {4: "CQUAD4", 8: "CQUAD8", 9: "CQUAD9"}),
    "CTRIAX6": {3: "CTRIA3", 6: "CTRIAX6"},
    "CTETRA": {4: "CTETRA", 10: "CTETRA"},
    **dict.fromkeys(["CPYRAM", "CPYRA"], {5: "CPYRA", 13: "CPYRA"}),
    "CPENTA": {6: "CPENTA", 15: "CPENTA"},
    "CHEXA": {8: "CHEXA", 20: "CHEXA"},
}
OTHER_CELLS = re.compile("CPENT|CPYR|CHEX|CTETR|CQUAD|CTRIA|CTRAX|CWEDGE|CIHEX|CQDMEM|CTRMEM")
LEFT_OUT = re.compile(  # Elements are the rigid ones, and all that begin with C but for these.
    "RB[AE]|C(?!ORD|ONV|ONT[AG]|ONN|ONSTR|SET|SUP|SSCHD|LOAD|REEP|AERO|AMPB|END|Y[AJS]|MSMETH|OHES)"
)
DEFAULTS = {"CBAR": "BAROR", "CBEAM": "BEAMOR"}  # the cards that may give a blank property
GENERATORS = {"EGRID", "GRIDG", "CGEN", "GRIDB", "GRIDF", "SELOC", "SEMPLN", "SEBULK", "RELOC"}


def read_nastran(raw: RawMesh, data: bytes, path: Path) -> None:
    cards = split_cards(bulk_data(raw, data, path), {*ELEMENTS, "GRID"})
    raw.maybe_gmsh = b"Gmsh" in data[:100]
    labels, points = _grids(cards)
    known = set(labels)
    lines: list[str] = []
    left_out: Counter[str] = Counter()
    for name, fields in cards:
        if name in ELEMENTS:
            plain, nodes = _element(name, fields)
            if unknown := [node for node in nodes if node not in known]:
                raise damaged(f"a {name} uses the GRID {unknown[0]}, which it does not define")
            lines.append(f"{plain},{len(lines) + 1},,{','.join(map(str, nodes))}")
        elif name in GENERATORS:
            raise FileError(f"{name} makes or moves grids, and is not supported. List each GRID.")
        elif OTHER_CELLS.match(name):
            raise unsupported(name)
        elif LEFT_OUT.match(name):
            left_out[name] += 1
    if left_out:
        raw.doubts.append(f"its elements of type {listing(left_out)} are left out of the mesh.")
    if lines:
        grids = [f"GRID,{label},,0,0,0" for label in labels]
        deck = "\n".join(["BEGIN BULK", *grids, *lines, "ENDDATA\n"])
        take(raw, through_meshio(meshio.nastran.read, io.StringIO(deck)))
        raw.points = points
        add_tags(raw, _properties(cards), {})


def _properties(cards: list[Card]) -> Indices:
    """The property of each element. A blank one is the element's own number."""
    defaults = {name: fields[1] for name, fields in cards if name in DEFAULTS.values()}
    elements = [(name, fields) for name, fields in cards if name in ELEMENTS]
    given = [fields[1] or defaults.get(DEFAULTS.get(name, ""), b"") for name, fields in elements]
    has_properties = any(given) or any(re.match("P(?!ARAM)", name) for name, _ in cards)
    if not has_properties and len(elements) > FEW_CELLS:  # a bare mesh, as meshio writes it
        return np.full(len(elements), NO_TAG)
    pairs = zip(given, elements, strict=True)
    return np.array([_integer(word or fields[0], name) or NO_TAG for word, (name, fields) in pairs])


def _integer(word: bytes, card: str) -> int:
    if word and not word.removeprefix(b"+").isdigit():
        raise damaged(f"a {card} holds {word.decode('latin-1')!r} in place of a whole number")
    return int(word or 0)


def _element(name: str, fields: Fields) -> tuple[str, list[int]]:
    """The card that meshio is given, and its nodes."""
    plain = ELEMENTS[name]
    nodes = [node for word in fields[2 : 2 + max(plain)] if (node := _integer(word, name))]
    if len(nodes) not in plain:
        raise FileError(
            f"the {name} {fields[0].decode('latin-1')} has {len(nodes)} nodes, not "
            f"{' or '.join(map(str, plain))}: the file is cut short, or leaves out some middle "
            "nodes. Export it again, with all of them or none."
        )
    return plain[len(nodes)], nodes


def _grids(cards: list[Card]) -> tuple[list[int], Array]:
    """The labels of the grids, and their places (grids, 3) in the basic system."""
    default = next((fields[1] for name, fields in cards if name == "GRDSET"), b"")
    grids: dict[int, list[float]] = {}
    for fields in (fields for name, fields in cards if name == "GRID"):
        if any(fields[8:]):
            raise FileError(
                f"the GRID {fields[0].decode('latin-1')} is followed by continuations of other "
                "cards. Put each continuation after its card, or give both the same mark."
            )
        label, system = _integer(fields[0], "GRID"), _integer(fields[1] or default, "GRID")
        row = [system, *(fortran_float(word, f"GRID {label}") for word in fields[2:5])]
        if grids.setdefault(label, row) != row:
            raise FileError(f"it defines the GRID {label} twice. Renumber the mesh.")
    table = np.array(list(grids.values()), float).reshape(-1, 4)
    systems = {_integer(f[0], name): (name, f) for name, f in cards if name.startswith("CORD")}
    for system in np.unique(table[:, 0]):
        inside = table[:, 0] == system
        table[inside, 1:] = _to_basic(table[inside, 1:], int(system), systems)
    return list(grids), table[:, 1:]


def _to_basic(points: Array, system: int, systems: dict[int, Card]) -> Array:
    """A CORD2 card gives its origin, a point on its z axis and one in its x-z plane."""
    if system == 0:
        return points
    name, fields = systems.get(system, ("card that is missing", []))
    if name not in ("CORD2R", "CORD2C", "CORD2S"):
        raise FileError(
            f"its grids use the coordinate system {system}, of a {name}. "
            "Define it with CORD2R, CORD2C or CORD2S."
        )
    others = {key: card for key, card in systems.items() if key != system}
    given = np.reshape([fortran_float(word, name) for word in fields[2:11]], (3, 3))
    origin, on_z, in_xz = _to_basic(given, _integer(fields[1], name), others)
    z, x, y = axes(on_z - origin, in_xz - origin, f"{name} {system}")
    if name == "CORD2C":
        points = from_cylindrical(*points.T)
    elif name == "CORD2S":
        radius, polar, azimuth = points.T
        points = from_spherical(radius, azimuth, 90 - polar)
    return origin + points @ np.array([x, y, z])
