"""Read with VTK itself, the optional extra `femrom[vtk]`, what meshio cannot."""

import os
import pickle
import re
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from .....base.errors import FileError
from ...raw import RawMesh
from ...tags import group_by_arrays
from ..parsing import damaged
from .cells import Grid, add_grid

CHILD = Path(__file__).with_name("child.py")
REPAIRED = {".vtk", ".vtu", ".vtp", ".vts", ".vtr", ".vti"}  # their `data` differ from the file


def read_with_vtk(raw: RawMesh, data: bytes, path: Path, earlier: Exception | None = None) -> None:
    """`earlier` is the error that meshio met, if it has tried."""
    if find_spec("vtkmodules") is None:
        if isinstance(earlier, FileError) and re.search("not supported|cut short", str(earlier)):
            raise earlier from None
        doubt = "it is damaged or cut short, or else " if earlier else ""
        raise FileError(
            f"{doubt}it is of a kind that only VTK itself reads. "
            "Install that with `pip install 'femrom[vtk]'`."
        ) from earlier
    for other in re.findall(rb'<(?:Piece|DataSet)\b[^>]*\b(?:Source|file)="([^"&]+)"', data):
        if not (path.parent / raw.decode(other)).exists():
            raise FileError(f"its piece {raw.decode(other)!r} is missing. Put it beside it.")
    grids = _read_apart(data, path)
    for grid in grids:
        add_grid(raw, grid)
    group_by_arrays(raw, {})
    if len(grids) > 1 or len(re.findall(rb"<Piece\b", data)) > 1:
        _join_pieces(raw)


def _read_apart(data: bytes, path: Path) -> list[Grid]:
    """Read in another process, so that a crash of VTK is only an error here."""
    with TemporaryDirectory() as folder:
        result = Path(folder, "grids")
        if path.suffix.lower() in REPAIRED:
            path = Path(folder, f"mesh{path.suffix.lower()}")
            path.write_bytes(data)
        child = subprocess.run(
            [sys.executable, "-P", CHILD, path, result],  # -P: our vtk.py must not hide VTK's
            env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
            stdin=subprocess.DEVNULL,
            capture_output=True,
            check=False,
        )
        if child.returncode:
            report = RuntimeError(child.stderr.decode(errors="replace"))
            if re.search(rb"(?m)^(Import|ModuleNotFound)Error", child.stderr):
                raise FileError(
                    "it needs VTK, which is installed but does not load. "
                    "Install it again, with `pip install --upgrade 'femrom[vtk]'`."
                ) from report
            raise damaged("VTK itself cannot read it") from report
        return [Grid(**fields) for fields in pickle.loads(result.read_bytes())]


def _join_pieces(raw: RawMesh) -> None:
    """Each piece has its own copy of the points that it shares. Use the first copy for all."""
    _, first, number = np.unique(raw.points, axis=0, return_index=True, return_inverse=True)
    if len(first) < len(raw.points) and all(
        block.cells.min() >= 0 and block.cells.max() < len(raw.points) for block in raw.blocks
    ):
        node_of = first[number.ravel()]
        raw.blocks = [block._replace(cells=node_of[block.cells]) for block in raw.blocks]
        raw.doubts.append("it is in several pieces, which were joined where their points coincide.")
