"""Valid files in unusual forms, and their kin. None needs an extra."""

import base64
import re
import zlib
from pathlib import Path

import h5py
import meshio
import numpy as np
import pytest
import skfem

from femrom import FemromWarning, read_mesh, read_mesh_data
from femrom.base.errors import FileError

MESHES = Path(__file__).parent / "meshes"
ODD = MESHES / "odd"
pytestmark = pytest.mark.usefixtures("without_vtk")
EXPECTED = {
    "blank_pid.bdf": {"": 1, "7": 1},
    "cell_ids.vtu": {"": 1},
    "cont_apart.bdf": {"": 0.5, "1": 0.5},
    "deck.dat": {"": 1 / 6, "1": 1 / 6},
    "freefem_negative_label.msh": {"": 1, "boundary:-1": 1, "boundary:2": 1},
    "gen_system.inp": {"": 1, "ALL": 1},
    "hyperslab.xdmf": {"": 1},
    "inst_dot.inp": {"": 1, "E": 1, "boundary:S": 1},
    "large_node_tag.msh": {"": 0.5, "1": 0.5},
    "mixed_tri6.xdmf": {"": 0.5},
    "mixed_vertex.xdmf": {"": 1},
    "nested/main.bdf": {"": 1, "1": 1},
    "no_groups.msh": {"": 1, "1": 0.5, "2": 0.5, "boundary:1": 1, "boundary:2": 1},
    "ucd.inp": {"": 2, "7": 2},
}


@pytest.mark.parametrize("name", EXPECTED)
def test_measures(name, measures):
    assert measures(read_mesh(ODD / name)) == EXPECTED[name]


@pytest.mark.parametrize(
    ("name", "message", "expected"),
    [
        ("cifhex.bdf", "'CIFHEX' are left out", {"": 1, "1": 1}),
        ("face_set.xdmf", "set 'inlet' is left out", {"": 1}),
        ("prism.vtu", "split into tetrahedra", {"": 0.5}),
        ("pyramid_tet.vtu", "split into tetrahedra", {"": 0.5}),
    ],
)
def test_what_is_changed_or_left_out_is_named(name, message, expected, measures):
    with pytest.warns(FemromWarning, match=message):
        assert measures(read_mesh(ODD / name)) == expected


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("m.cdb", r"Ansys.*Convert it.*\.bdf"),
        ("m.mphtxt", "COMSOL.*Convert it"),
        ("m.dat", "Tecplot"),
    ],
)
def test_formats_that_must_be_converted(name, message, from_text):
    with pytest.raises(FileError, match=message):
        from_text(name, 'TITLE = "grid"\n')


@pytest.mark.parametrize(
    ("name", "size"),
    [
        ("vtk51_binary_scalars.vtk", 3),
        ("lz4.vtu", 3),
        ("structured_grid_51.vtk", 1),
        ("voxels.vtu", 8),
    ],
)
def test_a_plain_install_reads_the_common_dialects(name, size, measures):
    found = measures(read_mesh(MESHES / "other" / name)).expected
    assert found.pop("") == pytest.approx(size)
    assert not found or found == pytest.approx({"11": 1, "12": 2, "boundary:21": 1})


@pytest.mark.parametrize("name", ["base64_appended.vtu", "base64_count_apart.vtu"])
def test_base64_with_padding_inside(name):
    x = read_mesh(ODD / name).p[0]
    np.testing.assert_allclose(read_mesh_data(ODD / name, "T"), 300 + x)


