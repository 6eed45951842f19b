"""Exodus II, as Cubit, MOOSE and SEACAS write it, with the extra `femrom[exodus]`.

meshio reads the nodes and cells. It ignores side sets, the names of blocks and all steps but the
first, so those are looked up in the file's netCDF arrays.
"""

import re
from collections.abc import Iterator
from importlib.util import find_spec
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, Literal

import meshio
import numpy as np

from ....base.arrays import Indices
from ....base.errors import FileError
from ....base.interrupts import holding_interrupts
from ..cells import KINDS, unsupported
from ..limits import check_size, check_stored
from ..raw import Block, RawMesh
from .parsing import cut_short, damaged, needs_extra, through_meshio

SHAPES = {  # by the start of a type's name: the one name of it that meshio knows, and our own
    "SPH|CIR|NODE": ("SPHERE", "vertex"),
    "BAR|BEAM|TRUSS|EDGE|ROD": ("BEAM", "line"),
    "TRI": ("TRI", "triangle"),
    "QUAD|SHELL": ("QUAD", "quad"),
    "TET": ("TETRA", "tetra"),
    "PYR": ("PYRAMID", "pyramid"),
    "WEDGE": ("WEDGE", "wedge"),
    "HEX": ("HEX", "hexahedron"),
}
HEXAHEDRON = [*range(12), 16, 17, 18, 19, 12, 13, 14, 15, 23, 24, 25, 26, 21, 22, 20]  # to VTK
SIDES = {  # the corners of the sides 1, 2, ..., by a cell's dimension and number of corners
    (1, 2): [[0], [1]],
    (2, 3): [[0, 1], [1, 2], [2, 0]],
    (2, 4): [[0, 1], [1, 2], [2, 3], [3, 0]],
    (3, 4): [[0, 1, 3], [1, 2, 3], [0, 3, 2], [0, 2, 1]],
    (3, 5): [[0, 1, 4], [1, 2, 4], [2, 3, 4], [3, 0, 4], [0, 3, 2, 1]],
    (3, 6): [[0, 1, 4, 3], [1, 2, 5, 4], [0, 3, 5, 2], [0, 2, 1], [3, 4, 5]],
    (3, 8): [[0, 1, 5, 4], [1, 2, 6, 5], [2, 3, 7, 6], [0, 4, 7, 3], [0, 3, 2, 1], [4, 5, 6, 7]],
}


def read_exodus(raw: RawMesh, data: bytes, path: Path) -> None:
    if find_spec("netCDF4") is None:
        raise needs_extra("it is an Exodus file, which netCDF4 reads.", "exodus")
    raw.maybe_gmsh = False
    with holding_interrupts(), _open(path.resolve(), "r") as file:
        file.set_auto_mask(False)
        file.set_auto_chartostring(False)
        _check_sizes(file, len(data))
        blocks = _add_blocks(raw, file, _nodes_and_cells(data))
        _add_side_sets(raw, file, blocks)
        for number, name in _entries(raw, file, "ns", "node_ns"):
            raw.node_sets[name].append(_members(file, f"node_ns{number}", len(raw.points)))
        if raw.wants_arrays:
            _add_arrays(raw, file, blocks)


def _open(path: Path, mode: Literal["r", "r+"]) -> Any:
    from netCDF4 import Dataset

    try:
        return Dataset(path, mode)
    except OSError as error:
        raise damaged("netCDF cannot open it") from error


def _check_sizes(file: Any, file_size: int) -> None:
    for key, what in (("num_nodes", "nodes"), ("num_elem", "cells")):
        if key not in file.dimensions:
            raise FileError(f"it has no {what}: it is cut short, or is not an Exodus mesh.")
        check_size(len(file.dimensions[key]), what)
    for name, array in file.variables.items():
        check_stored(array.size, repr(name), file_size)


def _nodes_and_cells(data: bytes) -> meshio.Mesh:
    """meshio gets a copy with types that it knows, and without the names and results."""
    with TemporaryDirectory() as folder:
        copy = Path(folder, "mesh.exo")
        copy.write_bytes(data)
        # netCDF reads zeros past the end of a classic file, but fills it up if it may write.
        _open(copy, "r+").close()
        if data.startswith(b"CDF") and copy.stat().st_size > len(data):
            raise cut_short(f"it has {len(data):,} of its {copy.stat().st_size:,} bytes")
        with _open(copy, "r+") as file:
            for name, array in list(file.variables.items()):
                if re.fullmatch(r"connect\d+", name):
                    array.elem_type = _shape(array.elem_type)[0]
                elif re.match("name_|vals_|ns_names|qa_records", name):
                    file.renameVariable(name, name.upper())
        return through_meshio(meshio.exodus.read, copy)


def _shape(element_type: str) -> tuple[str, str]:
    for start, names in SHAPES.items():
        if re.match(start, element_type.upper()):
            return names
    raise unsupported(element_type)


