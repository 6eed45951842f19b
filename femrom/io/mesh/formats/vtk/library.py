"""Read with VTK itself, the optional extra `femrom[vtk]`, what meshio cannot."""

import re
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from .....base.errors import FileError
from ...raw import RawMesh
from ...tags import group_by_arrays
from ..apart import read_apart
from ..parsing import needs_extra
from .cells import Grid, add_grid
from .sizes import check_hdf, check_xml

CHILD = Path(__file__).with_name("child.py")
REPAIRED = {".vtk", ".vtu", ".vtp", ".vts", ".vtr", ".vti"}  # their `data` differ from the file


def read_with_vtk(raw: RawMesh, data: bytes, path: Path, earlier: Exception | None = None) -> None:
    """`earlier` is the error that meshio met, if it has tried."""
    if find_spec("vtkmodules") is None:
        if isinstance(earlier, FileError) and re.search("not supported|cut short", str(earlier)):
            raise earlier from None
        doubt = "it is damaged or cut short, or else " if earlier else ""
        raise needs_extra(f"{doubt}it is of a kind that only VTK itself reads.", "vtk") from earlier
    _check_pieces(raw, data, path)
    repaired = data if path.suffix.lower() in REPAIRED else None
    grids = [Grid(**fields) for fields in read_apart(CHILD, "VTK", path, repaired)]
    for grid in grids:
        add_grid(raw, grid)
    group_by_arrays(raw, {})
    if len(grids) > 1 or len(re.findall(rb"<Piece\b", data)) > 1:
        _join_pieces(raw)


def _check_pieces(raw: RawMesh, data: bytes, path: Path) -> None:
    """Check that the files of all pieces are there, and the sizes that each file declares."""
    waiting, seen = [(path, data)], {path.resolve()}
    while waiting:
        path, data = waiting.pop()
        (check_hdf if path.suffix.lower() == ".vtkhdf" else check_xml)(data)
        for name in re.findall(rb'<(?:Piece|DataSet)\b[^>]*\b(?:Source|file)="([^"&]+)"', data):
            piece = (path.parent / raw.decode(name)).resolve()
            if not piece.exists():
                raise FileError(f"its piece {raw.decode(name)!r} is missing. Put it beside it.")
            if piece not in seen:
                seen.add(piece)
                waiting.append((piece, piece.read_bytes()))


def _join_pieces(raw: RawMesh) -> None:
    """Each piece has its own copy of the points that it shares. Use the first copy for all."""
    _, first, number = np.unique(raw.points, axis=0, return_index=True, return_inverse=True)
    if len(first) < len(raw.points) and all(
        block.cells.min() >= 0 and block.cells.max() < len(raw.points) for block in raw.blocks
    ):
        node_of = first[number.ravel()]
        raw.blocks = [block._replace(cells=node_of[block.cells]) for block in raw.blocks]
        raw.doubts.append("it is in several pieces, which were joined where their points coincide.")
