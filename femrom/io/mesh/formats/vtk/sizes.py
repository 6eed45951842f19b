"""Check the sizes that VTK's files declare, since meshio and VTK reserve memory on their word."""

import io
import math
import re
from collections.abc import Sequence

import h5py
import numpy as np

from .....base.interrupts import holding_interrupts
from ...limits import check_dataset, check_size, check_stored

LISTS = re.compile(  # the headings of a legacy file that count what follows them
    rb"\n(?=[A-Za-z])(?i:POINTS|CELLS|CELL_TYPES|VERTICES|LINES|POLYGONS|TRIANGLE_STRIPS"
    rb"|[XYZ]_COORDINATES|(?:FIELD|LOOKUP_TABLE) +\S+|SCALARS +\S+ +\w+)((?: +\d+)+)"
)
FIELD_ARRAY = re.compile(rb"\n[A-Za-z_]\S* (\d+) (\d+) [a-z_]{3}")  # components, tuples and type


def check_legacy(data: bytes) -> None:
    for nodes in re.findall(rb"\n *(?i:DIMENSIONS)\s+(\d+)\s+(\d+)\s+(\d+)", data):
        check_size(math.prod(map(int, nodes)), "nodes")
    counts = [int(word) for words in LISTS.findall(data) for word in words.split()]
    counts += [int(components) * int(tuples) for components, tuples in FIELD_ARRAY.findall(data)]
    check_stored(max(counts, default=0), "one array", len(data))


def check_xml(data: bytes) -> None:
    markup = data.partition(b"<AppendedData")[0]
    for extent in re.findall(rb"""Extent\s*=\s*["']([-\d\s]+)""", markup):
        _check_extent([int(word) for word in extent.split()])
    rows = components = 1
    for what, count in re.findall(rb"""NumberOf(\w+)\s*=\s*["']\s*(\d+)""", markup):
        if what == b"Components":
            components = max(components, int(count))
        else:
            check_size(int(count), what.decode().lower())
            rows = max(rows, int(count))
    check_stored(rows * components, "one array", len(data))


def check_hdf(data: bytes) -> None:
    def check(name: str, entry: h5py.Group | h5py.Dataset) -> None:
        if "WholeExtent" in entry.attrs:
            _check_extent(entry.attrs["WholeExtent"].tolist())
        if isinstance(entry, h5py.Dataset):
            check_dataset(entry)
            if counted := re.search(r"/NumberOf(Points|Cells|ConnectivityIds)$", name):
                count = int(np.max(entry[()], initial=0))
                is_list = counted[1] == "ConnectivityIds"  # of up to 27 nodes for each cell
                check_size(count // 27 if is_list else count, "points or cells")

    with holding_interrupts(), h5py.File(io.BytesIO(data)) as file:
        file.visititems(check)


def _check_extent(extent: Sequence[int]) -> None:
    """An extent has the first and the last index along each axis."""
    ends = zip(extent[::2], extent[1::2], strict=False)
    check_size(math.prod(max(last - first + 1, 0) for first, last in ends), "nodes")
