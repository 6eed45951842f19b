"""XDMF files. meshio reads a single grid; DOLFINx adds one for each set of tags and each step."""

import itertools
import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element, fromstring

import h5py
import numpy as np
from meshio.xdmf.common import xdmf_idx_to_meshio_type, xdmf_to_meshio_type
from numpy.typing import NDArray

from ....base.arrays import Indices
from ....base.errors import FileError
from ....base.interrupts import holding_interrupts
from ..cells import KINDS, links, unsupported
from ..limits import check_dataset, check_stored
from ..raw import RawMesh
from ..tags import group_by_arrays
from .parsing import cut_short, damaged, numbers, parse_xml

TOPOLOGIES = {name.lower(): kind for name, kind in xdmf_to_meshio_type.items()}
TOPOLOGIES["polygon"] = "polygon"
NUMBER_TYPES = {"float": "f", "int": "i", "uint": "u", "char": "i", "uchar": "u"}
COUNTED = {
    1: "vertex",
    2: "line",
    3: "polygon",
}  # in a mixed list, these give their number of nodes


class Placed(NamedTuple):
    """Where the nodes or the cells of a grid went. A polyline becomes several cells."""

    numbers: Indices  # in the `RawMesh`
    origin: Indices  # the position in the grid that each comes from


def read_xdmf(raw: RawMesh, data: bytes, path: Path) -> None:
    if b"</Xdmf>" not in data:
        raise cut_short("it does not end with </Xdmf>")
    file = _File(raw, parse_xml(raw, data), path.parent)
    for grid, step in _grids(file.root, 0):
        if step == 0 or raw.wants_arrays:
            file.read_grid(grid, step)
    names = {}  # Gmsh's, in a file that meshio converted
    for information in file.root.iter("Information"):
        if (information.text or "").lstrip().startswith("<main"):
            for entry in fromstring(information.text or ""):
                names[int(entry.attrib["dim"]), int(entry.text or 0)] = entry.attrib["key"]
    group_by_arrays(raw, names)


def _grids(parent: Element, step: int) -> Iterator[tuple[Element, int]]:
    """The grids that hold cells, each with its step in time."""
    is_series = parent.get("CollectionType", "").lower() == "temporal"
    for index, child in enumerate(c for c in parent if c.tag in ("Domain", "Grid")):
        if child.tag == "Domain" or child.find("Grid") is not None:
            yield from _grids(child, index if is_series else step)
        elif len(child):
            yield child, index if is_series else step


