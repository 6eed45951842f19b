"""Whatever VTK writes is read."""

import numpy as np
import pytest

from femrom import FemromWarning, read_mesh
from femrom.base.errors import FileError
from femrom.io.mesh import read_mesh_data

core, model, vtkFiltersCore, vtkFiltersGeometry, vtkIOHDF, vtkIOLegacy, vtkIOXML = (
    pytest.importorskip(f"vtkmodules.vtk{name}", reason="needs the extra femrom[vtk]")
    for name in [
        "CommonCore",
        "CommonDataModel",
        "FiltersCore",
        "FiltersGeometry",
        "IOHDF",
        "IOLegacy",
        "IOXML",
    ]
)
numpy_to_vtk = pytest.importorskip("vtkmodules.util.numpy_support").numpy_to_vtk

STRIP = {"": 3, "1": 1, "2": 2}


def attach(data, name, values):
    array = numpy_to_vtk(np.asarray(values), deep=True)
    array.SetName(name)
    data.AddArray(array)


def through(algorithm, data):
    algorithm.SetInputData(data)
    algorithm.Update()
    return algorithm.GetOutput()


def strip(kind, dim=3, dtype="i4"):
    """Three unit cells along x, as the given kind of data set."""
    grid = model.vtkImageData()
    grid.SetDimensions(4, 2, dim - 1)
    points = np.array([grid.GetPoint(i) for i in range(grid.GetNumberOfPoints())])
    if kind == "vtr":
        grid = model.vtkRectilinearGrid()
        grid.SetDimensions(4, 2, dim - 1)
        for axis, values in zip("XYZ", points.T, strict=True):
            getattr(grid, f"Set{axis}Coordinates")(numpy_to_vtk(np.unique(values), deep=True))
    elif kind == "vts":
        grid = model.vtkStructuredGrid()
        grid.SetDimensions(4, 2, dim - 1)
        grid.SetPoints(core.vtkPoints())
        grid.GetPoints().SetData(numpy_to_vtk(points, deep=True))
    attach(grid.GetCellData(), "region", np.array([1, 2, 2], dtype))
    attach(grid.GetPointData(), "the place", points)
    grid.GetCellData().SetActiveScalars("region")
    if kind == "vtp":
        return through(vtkFiltersGeometry.vtkGeometryFilter(), grid)
    return through(vtkFiltersCore.vtkAppendFilter(), grid) if kind == "vtu" else grid


def write(writer, data, path, **options):
    for key, value in options.items():
        getattr(writer, f"Set{key}")(value)
    writer.SetInputData(data)
    writer.SetFileName(str(path))
    writer.Write()
    return path


def check(path, measures):
    mesh = read_mesh(path)
    assert measures(mesh) == STRIP
    assert np.array_equal(read_mesh_data(path, "the place").T[: mesh.dim()], mesh.p)


@pytest.mark.parametrize(("form", "version", "dim"), [(1, 51, 2), (2, 42, 3)])  # text, binary
@pytest.mark.parametrize("kind", ["vti", "vtr", "vts", "vtu", "vtp"])
def test_legacy_files(kind, form, version, dim, tmp_path, measures, capfd):
    data, options = (
        strip(kind, 2 if kind == "vtp" else dim),
        {"FileType": form, "FileVersion": version},
    )
    check(write(vtkIOLegacy.vtkDataSetWriter(), data, tmp_path / "m.vtk", **options), measures)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("dtype", ["i1", "u1", "i2", "u2", "u4", "i8", "u8", "f4"])
def test_legacy_number_types(dtype, tmp_path, measures):
    grid = through(vtkFiltersCore.vtkTriangleFilter(), strip("vtp", 2, dtype))
    grid = through(vtkFiltersCore.vtkAppendFilter(), grid)
    grid.GetCellData().SetActiveScalars(None)
    check(write(vtkIOLegacy.vtkDataSetWriter(), grid, tmp_path / "m.vtk", FileType=2), measures)


@pytest.mark.parametrize("compressor", range(4))
@pytest.mark.parametrize(("mode", "encoded"), [(0, 1), (1, 1), (2, 1), (2, 0)])
@pytest.mark.parametrize(("header", "order"), [(32, 0), (64, 1)])
def test_vtu_encodings(compressor, mode, encoded, header, order, tmp_path, measures, without_vtk):
    options = {"CompressorType": compressor, "DataMode": mode, "EncodeAppendedData": encoded}
    options |= {"HeaderType": header, "ByteOrder": order, "BlockSize": 64}
    writer = vtkIOXML.vtkXMLUnstructuredGridWriter()
    check(write(writer, strip("vtu"), tmp_path / "m.vtu", **options), measures)


