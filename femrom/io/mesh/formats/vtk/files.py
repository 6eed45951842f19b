"""VTK's legacy and XML files: meshio, after some small repairs, and else VTK itself."""

import re
from collections.abc import Callable
from pathlib import Path
from urllib.parse import unquote

import meshio

from ...limits import SizeError
from ...raw import RawMesh
from ...tags import take_with_arrays
from ..parsing import cut_short, plain_lines, through_meshio
from .library import read_with_vtk
from .sizes import check_legacy, check_xml
from .vtu import read_vtu

SIZED_TYPES = {  # meshio's reader of version 5.1 knows few of these, and takes int for 8 bytes
    b"char": b"vtktypeint8",
    b"signed_char": b"vtktypeint8",
    b"unsigned_char": b"vtktypeuint8",
    b"short": b"vtktypeint16",
    b"unsigned_short": b"vtktypeuint16",
    b"int": b"vtktypeint32",
    b"vtkIdType": b"vtktypeint32",
    b"unsigned_int": b"vtktypeuint32",
    b"long": b"vtktypeint64",
    b"unsigned_long": b"vtktypeuint64",
}
HEADING = re.compile(rb"(\n(?:[A-Z_]+ [!-~]+|[!-~]+ \d+ \d+) )(%s)(?=\s)" % b"|".join(SIZED_TYPES))


def read_vtk(raw: RawMesh, data: bytes, path: Path) -> None:
    if re.search(rb"[\r\n]\s*ASCII\s", data[:400], re.I):
        data = re.sub(rb"[ \t]+\n", b"\n", plain_lines(data).lstrip())
        raw.doubt_last_number(data)
    if re.search(rb"\n(CELL|POINT)_DATA\s+\d*\s*\Z|\n[A-Z_]+\s*\Z", data[-80:]):
        raise cut_short("nothing follows its last heading")
    data = re.sub(rb"\A(.*?\d\.\d).*\n.*", rb"\1\n", data)  # drop the title, in any encoding
    data = re.sub(rb"(?<=\nSCALARS )\S+", lambda name: raw.decode(name[0]).encode(), data)
    check_legacy(data)
    _either(_legacy_with_meshio, raw, data, path)


def read_vtk_xml(raw: RawMesh, data: bytes, path: Path) -> None:
    if b"</VTKFile>" not in data:
        raise cut_short("it does not end with </VTKFile>")
    # `load` has turned UTF-16 and UTF-32 into UTF-8.
    data = re.sub(rb"""\A(<\?xml[^>]*?)encoding=["'](?i:utf-(16|32))\w*["']""", rb"\1", data)
    markup, mark, appended = data.partition(b"<AppendedData")
    markup = re.sub(rb"(?s)<!--.*?-->", b"", markup)
    if not re.match(rb"\s*<\?xml[^>]*encoding", markup):  # VTK writes names in any code page
        markup = re.sub(rb'Name="([^"]*)', lambda n: b'Name="' + raw.decode(n[1]).encode(), markup)
    data = markup.lstrip() + mark + appended
    check_xml(data)
    # meshio reads only unstructured grids, and would keep only the last piece.
    if path.suffix.lower() != ".vtu" or markup.count(b"<Piece") > 1:
        read_with_vtk(raw, data, path)
    else:
        _either(read_vtu, raw, data, path)


def _either(
    with_meshio: Callable[[RawMesh, bytes], None], raw: RawMesh, data: bytes, path: Path
) -> None:
    trial = RawMesh(doubts=list(raw.doubts))
    try:
        with_meshio(trial, data)
    except SizeError:
        raise
    except Exception as error:  # meshio raises all sorts on what it does not know
        read_with_vtk(raw, data, path, error)
    else:
        vars(raw).update(vars(trial))


def _legacy_with_meshio(raw: RawMesh, data: bytes) -> None:
    if re.search(rb"\nDATASET\s+(STRUCTURED|RECTILINEAR)", data[:200]):
        data = data.replace(b"Version 5.1", b"Version 4.2", 1)  # alike, but meshio fails on 5.1
    elif b"Version 5.1" in data[:40]:
        data = HEADING.sub(lambda found: found[1] + SIZED_TYPES[found[2]], data)
    if re.search(rb"\n(CELL|POINT)_DATA ", data):
        data += b"\n"  # meshio wants one after the last array, where Gmsh writes none
    mesh = through_meshio(meshio.vtk.read, data)
    if "vtkGhostType" in mesh.cell_data.keys() | mesh.point_data.keys():
        raise NotImplementedError("meshio does not hide blanked cells")
    mesh.point_data = {unquote(name): values for name, values in mesh.point_data.items()}
    mesh.cell_data = {unquote(name): values for name, values in mesh.cell_data.items()}
    count, found = re.search(rb"\nCELL_TYPES\s+(\d+)", data), sum(map(len, mesh.cells))
    if count and found != int(count[1]):
        raise cut_short(f"it has {found} of its {int(count[1])} cells")
    take_with_arrays(raw, mesh)
