"""VTK's legacy and XML files: meshio, after some small repairs, and else VTK itself."""

import base64
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, Literal
from urllib.parse import unquote

import meshio
import numpy as np
from meshio.vtu._vtu import VtuReader
from numpy.typing import NDArray

from ...raw import RawMesh
from ...tags import gmsh_names, group_by_arrays, take_with_arrays
from ..parsing import cut_short, plain_lines, through_meshio
from .cells import Grid, add_grid
from .library import read_with_vtk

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
    # meshio reads only unstructured grids, and would keep only the last piece.
    if path.suffix.lower() != ".vtu" or markup.count(b"<Piece") > 1:
        read_with_vtk(raw, data, path)
    else:
        _either(_xml_with_meshio, raw, data, path)


def _either(
    with_meshio: Callable[[RawMesh, bytes], None], raw: RawMesh, data: bytes, path: Path
) -> None:
    trial = RawMesh(doubts=list(raw.doubts))
    try:
        with_meshio(trial, data)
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
    take_with_arrays(raw, mesh)
    count = re.search(rb"\nCELL_TYPES\s+(\d+)", data)
    if count and raw.size != int(count[1]):
        raise cut_short(f"it has {raw.size} of its {int(count[1])} cells")


def _xml_with_meshio(raw: RawMesh, data: bytes) -> None:
    markup, mark, appended = data.partition(b"<AppendedData")
    is_lz4 = b"vtkLZ4DataCompressor" in markup
    markup = markup.replace(b"vtkLZ4DataCompressor", b"vtkZLibDataCompressor")
    markup = re.sub(rb'(<VTKFile[^>]*version=")2\.\d', rb"\g<1>1.0", markup)
    markup = re.sub(
        rb"(?s)<Cells\b.*?</Cells>",
        lambda cells: cells[0].replace(b"<DataArray", b'<DataArray topology="1"'),
        markup,
    )
    file: Any = through_meshio(_Lz4File if is_lz4 else _File, markup + mark + appended)
    grid = Grid(
        points=file.points,
        types=file.topology["types"],
        offsets=np.append(0, file.topology["offsets"]),
        connectivity=file.topology["connectivity"],
        point_data=file.point_data or {},
        cell_data={name: values for name, (values,) in file.cell_data.items()},
    )
    add_grid(raw, grid)
    group_by_arrays(raw, gmsh_names(file.field_data))


class _File(VtuReader):
    """meshio's reader, kept from the cell types: it drops those that it does not know."""

    def __init__(self, path: Path) -> None:
        self.topology: dict[str, NDArray[Any]] = {}
        super().__init__(path)

    def read_data(self, c: Any) -> NDArray[Any]:
        values = super().read_data(c)
        if "topology" in c.attrib:
            self.topology[c.get("Name")] = values.ravel().astype(np.int64)
            if c.get("Name") == "types":
                return np.ones_like(values)  # all vertices, so that the cell data stay whole
        return values


class _Lz4File(_File):
    def read_compressed_binary(self, data: str, dtype: np.dtype) -> NDArray[Any]:
        """In base 64: the block count, full size, last size and packed sizes; then the blocks."""
        from lz4.block import decompress

        order: Literal["<", ">"] = ">" if self.byte_order == "BigEndian" else "<"
        word = np.dtype(self.header_type.lower()).newbyteorder(order)
        count = int(np.frombuffer(base64.b64decode(data[:12]), word, 1)[0])
        start = 4 * -(-(3 + count) * word.itemsize // 3)
        _, full_size, _, *sizes = np.frombuffer(base64.b64decode(data[:start]), word).tolist()
        packed = base64.b64decode(data[start:][: 4 * -(-sum(sizes) // 3)])
        ends = np.cumsum(sizes, dtype=int)
        blocks = [
            decompress(packed[end - size : end], uncompressed_size=full_size)
            for size, end in zip(sizes, ends, strict=True)
        ]
        return np.frombuffer(b"".join(blocks), dtype.newbyteorder(order))
