"""A script for `read_apart`, which gives the fields of a `Grid` for each data set in a file."""

import pickle
import sys
from collections.abc import Iterator
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

LAGRANGE_HEXAHEDRON, TRIQUADRATIC_HEXAHEDRON = 72, 29
END_MARK = "the_end_of_the_file"


def main(source: Path, target: Path) -> None:
    found, complaints = _read(source)
    if complaints:
        sys.exit(complaints)
    if source.suffix == ".vtk" and not _is_whole(source, target.with_suffix(".vtk")):
        sys.exit("An array ends early.")
    target.write_bytes(pickle.dumps([_grid(dataset) for dataset in _leaves(found)]))


def _is_whole(source: Path, scratch: Path) -> bool:
    """Whether VTK reaches a word put after a legacy file's end, and so complains of it.

    VTK says nothing when a text array ends early, and leaves the rest of it uninitialised.
    """
    scratch.write_bytes(source.read_bytes() + f"\n\n{END_MARK}\n".encode())
    return END_MARK in _read(scratch)[1]


def _module(name: str) -> Any:
    return import_module(f"vtkmodules.vtk{name}")


def _read(path: Path) -> tuple[Any, str]:
    """What the file holds, and the errors and warnings after which VTK carried on."""
    core = _module("CommonCore")
    window = core.vtkStringOutputWindow()
    core.vtkOutputWindow.SetInstance(window)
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
    reader.SetFileName(str(path))
    reader.Update()
    return reader.GetOutputDataObject(0), window.GetOutput().strip()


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


def _grid(dataset: Any) -> dict[str, Any]:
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
    return {
        "points": to_numpy(dataset.GetPoints().GetData()).astype(float),
        "types": types,
        "offsets": offsets,
        "connectivity": to_numpy(cells.GetConnectivityArray()).astype(np.int64),
        "point_data": arrays(dataset.GetPointData()),
        "cell_data": arrays(dataset.GetCellData()),
    }


def _values(array: Any, to_numpy: Any) -> Any:
    if array.IsA("vtkBitArray"):  # NumPy has no view of packed bits
        return np.array([array.GetTuple(i) for i in range(array.GetNumberOfTuples())], np.int64)
    return to_numpy(array).copy()


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
