"""Nastran's bulk data, .bdf and .nas. An element's property number is its region.

meshio gets the grids and elements as plain cards. Left to itself, it ignores coordinate systems
and INCLUDE, and takes a shell's angle and offset for nodes.
"""

import io
import re
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import meshio
import numpy as np

from ....base.arrays import Array
from ....base.errors import FileError, listing
from ..cells import unsupported
from ..raw import RawMesh
from ..tags import add_tags, take
from .frames import axes, from_cylindrical, from_spherical
from .parsing import damaged, fortran_float, load, plain_lines, through_meshio

Fields = list[bytes]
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
LEFT_OUT = re.compile(
    "CELAS|CDAMP|CMASS|CONM|CONROD|CBUSH|CGAP|CVISC|CBEND|CBEAM3|CHBDY|CWELD|RB[AE]"
)
GENERATORS = {"EGRID", "GRIDG", "CGEN", "GRIDB", "GRIDF", "SELOC", "SEMPLN", "SEBULK", "RELOC"}
MOST_NESTED = 10


def read_nastran(raw: RawMesh, data: bytes, path: Path) -> None:
    cards = list(_cards(_bulk(raw, data, path)))
    raw.maybe_gmsh = b"Gmsh" in data[:100]
    labels, points = _grids(cards)
    known, tags = set(labels), []
    lines: list[str] = []
    left_out: Counter[str] = Counter()
    for name, fields in cards:
        if name in ELEMENTS:
            plain, nodes = _element(name, fields)
            if unknown := [node for node in nodes if node not in known]:
                raise damaged(f"a {name} uses the GRID {unknown[0]}, which it does not define")
            lines.append(f"{plain},{len(lines) + 1},,{','.join(map(str, nodes))}")
            tags.append(_integer(fields[1], name) or -1)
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
        add_tags(raw, np.array(tags), {})


def _bulk(raw: RawMesh, data: bytes, path: Path) -> bytes:
    """The bulk data in capitals, with its included files and without comments."""
    text = _expand(raw, data, path, 0).upper()
    if re.search(rb"(?m)^ *BEGIN +(BULK +)?(SUPER|MODULE|AUXMODEL)", text):
        raise FileError("BEGIN SUPER and other partitions are not supported. Export one model.")
    *control, text = re.split(rb"(?m)^ *BEGIN +BULK.*", text, maxsplit=1)
    text, *end = re.split(rb"(?m)^ *ENDDATA", text, maxsplit=1)
    if not end:
        raw.doubt_last_number(text)
        if control:  # a file that is made to be included has neither mark
            raw.doubts.append("it has no ENDDATA, so it may be cut short. If it is whole, add it.")
    return text


def _expand(raw: RawMesh, data: bytes, path: Path, depth: int) -> bytes:
    def included(found: re.Match[bytes]) -> bytes:
        if depth == MOST_NESTED:
            raise FileError(f"{path.name!r} includes itself. Remove that INCLUDE.")
        name = re.sub(rb"\s*\n\s*", b"", found[1].strip().strip(b"'\""))
        other = path.parent / raw.decode(name).replace("\\", "/")
        return _expand(raw, load(other), other, depth + 1)

    text = re.sub(rb"(?m)\$.*|^(#|//).*", b"", plain_lines(data))
    return re.sub(rb"(?mi)^ *INCLUDE[ \t]*('[^']*'|.+)", included, text)


def _cards(text: bytes) -> Iterator[tuple[str, Fields]]:
    """Each card's name and data fields, from small, large or free fields, with continuations."""
    name, fields = "", []
    for line in text.split(b"\n"):
        if not line.strip():
            continue
        line = line.expandtabs(8)
        is_free = b"," in line[:80]
        head = (line.partition(b",")[0] if is_free else line[:8]).strip()
        count, width = (4, 16) if b"*" in head else (8, 8)
        if is_free:
            row = [word.strip() for word in line.split(b",")[1:]]
            if len(row) == count + 1 and not re.match(rb"[-\d.]|\+\d*\.", row[-1]):
                row.pop()  # the mark of a continuation
        else:
            row = [line[start : start + width].strip() for start in range(8, 72, width)]
        row += [b""] * (count - len(row))
        if head.startswith(b"=") and (name == "GRID" or name in ELEMENTS):
            raise FileError(f"replication of {name} with '=' is not supported. List every card.")
        if not head or head.startswith((b"+", b"*")):
            fields += row
            continue
        if name:
            yield name, fields + [b""] * 12
        name, fields = head.rstrip(b"* _").decode("latin-1"), row  # meshio writes CTETRA_
        if name.partition(" ")[0] in (*ELEMENTS, "GRID") and " " in name:
            raise FileError(f"the card {name!r} is not in columns of 8, nor separated by commas.")
    if name:
        yield name, fields + [b""] * 12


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


def _grids(cards: list[tuple[str, Fields]]) -> tuple[list[int], Array]:
    """The labels of the grids, and their places (grids, 3) in the basic system."""
    default = next((fields[1] for name, fields in cards if name == "GRDSET"), b"")
    grids: dict[int, list[float]] = {}
    for fields in (fields for name, fields in cards if name == "GRID"):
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


def _to_basic(points: Array, system: int, systems: dict[int, tuple[str, Fields]]) -> Array:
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