@pytest.mark.parametrize("compressed", [False, True])
@pytest.mark.parametrize("encoding", ["raw", "together", "apart", "wrapped"])
def test_binary_arrays_of_any_length(encoding, compressed, tmp_path):
    """With 4 points, meshio takes the fourth raw array for the fifth."""
    arrays = {"Points": np.array([[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0]], "f8")}
    arrays = {name: np.arange(4.0) + i for i, name in enumerate("abcde")} | arrays
    arrays |= {"connectivity": np.arange(4), "offsets": np.array([4]), "types": np.array([9])}
    tags, appended = {}, b""
    for name, values in arrays.items():
        body = zlib.compress(values.tobytes()) if compressed else values.tobytes()
        sizes = [1, values.nbytes, 0, len(body)] if compressed else [values.nbytes]
        parts = [np.array(sizes, "u4").tobytes(), body]
        parts = [b"".join(parts)] if encoding == "together" else parts
        stored = b"".join(parts if encoding == "raw" else map(base64.b64encode, parts))
        start = f'<DataArray Name="{name}" type="{values.dtype.name.title()}" '
        start += 'NumberOfComponents="3" ' * (name == "Points")
        if encoding == "wrapped":
            lines = [stored[at : at + 10].decode() for at in range(0, len(stored), 10)]
            tags[name] = start + 'format="binary">' + "\n ".join(lines) + "</DataArray>"
        else:
            tags[name] = start + f'format="appended" offset="{len(appended)}"/>'
            appended += stored
    compressor = 'compressor="vtkZLibDataCompressor"' * compressed
    markup = (
        f'<VTKFile type="UnstructuredGrid" {compressor}><UnstructuredGrid>'
        '<Piece NumberOfPoints="4" NumberOfCells="1"><PointData>{a}{b}{c}{d}{e}</PointData>'
        "<Points>{Points}</Points><Cells>{connectivity}{offsets}{types}</Cells></Piece>"
        f'</UnstructuredGrid><AppendedData encoding="{"raw" if encoding == "raw" else "base64"}">_'
    ).format(**tags)
    (tmp_path / "m.vtu").write_bytes(markup.encode() + appended + b"\n</AppendedData></VTKFile>")
    for name in "abcde":
        assert np.array_equal(read_mesh_data(tmp_path / "m.vtu", name), arrays[name])


def converted(path, mesh, cell_data, **options):
    data = skfem.io.meshio.to_meshio(mesh)
    points = np.pad(data.points, [(0, 0), (0, 1)])
    cell_data = {name: [values] for name, values in cell_data.items()}
    meshio.write(path, meshio.Mesh(points, data.cells, cell_data=cell_data), **options)
    return read_mesh(path)


@pytest.mark.parametrize(
    ("name", "refinements", "regions"),
    [("CellId", 0, 0), ("part", 0, 2), ("serial", 2, 0), ("MaterialIDs", 2, 32), ("label", 5, 0)],
)
def test_an_array_with_a_number_for_each_cell(name, refinements, regions, tmp_path):
    mesh = skfem.MeshTri().refined(refinements)
    numbers = 7 * np.arange(mesh.nelements)[::-1]
    assert len(converted(tmp_path / "m.vtu", mesh, {name: numbers}).subdomains) == regions
    assert np.array_equal(read_mesh_data(tmp_path / "m.vtu", name), numbers)


@pytest.mark.parametrize("name", ["m.mesh", "m.meshb"])
def test_negative_references(name, tmp_path, measures):
    mesh = converted(tmp_path / name, skfem.MeshTri(), {"medit:ref": [-1, -2]})
    assert measures(mesh) == {"": 1, "-1": 0.5, "-2": 0.5}


def test_gmsh_entities_in_a_converted_file(tmp_path, measures):
    tags = {"gmsh:physical": [0, 0], "gmsh:geometrical": [4, 5]}
    assert measures(converted(tmp_path / "m.vtu", skfem.MeshTri(), tags)) == {
        "": 1,
        "4": 0.5,
        "5": 0.5,
    }


@pytest.mark.parametrize("binary", [False, True])
def test_gmsh_4_0_as_meshio_writes_it(binary, tmp_path, measures):
    saved = meshio.Mesh(np.eye(3)[[2, 0, 1]] * [2, 3, 0], {"triangle": [[0, 1, 2]]})
    meshio.gmsh.write(tmp_path / "m.msh", saved, "4.0", binary)
    assert measures(read_mesh(tmp_path / "m.msh")).expected[""] == pytest.approx(3)


