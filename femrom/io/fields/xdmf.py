"""An `.xdmf` index, and one HDF5 file that holds the mesh once and the arrays of every step."""

import itertools
import os
import re
from collections.abc import Iterable
from pathlib import Path

import h5py
import numpy as np

from ...base.interrupts import holding_interrupts
from ...model.geometry import Geometry
from ...storage.hdf5 import Writing, writing_hdf5
from .series import Step, escaped, in_space, unicode
from .staging import staging

_HEAVY = "\0"  # stands for the HDF5 file in an index; no name can hold it
_OWNER = "femrom_fields_of"
_TOPOLOGIES = {
    "line": "Polyline",
    "line3": "Edge_3",
    "triangle": "Triangle",
    "triangle6": "Triangle_6",
    "quad": "Quadrilateral",
    "quad8": "Quadrilateral_8",
    "quad9": "Quadrilateral_9",
    "tetra": "Tetrahedron",
    "tetra10": "Tetrahedron_10",
    "hexahedron": "Hexahedron",
    "hexahedron20": "Hexahedron_20",
    "hexahedron27": "Hexahedron_27",
}


def write_xdmf(path: Path, geometry: Geometry, steps: Iterable[Step]) -> None:
    """An earlier series stays whole until all steps are written."""
    with staging(path, path.parent) as stage:
        with holding_interrupts():
            heavy = _heavy_path(path).name
        with writing_hdf5(stage.folder / heavy) as file:
            file.root.attrs[_OWNER] = unicode(path.name)
            mesh = _write_mesh(file, geometry)
            grids = "".join(_write_step(file, mesh, step) for step in steps)
        index = (
            '<?xml version="1.0"?>\n<Xdmf Version="3.0">\n<Domain>\n'
            '<Grid Name="fields" GridType="Collection" CollectionType="Temporal">\n'
            f"{grids}</Grid>\n</Domain>\n</Xdmf>\n"
        )
        stage.publish(lambda place: index.replace(_HEAVY, _reference(place + heavy)))


def _write_mesh(file: Writing, geometry: Geometry) -> str:
    """Store the mesh, and return its XML, as the next two functions do for their parts."""
    count, nodes = geometry.cells.shape
    cells = _write_array(file, "cells", geometry.cells)
    points = _write_array(file, "points", in_space(geometry.points))
    return (
        f'<Topology TopologyType="{_TOPOLOGIES[geometry.cell_type]}" NumberOfElements="{count}"'
        f' NodesPerElement="{nodes}">{cells}</Topology>\n'
        f'<Geometry GeometryType="XYZ">{points}</Geometry>\n'
    )


def _write_step(file: Writing, mesh: str, step: Step) -> str:
    group, attributes = f"step_{step.number:06d}", ""
    for i, (name, values) in enumerate(step.arrays.items()):
        key, kind = f"{group}/field_{i}", "Scalar" if values.ndim == 1 else "Vector"
        attributes += _attribute(name, kind, "Node", _write_array(file, key, values))
        file.root[key].attrs["name"] = name
    for name, value in step.numbers.items():
        item = _write_array(file, f"{group}/{name}", np.array([value], dtype=float))
        attributes += _attribute(name, "Scalar", "Grid", item)
    time = f'<Time Value="{step.time!r}"/>'
    return f'<Grid Name="mesh" GridType="Uniform">\n{time}\n{mesh}{attributes}</Grid>\n'


def _write_array(file: Writing, key: str, array: np.ndarray) -> str:
    file.root[key] = array
    file.stop_if_needed()
    return (
        f'<DataItem Format="HDF" DataType="{"Int" if array.dtype.kind == "i" else "Float"}"'
        f' Precision="{array.itemsize}" Dimensions="{" ".join(map(str, array.shape))}">'
        f"{_HEAVY}:/{key}</DataItem>"
    )


def _reference(name: str) -> str:
    """VTK takes leading bytes that are not ASCII for blanks, and drops them."""
    return escaped(name if name[0].isascii() else f"./{name}")


def _attribute(name: str, kind: str, centre: str, item: str) -> str:
    return (
        f'<Attribute Name="{escaped(name)}" AttributeType="{kind}" Center="{centre}">'
        f"{item}</Attribute>\n"
    )


def _heavy_path(path: Path) -> Path:
    """`NAME.h5`, unless that is another file, such as the model: then `NAME_fields.h5`."""
    # Readers cut the reference at a colon or a bar, and drop leading blanks.
    stem = re.sub(r"[:|\\]|^\s", "_", path.stem)
    endings = itertools.chain(["", "_fields"], (f"_fields{i}" for i in itertools.count(2)))
    candidates = (path.with_name(f"{stem}{ending}.h5") for ending in endings)
    return next(file for file in candidates if not os.path.lexists(file) or _belongs(file, path))


def _belongs(heavy: Path, index: Path) -> bool:
    for locking in (False, None):  # A viewer may hold a lock, or this process have the file open.
        try:
            with h5py.File(heavy, "r", locking=locking) as file:
                return str(file.attrs.get(_OWNER)) == unicode(index.name)
        except OSError:
            continue
    return False
