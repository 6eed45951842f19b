"""SU2's .su2. meshio reads one zone at a time, with a number in place of each marker's name."""

import itertools
import re
from pathlib import Path

import meshio
import numpy as np

from ....base.errors import FileError
from ..limits import check_size
from ..raw import RawMesh
from .parsing import cut_short, plain_lines, through_meshio

KEYWORD = re.compile(rb"(?m)^[ \t]*([A-Z_]+)[ \t]*=(.*)")
LISTS = {b"NPOIN": "nodes", b"NELEM": "cells", b"MARKER_ELEMS": "facets"}


def read_su2(raw: RawMesh, data: bytes, path: Path) -> None:
    text = re.sub(rb"%.*", b"", plain_lines(data))
    zones = [zone for zone in re.split(rb"IZONE[ \t]*=.*", text) if b"NDIME" in zone]
    if not zones:
        raise FileError("it has no NDIME=: it is cut short, or not an SU2 mesh.")
    if (count := re.search(rb"NZONE[ \t]*=\s*(\d+)", text)) and int(count[1]) > len(zones):
        raise cut_short(f"it has {len(zones)} of its {int(count[1])} zones")
    for number, zone in enumerate(zones, start=1):
        plain, markers = _plain(zone)
        mesh, first_node = through_meshio(meshio.su2.read, plain), len(raw.points)
        points = np.pad(mesh.points, [(0, 0), (0, 3 - mesh.points.shape[1])])
        raw.points = np.vstack([raw.points, points])
        for block, tags in zip(mesh.cells, mesh.cell_data["su2:tag"], strict=True):
            cells = raw.add(block.type, block.data + first_node)
            for tag in np.unique(tags):
                if tag:
                    raw.groups[raw.decode(markers[tag - 1])].append(cells[tags == tag])
                elif len(zones) > 1:
                    raw.groups[str(number)].append(cells)
        for marker in markers:
            raw.groups.setdefault(raw.decode(marker), [])
    raw.doubt_last_number(text)


def _plain(zone: bytes) -> tuple[bytes, list[bytes]]:
    """The zone as meshio can read it, and the names of its markers, which it numbers from 1."""
    parts = KEYWORD.split(zone)[1:]
    entries = zip(parts[::3], map(bytes.strip, parts[1::3]), parts[2::3], strict=True)
    lines, markers, marker_count = [], [], None
    for key, value, body in itertools.takewhile(lambda e: not e[0].startswith(b"FFD"), entries):
        if key == b"NDIME":
            lines.append(b"NDIME=" + value)
        elif key == b"NMARK":
            marker_count = int(value)
        elif key == b"MARKER_TAG":
            markers.append(value)
            lines.append(b"MARKER_TAG=%d" % len(markers))
        elif key in LISTS and (count := int(value.split()[0])):
            check_size(count, LISTS[key])
            rows = [row for row in body.split(b"\n") if row.strip()]
            if len(rows) < count:
                raise cut_short(f"{key.decode()} lists {len(rows)} of its {count} {LISTS[key]}")
            lines += [b"%s=%d" % (key, count), *rows[:count]]
    if marker_count is None or zone.count(b"MARKER_ELEMS") < marker_count:
        raise cut_short("it lacks NMARK=, or some of the markers that this counts")
    return b"\n".join([*lines, b""]), markers