class _File:
    def __init__(self, raw: RawMesh, root: Element, folder: Path) -> None:
        self.raw, self.root, self.folder = raw, root, folder
        # The numbers in `raw` of the points and cells that were read, by their content.
        self.nodes: dict[bytes, Indices] = {}
        self.cells: dict[tuple[int, str, bytes], Placed] = {}

    def read_grid(self, grid: Element, step: int) -> None:
        nodes = self._nodes(self._part(grid, "Geometry"), step)
        cells = self._cells(self._part(grid, "Topology"), nodes, step)
        places = {"node": Placed(nodes, np.arange(len(nodes))), "cell": cells}
        for attribute in grid.findall("Attribute"):
            name, centre = attribute.get("Name", ""), attribute.get("Center", "Node").lower()
            if centre == "cell" or (centre == "node" and self.raw.wants_arrays):
                try:
                    self._add_array(attribute, centre, places[centre], step)
                except FileError as error:
                    self.raw.doubts.append(f"the array {name!r} is left out: {error}")
            elif centre in ("face", "edge"):
                self._leave_out(f"the array {name!r}", centre)
        for subset in grid.findall("Set") if step == 0 else []:
            name, kind = subset.get("Name", ""), subset.get("SetType", subset.get("Type", "Face"))
            if (kind := kind.lower()) in places:
                self._add_set(subset, kind, places[kind])
            else:
                self._leave_out(f"the set {name!r}", kind)

    def _add_array(self, attribute: Element, centre: str, where: Placed, step: int) -> None:
        values, count = self._values(attribute.find("DataItem")), where.origin.max(initial=0) + 1
        on = "cell" if centre == "cell" else "point"
        if not values.size or values.size % count:
            raise FileError(f"it does not have a value for each {on}.")
        values = values.reshape(count, -1)[where.origin]
        self.raw.add_array(attribute.get("Name", ""), on, where.numbers, values, step)

    def _add_set(self, subset: Element, kind: str, where: Placed) -> None:
        name, members = subset.get("Name", ""), self._values(subset.find("DataItem"))
        if not np.isin(members, where.origin).all():
            raise damaged(f"the set {name!r} has a {kind} that is not in its grid")
        groups = self.raw.groups if kind == "cell" else self.raw.node_sets
        groups[name].append(where.numbers[np.isin(where.origin, members)])

    def _leave_out(self, what: str, kind: str) -> None:
        self.raw.doubts.append(
            f"{what} is left out, as XDMF does not say how {kind}s are numbered. "
            "Save them as the cells of a grid of their own, or as a set of nodes."
        )

    def _part(self, grid: Element, tag: str) -> Element:
        """A grid's own Geometry or Topology, or the one that it refers to or includes."""
        part = grid.find(tag)
        if part is not None:
            return self._referred(part)
        for include in grid.findall("include"):
            if "href" in include.attrib:
                raise FileError(f"it includes {include.get('href')!r}. Read that file instead.")
            pointer = include.get("xpointer", "")
            if tag in pointer or pointer.startswith("element("):
                name = re.search(r"""@Name=["']([^"']*)""", pointer)
                owners = [g for g in self.root.iter("Grid") if not name or g.get("Name") == name[1]]
                for owner in owners or [self.root]:
                    if (part := owner.find(f".//{tag}")) is not None:
                        return self._referred(part)
        raise damaged(f"the grid {grid.get('Name', '')!r} has no {tag}")

    def _referred(self, element: Element) -> Element:
        reference = element.get("Reference")
        if reference is None:
            return element
        xpath = (element.text or "" if reference == "XML" else reference).strip()
        found = self.root.find(re.sub("^/Xdmf|^(?=/)", ".", xpath))
        if found is None or found is element:
            raise damaged(f"it refers to {xpath!r}, which is not in it")
        return self._referred(found)

    def _nodes(self, geometry: Element, step: int) -> Indices:
        layout = geometry.get("GeometryType", geometry.get("Type", "XYZ")).upper()
        items = geometry.findall("DataItem")
        if layout in ("X_Y", "X_Y_Z"):
            points = np.column_stack([self._values(item).ravel() for item in items])
        elif layout in ("X", "XY", "XYZ"):
            points = self._values(geometry.find("DataItem"))
            points = points if points.ndim == 2 else points.reshape(-1, len(layout))
        else:
            raise FileError(f"its geometry of type {layout} is not supported. Save it as .vtu.")
        points = np.pad(points.astype(float), [(0, 0), (0, 3 - points.shape[1])])
        key = points.tobytes()
        if key not in self.nodes:
            _require_first(step)
            self.nodes[key] = len(self.raw.points) + np.arange(len(points))
            self.raw.points = np.vstack([self.raw.points, points])
        return self.nodes[key]

    def _cells(self, topology: Element, nodes: Indices, step: int) -> Placed:
        name = topology.get("TopologyType", topology.get("Type", ""))
        kind = TOPOLOGIES.get(name.lower(), name.lower())
        if kind not in (*KINDS, "mixed", "polygon") or "Order" in topology.attrib:
            raise unsupported(name)
        values = self._values(topology.find("DataItem")).astype(np.int64)
        key = (int(nodes[0]), kind, values.tobytes())
        if key not in self.cells:
            _require_first(step)
            if kind == "mixed":
                blocks = list(_mixed_blocks(values.ravel()))
            else:
                usual = KINDS[kind].nodes if kind in KINDS else values.shape[-1]
                width = int(topology.get("NodesPerElement", 0)) or usual
                blocks = [(kind, values.reshape(-1, width))]
            shift = nodes[0] - int(topology.get("BaseOffset", 0))
            added, pieces = [], []
            for kind, rows in blocks:
                cells = links(kind, rows) if kind in ("vertex", "line") else rows
                added.append(self.raw.add(kind, cells + shift))
                pieces += [len(cells) // max(len(rows), 1)] * len(rows)
            origin = np.repeat(np.arange(len(pieces)), pieces)
            self.cells[key] = Placed(np.concatenate(added), origin)
        return self.cells[key]

    def _values(self, item: Element | None, slab: tuple[slice, ...] = ()) -> NDArray[Any]:
        """The numbers of a DataItem, or the part `slab` of them."""
        if item is None:
            raise damaged("a DataItem is missing")
        item = self._referred(item)
        style = item.get("ItemType", item.get("Type", "Uniform"))
        shape = [int(size) for size in item.get("Dimensions", "-1").split()]
        if style.lower() == "hyperslab":
            selection, source = item.findall("DataItem")
            values = self._values(source, _slab(self._values(selection)))
            return _shaped(values, shape)[slab]
        if style.lower() != "uniform":
            raise FileError(f"a DataItem of type {style} is not supported. Save it as .vtu.")
        text, form = (item.text or "").strip(), item.get("Format", "XML").upper()
        if form.startswith("H"):
            location, _, selection_text = text.partition("|")  # start:stride:count:whole shape
            if not selection_text:
                return self._hdf5(location, slab, shape)
            *selected, whole = (list(map(int, part.split())) for part in selection_text.split(":"))
            return _shaped(self._hdf5(location, _slab(selected), whole), shape)[slab]
        code = NUMBER_TYPES[item.get("NumberType", item.get("DataType", "Float")).lower()]
        if form == "XML":
            values = numbers(text.encode(), "a DataItem", float if code == "f" else int)
        else:
            order = ">" if item.get("Endian") == "Big" else "<"
            dtype, skip = f"{order}{code}{item.get('Precision', 4)}", int(item.get("Seek", 0))
            check_stored(math.prod(shape), repr(text), self._beside(text).stat().st_size)
            values = np.fromfile(self._beside(text), dtype, math.prod(shape), offset=skip)
        return _shaped(values, shape)[slab]

    def _hdf5(self, location: str, slab: tuple[slice, ...], shape: list[int]) -> NDArray[Any]:
        """A dataset, or its part `slab` when it is seen with that shape."""
        name, _, key = location.strip().rpartition(":")
        with holding_interrupts(), h5py.File(self._beside(name)) as file:
            if key not in file:
                raise FileError(f"its data file {name!r} lacks {key!r}. Export both again.")
            check_dataset(dataset := file[key])
            if slab and len(slab) != dataset.ndim:
                return dataset[()].reshape(shape)[slab]
            return dataset[slab]

    def _beside(self, name: str) -> Path:
        if not (self.folder / name).exists():
            raise FileError(f"its data file {name!r} is missing. Put it beside it.")
        return self.folder / name


def _slab(selection: Any) -> tuple[slice, ...]:
    """The slices for a hyperslab's three rows: its starts, strides and counts."""
    rows = np.reshape(selection, (3, -1)).astype(np.int64).T.tolist()
    return tuple(slice(start, start + stride * count, stride) for start, stride, count in rows)


def _shaped(values: NDArray[Any], shape: list[int]) -> NDArray[Any]:
    if shape != [-1] and values.size != math.prod(shape):
        raise damaged(f"a DataItem has {values.size} of its {math.prod(shape)} numbers")
    return values.reshape(shape)


def _mixed_blocks(values: Indices) -> Iterator[tuple[str, Indices]]:
    """Runs of alike cells, in a list that has each cell's type before its nodes.

    meshio's own function knows only cells of first order, and misreads vertices.
    """
    words, cells, at = values.tolist(), [], 0
    while at < len(words):
        code = words[at]
        kind = COUNTED.get(code) or xdmf_idx_to_meshio_type.get(code, f"number {code} of XDMF")
        if code not in COUNTED and kind not in KINDS:
            raise unsupported(kind)
        start, width = (at + 2, words[at + 1]) if code in COUNTED else (at + 1, KINDS[kind].nodes)
        at = start + width
        if width < 1 or at > len(words):
            raise damaged(f"a {kind} in its mixed topology lacks nodes")
        cells.append((kind, width, start))
    for (kind, width), run in itertools.groupby(cells, lambda cell: cell[:2]):
        yield kind, values[np.add.outer([start for *_, start in run], np.arange(width))]


def _require_first(step: int) -> None:
    if step:
        raise FileError("its mesh changes from step to step. Save the step that you need alone.")
