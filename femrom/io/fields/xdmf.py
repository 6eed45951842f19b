"""An `.xdmf` index, and one HDF5 file that holds the mesh once and the arrays of every step."""

import itertools
import os
import re
from collections.abc import Iterable
from pathlib import Path

import h5py
import numpy as np

from ...model.geometry import Geometry
from ...storage.files import replacing
from .series import Step, escaped, in_space, unicode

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
    with (
        replacing(path) as index,
        replacing(heavy := _heavy_path(path)) as temporary,
        index.open("w", encoding="ascii") as xml,
        h5py.File(temporary, "w", locking=False) as file,
    ):
        file.attrs[_OWNER] = unicode(path.name)

        def item(key: str, array: np.ndarray) -> str:
            file[key] = array
            return (
                f'<DataItem Format="HDF" DataType="{"Int" if array.dtype.kind == "i" else "Float"}"'
                f' Precision="{array.itemsize}" Dimensions="{" ".join(map(str, array.shape))}">'
                f"{escaped(heavy.name)}:/{key}</DataItem>"
            )

        count, nodes = geometry.cells.shape
        mesh = (
            f'<Topology TopologyType="{_TOPOLOGIES[geometry.cell_type]}" NumberOfElements="{count}"'
            f' NodesPerElement="{nodes}">{item("cells", geometry.cells)}</Topology>\n'
            f'<Geometry GeometryType="XYZ">{item("points", in_space(geometry.points))}</Geometry>\n'
        )
        xml.write('<?xml version="1.0"?>\n<Xdmf Version="3.0">\n<Domain>\n')
        xml.write('<Grid Name="fields" GridType="Collection" CollectionType="Temporal">\n')
        for step in steps:
            group = f"step_{step.number:06d}"
            xml.write(
                f'<Grid Name="mesh" GridType="Uniform">\n<Time Value="{step.time!r}"/>\n{mesh}'
            )
            for i, (name, values) in enumerate(step.arrays.items()):
                kind = "Scalar" if values.ndim == 1 else "Vector"
                xml.write(_attribute(name, kind, "Node", item(f"{group}/field_{i}", values)))
                file[f"{group}/field_{i}"].attrs["name"] = name
            for name, value in step.numbers.items():
                data = item(f"{group}/{name}", np.array([value], dtype=float))
                xml.write(_attribute(name, "Scalar", "Grid", data))
            xml.write("</Grid>\n")
        xml.write("</Grid>\n</Domain>\n</Xdmf>\n")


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
