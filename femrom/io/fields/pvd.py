"""A `.pvd` index, and a folder with one `.vtu` file for each step."""

import os
import re
import struct
import zlib
from base64 import b64encode
from collections.abc import Iterable
from pathlib import Path

import meshio

from ...base.errors import FileError
from ...model.geometry import Geometry
from .series import Step, escaped, in_space
from .staging import staging

_STEP = re.compile(r"step_[0-9]{6,}\.vtu")
_MARK = b"<!--A step of a femrom time series-->"


def write_pvd(path: Path, geometry: Geometry, steps: Iterable[Step]) -> None:
    """An earlier series stays whole until all steps are written. Then its own steps go."""
    folder, times = path.with_name(f"{path.stem}_vtu"), {}
    with staging(path, folder) as stage:
        earlier = {file.name for file in folder.iterdir() if _is_step(file)}
        for step in steps:
            name = f"step_{step.number:06d}.vtu"
            if name not in earlier and os.path.lexists(folder / name):
                raise FileError(
                    f"{os.fspath(folder / name)!r} is in the way, and femrom did not write it. "
                    "Move it, or give the series another name."
                )
            _write_step(stage.folder / name, geometry, step)
            times[name] = step.time
        stage.publish(lambda place: _index(f"{folder.name}/{place}", times))
        for name in earlier - times.keys():
            (folder / name).unlink(missing_ok=True)


def _index(place: str, times: dict[str, float]) -> str:
    entries = "".join(
        f'<DataSet timestep="{time!r}" part="0" file="{escaped(place)}{name}"/>\n'
        for name, time in times.items()
    )
    return (
        '<?xml version="1.0"?>\n<VTKFile type="Collection" version="0.1">\n'
        f"<Collection>\n{entries}</Collection>\n</VTKFile>\n"
    )


def _write_step(file: Path, geometry: Geometry, step: Step) -> None:
    arrays = {escaped(label): values for label, values in step.arrays.items()}
    cells = [(geometry.cell_type, geometry.cells)]
    mesh = meshio.Mesh(in_space(geometry.points), cells, point_data=arrays)
    meshio.vtu.write(file, mesh, compression="zlib")
    _add_numbers(file, step.numbers)


def _add_numbers(file: Path, numbers: dict[str, float]) -> None:
    """Add field data, which meshio does not write, and the mark by which a step is known."""
    arrays = "".join(
        f'<DataArray type="Float64" Name="{name}" NumberOfTuples="1" format="binary">'
        f"{_binary(value)}</DataArray>\n"
        for name, value in numbers.items()
    )
    head, tag, rest = file.read_bytes().partition(b"<UnstructuredGrid>")
    file.write_bytes(head + _MARK + tag + f"\n<FieldData>\n{arrays}</FieldData>".encode() + rest)


def _binary(value: float) -> str:
    """One number as a compressed block, behind its header. VTK cannot read `inf` as text."""
    block = zlib.compress(struct.pack("=d", value))
    return (b64encode(struct.pack("=4I", 1, 8, 8, len(block))) + b64encode(block)).decode()


def _is_step(file: Path) -> bool:
    if not _STEP.fullmatch(file.name) or not file.is_file():
        return False
    with file.open("rb") as stream:
        return _MARK in stream.read(512)
