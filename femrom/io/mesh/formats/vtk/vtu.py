"""Unstructured grids in VTK's XML, with meshio's reader of the markup.

Its decoding of binary arrays is replaced. That knows no LZ4, can mix up raw arrays, and expects
`b64decode` to stop at the first padding, which recent versions of Python do not.
"""

import base64
import math
import re
import zlib
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

import lz4.block
import numpy as np
from meshio.vtu._vtu import VtuReader, vtu_to_numpy_type
from numpy.typing import NDArray

from ...limits import check_stored
from ...raw import RawMesh
from ...tags import gmsh_names, group_by_arrays
from ..parsing import through_meshio
from .cells import Grid, add_grid


def _unpack_lzma(block: bytes, size: int) -> bytes:
    import lzma  # which some builds of Python lack

    return lzma.LZMADecompressor().decompress(block, size)


UNPACK: dict[bytes, Callable[[bytes, int], bytes]] = {  # a block, to at most a number of bytes
    b"vtkZLibDataCompressor": lambda block, size: zlib.decompressobj().decompress(block, size),
    b"vtkLZMADataCompressor": _unpack_lzma,
    b"vtkLZ4DataCompressor": lz4.block.decompress,
}


def read_vtu(raw: RawMesh, data: bytes) -> None:
    file = through_meshio(partial(_File, data=data), _markup(data))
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


def _markup(data: bytes) -> bytes:
    """The XML alone, without what meshio would refuse, and with the arrays of <Cells> marked."""
    markup, appended, _ = data.partition(b"<AppendedData")
    markup = re.sub(rb'(<VTKFile[^>]*version=")2\.\d', rb"\g<1>1.0", markup, count=1)
    markup = re.sub(rb"(<VTKFile[^>]*)compressor\s*=\s*.\w*.", rb"\1", markup, count=1)
    markup = re.sub(
        rb"(?s)<Cells\b.*?</Cells>",
        lambda cells: cells[0].replace(b"<DataArray", b'<DataArray topology="1"'),
        markup,
    )
    return markup + b"</VTKFile>" * bool(appended)


class _File(VtuReader):
    """meshio's reader, kept from the cell types: it drops those that it does not know."""

    def __init__(self, path: Path, data: bytes) -> None:
        self.topology: dict[str, NDArray[Any]] = {}
        self.file_size = len(data)
        compressor = re.search(rb"<VTKFile[^>]*compressor\s*=\s*.(\w+)", data)
        self.unpack = UNPACK[compressor[1]] if compressor else None
        tag, _, self.appended = data.partition(b"<AppendedData")[2].partition(b"_")
        self.is_base64 = b"base64" in tag
        super().__init__(path)

    def read_data(self, c: Element) -> NDArray[Any]:
        values = super().read_data(c) if c.get("format", "ascii") == "ascii" else self._binary(c)
        if "topology" in c.attrib:
            self.topology[c.attrib["Name"]] = values.ravel().astype(np.int64)
            if c.attrib["Name"] == "types":
                return np.ones_like(values)  # all vertices, so that the cell data stay whole
        return values

    def _binary(self, array: Element) -> NDArray[Any]:
        if array.get("format") == "appended":
            stream = _Stream(self.appended, int(array.attrib["offset"]), self.is_base64)
        else:
            stream = _Stream("".join((array.text or "").split()).encode(), 0, is_base64=True)
        values = np.frombuffer(self._content(stream), self._dtype(array.attrib["type"]))
        return values.reshape(-1, int(array.get("NumberOfComponents", 1)))

    def _content(self, stream: "_Stream") -> bytes:
        """An array's bytes follow their count, or else a table of their compressed blocks."""
        word = self._dtype(self.header_type)

        def counts(number: int) -> list[int]:
            return np.frombuffer(stream.take(number * word.itemsize), word, number).tolist()

        if self.unpack is None:
            return stream.take(counts(1)[0])
        blocks, block_size, last_size = counts(3)
        if blocks == 1:
            block_size = last_size or block_size
        check_stored(blocks * block_size // 8, "one array", self.file_size)
        return b"".join([self.unpack(stream.take(size), block_size) for size in counts(blocks)])

    def _dtype(self, name: str) -> np.dtype:
        return vtu_to_numpy_type[name].newbyteorder(">" if self.byte_order == "BigEndian" else "<")


class _Stream:
    """Bytes, raw or in base 64. Writers may encode a header and its data apart, each padded."""

    def __init__(self, data: bytes, start: int, is_base64: bool) -> None:
        self.data, self.at, self.is_base64 = data, start, is_base64
        self.ready = b""

    def take(self, size: int) -> bytes:
        """The next `size` bytes, or as many as there are."""
        while len(self.ready) < size and self.at < len(self.data):
            lacking = size - len(self.ready)
            length = 4 * math.ceil(lacking / 3) if self.is_base64 else lacking
            piece = self.data[self.at : self.at + length]
            if self.is_base64 and b"=" in piece:
                piece = piece[: piece.index(b"=") // 4 * 4 + 4]
            self.at += len(piece)
            self.ready += base64.b64decode(piece, validate=True) if self.is_base64 else piece
        taken, self.ready = self.ready[:size], self.ready[size:]
        return taken