@pytest.mark.parametrize("kind", ["vti", "vtr", "vts", "vtp", "vtkhdf"])
def test_other_data_sets(kind, tmp_path, measures, request):
    writer = vtkIOHDF.vtkHDFWriter() if kind == "vtkhdf" else vtkIOXML.vtkXMLDataSetWriter()
    path = write(writer, strip("vtu" if kind == "vtkhdf" else kind, 2), tmp_path / f"m.{kind}")
    check(path, measures)
    request.getfixturevalue("without_vtk")
    with pytest.raises(FileError, match=r"femrom\[vtk\]"):
        read_mesh(path)


@pytest.mark.parametrize("before", [b"3 1 0", b"4 2 1"])
def test_cuts_that_vtk_itself_overlooks_or_crashes_on(before, tmp_path):
    path = write(vtkIOLegacy.vtkDataSetWriter(), strip("vts", 2), tmp_path / "m.vtk")
    path.write_bytes(path.read_bytes().partition(before)[0])
    with pytest.raises(FileError, match="cut short"):
        read_mesh(path)


def test_polygonal_data_in_utf16(tmp_path, measures):
    path = write(vtkIOXML.vtkXMLDataSetWriter(), strip("vtp", 2), tmp_path / "m.vtp", DataMode=0)
    text = path.read_text().replace('"1.0"?>', '"1.0" encoding="UTF-16"?>')
    path.write_bytes(text.encode("utf-16"))
    check(path, measures)


def test_strips_and_blanked_cells(tmp_path, measures):
    flat = through(vtkFiltersCore.vtkTriangleFilter(), strip("vtp", 2))
    strips = through(vtkFiltersCore.vtkStripper(), flat)
    path = write(vtkIOLegacy.vtkDataSetWriter(), strips, tmp_path / "m.vtk")
    assert strips.GetNumberOfStrips() and measures(read_mesh(path)) == {"": 3}
    grid = strip("vts")
    grid.BlankCell(2)
    for writer, name in [
        (vtkIOLegacy.vtkDataSetWriter, "m.vtk"),
        (vtkIOXML.vtkXMLDataSetWriter, "m.vts"),
    ]:
        assert measures(read_mesh(write(writer(), grid, tmp_path / name))) == {
            "": 2,
            "1": 1,
            "2": 1,
        }


def test_a_lagrange_hexahedron(tmp_path):
    cell, grid = model.vtkLagrangeHexahedron(), model.vtkUnstructuredGrid()
    places = np.empty((27, 3))
    for index in np.ndindex(3, 3, 3):
        places[cell.PointIndexFromIJK(*index, [2, 2, 2])] = np.divide(index, 2)
    grid.SetPoints(core.vtkPoints())
    grid.GetPoints().SetData(numpy_to_vtk(places, deep=True))
    grid.InsertNextCell(model.VTK_LAGRANGE_HEXAHEDRON, 27, list(range(27)))
    mesh = read_mesh(write(vtkIOXML.vtkXMLDataSetWriter(), grid, tmp_path / "m.vtu"))
    nodes, reference = mesh.doflocs[:, mesh.dofs.element_dofs[:, 0]].T, mesh.elem.doflocs
    affine = np.column_stack([reference, np.ones(27)])
    np.testing.assert_allclose(affine @ np.linalg.lstsq(affine, nodes)[0], nodes, atol=1e-12)


def test_pieces_are_joined(tmp_path, measures):
    blocks, second = model.vtkMultiBlockDataSet(), strip("vti")
    second.SetOrigin(3, 0, 0)
    blocks.SetBlock(0, strip("vtu"))
    blocks.SetBlock(1, through(vtkFiltersCore.vtkAppendFilter(), second))
    paths = [write(vtkIOXML.vtkXMLMultiBlockDataWriter(), blocks, tmp_path / "m.vtm", DataMode=0)]
    one, two = (path.read_text() for path in sorted((tmp_path / "m").iterdir()))
    piece = two[two.index("<Piece") : two.index("</UnstructuredGrid>")]
    paths += [tmp_path / "m.vtu", tmp_path / "m.pvtu"]
    paths[1].write_text(one.replace("</UnstructuredGrid>", piece + "</UnstructuredGrid>"))
    paths[2].write_text(
        '<VTKFile type="PUnstructuredGrid"><PUnstructuredGrid><PCellData>'
        '<PDataArray type="Int32" Name="region"/></PCellData><PPoints>'
        '<PDataArray type="Float64" NumberOfComponents="3"/></PPoints>'
        '<Piece Source="m/m_0.vtu"/><Piece Source="m/m_1.vtu"/></PUnstructuredGrid></VTKFile>'
    )
    for path in paths:
        with pytest.warns(FemromWarning, match="joined"):
            mesh = read_mesh(path)
        assert mesh.nvertices == 28 and measures(mesh) == {"": 6, "1": 2, "2": 4}
    (tmp_path / "m" / "m_1.vtu").unlink()
    with pytest.raises(FileError, match="'m/m_1.vtu' is missing"):
        read_mesh(paths[2])
