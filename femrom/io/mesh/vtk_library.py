"""Read with VTK itself, the optional extra `femrom[vtk]`, what meshio cannot."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from ...base.errors import FileError
from .parsing import damaged
from .raw import RawMesh
from .tags import group_by_arrays
from .vtk_cells import Grid, add_grid

LAGRANGE_HEXAHEDRON, TRIQUADRATIC_HEXAHEDRON = 72, 29


def read_with_vtk(raw: RawMesh, data: bytes, path: Path, earlier: Exception | None = None) -> None:
    """`earlier` is the error that meshio met, if it has tried."""
    try:
        _module("CommonCore")
    except ImportError:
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
    with _complaints() as window:
        sets = list(_leaves(_read(data, path)))
        if window.GetOutput().strip() or not sets:
            raise damaged("VTK itself cannot read it") from RuntimeError(window.GetOutput())
        for dataset in sets:
            add_grid(raw, _grid(dataset))
    group_by_arrays(raw, {})
    if len(sets) > 1 or len(re.findall(rb"<Piece\b", data)) > 1:
        _join_pieces(raw)


def _module(name: str) -> Any:
    return import_module(f"vtkmodules.vtk{name}")


@contextmanager
def _complaints() -> Iterator[Any]:
    """Collect VTK's errors and warnings, which it would print and then carry on."""
    core = _module("CommonCore")
    window, old_window = core.vtkStringOutputWindow(), core.vtkOutputWindow.GetInstance()
    verbosity = core.vtkLogger.GetCurrentVerbosityCutoff()
    shown = core.vtkObject.GetGlobalWarningDisplay()
    core.vtkOutputWindow.SetInstance(window)
    core.vtkObject.SetGlobalWarningDisplay(True)
    core.vtkLogger.SetStderrVerbosity(core.vtkLogger.VERBOSITY_OFF)
    try:
        yield window
    finally:
        core.vtkLogger.SetStderrVerbosity(verbosity)
        core.vtkObject.SetGlobalWarningDisplay(shown)
        core.vtkOutputWindow.SetInstance(old_window)


def _read(data: bytes, path: Path) -> Any:
    suffix = path.suffix.lower()
    if suffix == ".vtk":
        reader = _module("IOLegacy").vtkGenericDataObjectReader()
        for what in ("Scalars", "Vectors", "Normals", "Tensors", "ColorScalars", "Fields"):
            getattr(reader, f"ReadAll{what}On")()
    elif suffix == ".vtkhdf":
        reader = _module("IOHDF").vtkHDFReader()
    elif suffix == ".vtm":
        reader = _module("IOXML").vtkXMLMultiBlockDataReader()
    else:
        reader = _module("IOXML").vtkXMLGenericDataObjectReader()
    with TemporaryDirectory() as folder:
        if suffix in (".vtk", ".vtu"):  # their text has been repaired
            path = Path(folder, f"mesh{suffix}")
            path.write_bytes(data)
        reader.SetFileName(str(path))
        reader.Update()
    return reader.GetOutputDataObject(0)


def _leaves(found: Any) -> Iterator[Any]:
    """The data sets in what was read, which may be a tree of blocks."""
    if found is not None and found.IsA("vtkCompositeDataSet"):
        blocks = found.NewIterator()
        blocks.InitTraversal()
        while not blocks.IsDoneWithTraversal():
            yield from _leaves(blocks.GetCurrentDataObject())
            blocks.GoToNextItem()
    elif found is not None and found.IsA("vtkDataSet") and found.GetNumberOfCells():
        yield found


def _grid(dataset: Any) -> Grid:
    to_numpy = import_module("vtkmodules.util.numpy_support").vtk_to_numpy
    if not dataset.IsA("vtkUnstructuredGrid"):
        append = _module("FiltersCore").vtkAppendFilter()
        if not dataset.IsA("vtkPointSet"):
            append.SetOutputPointsPrecision(append.DOUBLE_PRECISION)
        append.AddInputData(dataset)
        append.Update()
        dataset = append.GetOutput()

    def arrays(data: Any) -> dict[str, Any]:
        found = [data.GetArray(i) for i in range(data.GetNumberOfArrays())]  # None for text
        return {
            array.GetName(): _values(array, to_numpy)
            for array in found
            if array is not None and array.GetName()
        }

    cells = dataset.GetCells()
    offsets = to_numpy(cells.GetOffsetsArray()).astype(np.int64)
    types = np.array([dataset.GetCellType(i) for i in range(dataset.GetNumberOfCells())])
    # VTK's reader has put the 27 nodes in the same order, whatever the file's version.
    types[(types == LAGRANGE_HEXAHEDRON) & (np.diff(offsets) == 27)] = TRIQUADRATIC_HEXAHEDRON
    return Grid(
        points=to_numpy(dataset.GetPoints().GetData()).astype(float),
        types=types,
        offsets=offsets,
        connectivity=to_numpy(cells.GetConnectivityArray()).astype(np.int64),
        point_data=arrays(dataset.GetPointData()),
        cell_data=arrays(dataset.GetCellData()),
    )


def _values(array: Any, to_numpy: Any) -> Any:
    if array.IsA("vtkBitArray"):  # NumPy has no view of packed bits
        return np.array([array.GetTuple(i) for i in range(array.GetNumberOfTuples())], np.int64)
    return to_numpy(array).copy()


def _join_pieces(raw: RawMesh) -> None:
    """Each piece has its own copy of the points that it shares. Use the first copy for all."""
    _, first, number = np.unique(raw.points, axis=0, return_index=True, return_inverse=True)
    if len(first) < len(raw.points) and all(
        block.cells.min() >= 0 and block.cells.max() < len(raw.points) for block in raw.blocks
    ):
        node_of = first[number.ravel()]
        raw.blocks = [block._replace(cells=node_of[block.cells]) for block in raw.blocks]
        raw.doubts.append("it is in several pieces, which were joined where their points coincide.")