def test_nastran_continuations_go_by_their_marks(from_text):
    assert read_mesh(ODD / "cont_apart.bdf").p[2].tolist() == [1, 2, 3, 4]
    lines = (ODD / "cont_apart.bdf").read_text().splitlines(keepends=True)
    shuffled = "".join(lines[i] for i in [0, 7, 1, 8, 2, 3, 9, 5, 4, 6, 10])
    assert from_text("m.bdf", shuffled).p[2].tolist() == [1, 2, 3, 4]
    text = "".join(lines)
    for broken, message in [
        (text.replace(lines[6], ""), "continuation 'G2' is missing"),
        (text.replace("*G2", "*G1"), "not clear which card"),
        (re.sub(r"\*G\d", "*  ", text), "GRID 4 is followed by"),
    ]:
        with pytest.raises(FileError, match=message):
            from_text("m.bdf", broken)


def test_nastran_properties_that_are_left_blank(tmp_path, from_text, measures):
    text = (ODD / "blank_pid.bdf").read_text().replace("8,7,", "8,,")
    text = text.replace("PSHELL", "BAROR,,5\nCBAR,9,,1,2\nCROD,10,,2,3\nPSHELL")
    expected = {"": 1, "7": 0.5, "8": 0.5, "boundary:5": 1, "boundary:10": 1}
    assert measures(from_text("m.bdf", text)) == expected
    assert converted(tmp_path / "bare.bdf", skfem.MeshTri().refined(2), {}).subdomains == {}


def xdmf(topology, more=""):
    return (
        '<Xdmf><Domain><Grid><Geometry GeometryType="XY"><DataItem Dimensions="5 2">'
        f"0 0 1 0 1 1 0 1 3 0</DataItem></Geometry>{topology}{more}</Grid></Domain></Xdmf>"
    )


def integers(text):
    return f'<DataItem NumberType="Int">{text}</DataItem>'


def test_xdmf_polylines_and_polygons(from_text, measures):
    cells = integers("2 3 0 1 4  3 3 0 1 2  4 0 2 3  4 1 4 2  2 2 3 0")
    text = xdmf(
        f'<Topology TopologyType="Mixed">{cells}</Topology>',
        f'<Attribute Name="tag" Center="Cell">{integers("5 1 1 2 6")}</Attribute>'
        f'<Set Name="both" SetType="Cell">{integers("0 4")}</Set>',
    )
    expected = {"": 2, "1": 1, "2": 1, "boundary:5": 3, "boundary:6": 1, "boundary:both": 4}
    assert measures(from_text("m.xdmf", text)) == expected
    with pytest.warns(FemromWarning, match="array 'tag' is left out"):
        from_text("m.xdmf", text.replace('Center="Cell"', 'Center="Edge"'))


@pytest.mark.parametrize(
    "item",
    [
        '<DataItem Dimensions="2 3" Format="HDF">m.h5:/t|1 0 0:1 2 1:1 2 3:2 3 3</DataItem>',
        '<DataItem Dimensions="2 3" Format="HDF">m.h5:/flat|3 0:2 1:2 3:6 3</DataItem>',
        '<DataItem ItemType="HyperSlab" Dimensions="2 3">'
        '<DataItem Dimensions="3 3">1 0 0  1 2 1  1 2 3</DataItem>'
        '<DataItem Dimensions="2 3 3" Format="HDF">m.h5:/t</DataItem></DataItem>',
    ],
)
def test_xdmf_hyperslabs(item, tmp_path, from_text, measures):
    with h5py.File(tmp_path / "m.h5", "w") as file:
        file["t"] = [np.zeros((3, 3), int), [[0, 1, 2], [0, 2, 3], [1, 4, 2]]]
        file["flat"] = file["t"][()].ravel()
    mesh = from_text("m.xdmf", xdmf(f'<Topology TopologyType="Triangle">{item}</Topology>'))
    assert measures(mesh) == {"": 1.5}