def _add_blocks(raw: RawMesh, file: Any, mesh: meshio.Mesh) -> dict[int, Block]:
    """Add the nodes and cells, and return the blocks by their numbers in the file."""
    raw.points = np.asarray(mesh.points, float)
    stored = [name for name in file.variables if name.startswith("connect")]
    cells_of = {name: block.data for name, block in zip(stored, mesh.cells, strict=True)}
    from_meshio = "meshio" in getattr(file, "title", "")  # which leaves VTK's order of nodes
    blocks = {}
    for number, name in _entries(raw, file, "eb", "connect"):
        cells, element_type = cells_of[f"connect{number}"], file[f"connect{number}"].elem_type
        shape, width = _shape(element_type)[1], cells.shape[1]
        kind = shape if width == KINDS[shape].nodes else f"{shape}{width}"
        if kind not in KINDS:
            raise unsupported(element_type)
        if shape == "hexahedron" and not from_meshio:
            cells = cells[:, HEXAHEDRON[:width]]
        raw.groups[name].append(raw.add(kind, cells))
        blocks[number] = raw.blocks[-1]
    return blocks


def _add_side_sets(raw: RawMesh, file: Any, blocks: dict[int, Block]) -> None:
    sets = [
        (name, _members(file, f"elem_ss{n}", raw.size), file[f"side_ss{n}"][:])
        for n, name in _entries(raw, file, "ss", "elem_ss")
    ]
    triangles = [block for block in blocks.values() if block.kind.startswith("triangle")]
    on_triangles = {
        side for block in triangles for _, cells, sides in sets for side in sides[block.has(cells)]
    }
    # Sides 1 and 2 of a shell are its own faces. Cubit takes any triangle in 3D for a shell, and
    # libMesh does not, so only the sides that are used can tell.
    if on_triangles == {3} and len(file.dimensions["num_dim"]) == 3:
        raw.doubts.append(
            "its side sets use only side 3 of triangles, which is taken as their third edge. If "
            "they are shells it is the first. Check the boundaries, or export the mesh in 2D."
        )
    for number, block in blocks.items():
        faces = SIDES.get(KINDS[block.kind][:2], [])
        is_shell = "SHELL" in file[f"connect{number}"].elem_type.upper() or (
            block.kind.startswith("triangle") and max(on_triangles, default=0) > 3
        )
        for name, all_cells, all_sides in sets:
            cells, sides = all_cells[block.has(all_cells)], all_sides[block.has(all_cells)]
            for side in np.unique(sides).tolist():
                face = side - 1 - 2 * is_shell
                if side < 1 or face >= len(faces):
                    raise damaged(f"the side set {name!r} uses the side {side} of a {block.kind}")
                if face < 0:
                    raw.groups[name].append(cells[sides == side])
                else:
                    raw.add_faces(name, block, cells[sides == side], faces[face])


def _add_arrays(raw: RawMesh, file: Any, blocks: dict[int, Block]) -> None:
    def add(name: str, on: str, numbers: Indices, steps: Any) -> None:
        for step, values in enumerate(steps):
            raw.add_array(name, on, numbers, values, step)

    for index, name in enumerate(_texts(raw, file, "name_nod_var")):
        in_one_array = "vals_nod_var" in file.variables
        steps = (
            file["vals_nod_var"][:, index] if in_one_array else file[f"vals_nod_var{index + 1}"][:]
        )
        add(name, "point", np.arange(len(raw.points)), steps)
    for index, name in enumerate(_texts(raw, file, "name_elem_var")):
        for number, block in blocks.items():
            if (key := f"vals_elem_var{index + 1}eb{number}") in file.variables:
                add(name, "cell", block.start + np.arange(len(block.cells)), file[key][:])


def _entries(raw: RawMesh, file: Any, kind: str, array: str) -> Iterator[tuple[int, str]]:
    """The number from 1, and the name or else the ID, of each block or set that has members."""
    ids = file[f"{kind}_prop1"][:].tolist() if f"{kind}_prop1" in file.variables else []
    names = _texts(raw, file, f"{kind}_names") or [""] * len(ids)
    for number, (label, name) in enumerate(zip(ids, names, strict=True), start=1):
        if f"{array}{number}" in file.variables and file[f"{array}{number}"].size:
            yield number, name or str(label)


def _members(file: Any, key: str, count: int) -> Indices:
    """The nodes or cells of a set, counted from 0. The mesh has `count` of them."""
    members = file[key][:].astype(np.int64) - 1
    if members.min() < 0 or members.max() >= count:
        raise damaged(f"the set {key!r} has a member that is not in the mesh")
    return members


def _texts(raw: RawMesh, file: Any, key: str) -> list[str]:
    rows = file[key][:] if key in file.variables else []
    return [raw.decode(row.tobytes().partition(b"\0")[0].strip()) for row in rows]
