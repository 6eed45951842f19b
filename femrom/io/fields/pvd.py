"""A `.pvd` index, and a folder with one `.vtu` file for each step."""

import os
import re
import struct
import zlib
from base64 import b64encode
from collections.abc import Iterable
from pathlib import Path
from tempfile import TemporaryDirectory

import meshio

from ...base.errors import FileError
from ...model.geometry import Geometry
from ...storage.files import file_error, replacing
from .series import Step, escaped, in_space

_STEP = re.compile(r"step_[0-9]{6,}\.vtu")
_MARK = b"<!--A step of a femrom time series-->"


def write_pvd(path: Path, geometry: Geometry, steps: Iterable[Step]) -> None:
    """An earlier series stays whole until all steps are written. Then its own steps go."""
    folder = path.with_name(f"{path.stem}_vtu")
    with replacing(path) as index:
        try:
            folder.mkdir(exist_ok=True)
            earlier = {file.name for file in folder.iterdir() if _is_step(file)}
            times = _write_steps(folder, geometry, steps, earlier)
        except OSError as error:
            raise file_error("write", folder, error) from error
        entries = "".join(
            f'<DataSet timestep="{time!r}" part="0" file="{escaped(folder.name)}/{name}"/>\n'
            for name, time in times.items()
        )
        index.write_text(
            '<?xml version="1.0"?>\n<VTKFile type="Collection" version="0.1">\n'
            f"<Collection>\n{entries}</Collection>\n</VTKFile>\n",
            encoding="ascii",
        )
    for name in earlier - times.keys():
        (folder / name).unlink(missing_ok=True)


def _write_steps(
    folder: Path, geometry: Geometry, steps: Iterable[Step], earlier: set[str]
) -> dict[str, float]:
    points, cells, times = in_space(geometry.points), [(geometry.cell_type, geometry.cells)], {}
    with TemporaryDirectory(dir=folder, prefix=".", suffix=".part") as scratch:
        for step in steps:
            name = f"step_{step.number:06d}.vtu"
            if name not in earlier and os.path.lexists(folder / name):
                raise FileError(
                    f"{os.fspath(folder / name)!r} is in the way, and femrom did not write it. "
                    "Move it, or give the series another name."
                )
            arrays = {escaped(label): values for label, values in step.arrays.items()}
            file = Path(scratch, name)
            meshio.vtu.write(
                file, meshio.Mesh(points, cells, point_data=arrays), compression="zlib"
            )
            _add_numbers(file, step.numbers)
            times[name] = step.time
        for name in times:
            os.replace(Path(scratch, name), folder / name)
    return times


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
