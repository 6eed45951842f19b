"""XDMF files. meshio reads a single grid; DOLFINx adds one for each set of tags and each step."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, fromstring

import h5py
import numpy as np
from meshio.xdmf.common import translate_mixed_cells, xdmf_to_meshio_type
from numpy.typing import NDArray

from ....base.arrays import Indices
from ....base.errors import FileError
from ....base.interrupts import holding_interrupts
from ..cells import KINDS, unsupported
from ..raw import RawMesh
from ..tags import group_by_arrays
from .parsing import cut_short, damaged, numbers, parse_xml

TOPOLOGIES = {name.lower(): kind for name, kind in xdmf_to_meshio_type.items()}
TOPOLOGIES["polygon"] = "polygon"
NUMBER_TYPES = {"float": "f", "int": "i", "uint": "u", "char": "i", "uchar": "u"}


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
        self.cells: dict[tuple[int, str, bytes], Indices] = {}

    def read_grid(self, grid: Element, step: int) -> None:
        raw = self.raw
        nodes = self._nodes(self._part(grid, "Geometry"), step)
        cells = self._cells(self._part(grid, "Topology"), nodes, step)
        for attribute in grid.findall("Attribute"):
            name, centre = attribute.get("Name", ""), attribute.get("Center", "Node").lower()
            if centre == "cell" or (centre == "node" and raw.wants_arrays):
                on, where = ("cell", cells) if centre == "cell" else ("point", nodes)
                try:
                    values = self._values(attribute.find("DataItem"))
                    if not values.size or values.size % max(len(where), 1):
                        raise FileError(f"it does not have a value for each {on}.")
                    raw.add_array(name, on, where, values.reshape(len(where), -1), step)
                except FileError as error:
                    raw.doubts.append(f"the array {name!r} is left out: {error}")
        for subset in grid.findall("Set") if step == 0 else []:
            kind = subset.get("SetType", subset.get("Type", "")).lower()
            if kind in ("cell", "node"):
                groups, where = (raw.groups, cells) if kind == "cell" else (raw.node_sets, nodes)
                members = self._values(subset.find("DataItem")).ravel().astype(np.int64)
                groups[subset.get("Name", "")].append(where[members])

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

    def _cells(self, topology: Element, nodes: Indices, step: int) -> Indices:
        name = topology.get("TopologyType", topology.get("Type", ""))
        kind = TOPOLOGIES.get(name.lower(), name.lower())
        if kind not in (*KINDS, "mixed", "polygon") or "Order" in topology.attrib:
            raise unsupported(name)
        values = self._values(topology.find("DataItem")).astype(np.int64)
        key = (int(nodes[0]), kind, values.tobytes())
        if key not in self.cells:
            _require_first(step)
            if kind == "mixed":
                blocks = [(b.type, b.data) for b in translate_mixed_cells(values.ravel())]
            else:
                usual = KINDS[kind].nodes if kind in KINDS else values.shape[-1]
                width = int(topology.get("NodesPerElement", 0)) or usual
                blocks = [(kind, values.reshape(-1, width))]
            shift = nodes[0] - int(topology.get("BaseOffset", 0))
            added = [self.raw.add(kind, cells + shift) for kind, cells in blocks]
            self.cells[key] = np.concatenate(added)
        return self.cells[key]

    def _values(self, item: Element | None) -> NDArray[Any]:
        if item is None:
            raise damaged("a DataItem is missing")
        item = self._referred(item)
        if (style := item.get("ItemType", item.get("Type", "Uniform"))).lower() != "uniform":
            raise FileError(f"a DataItem of type {style} is not supported. Save it as .vtu.")
        text, form = (item.text or "").strip(), item.get("Format", "XML").upper()
        if form.startswith("H"):
            name, _, dataset = text.rpartition(":")
            with holding_interrupts(), h5py.File(self._beside(name)) as file:
                if dataset not in file:
                    raise FileError(f"its data file {name!r} lacks {dataset!r}. Export both again.")
                return file[dataset][()]
        code = NUMBER_TYPES[item.get("NumberType", item.get("DataType", "Float")).lower()]
        shape = [int(size) for size in item.get("Dimensions", "-1").split()]
        if form == "XML":
            values = numbers(text.encode(), "a DataItem", float if code == "f" else int)
        else:
            order = ">" if item.get("Endian") == "Big" else "<"
            dtype, skip = f"{order}{code}{item.get('Precision', 4)}", int(item.get("Seek", 0))
            values = np.fromfile(self._beside(text), dtype, np.prod(shape), offset=skip)
        if shape != [-1] and len(values) != np.prod(shape):
            raise damaged(f"a DataItem has {len(values)} of its {np.prod(shape)} numbers")
        return values.reshape(shape)

    def _beside(self, name: str) -> Path:
        if not (self.folder / name).exists():
            raise FileError(f"its data file {name!r} is missing. Put it beside it.")
        return self.folder / name


def _require_first(step: int) -> None:
    if step:
        raise FileError("its mesh changes from step to step. Save the step that you need alone.")
