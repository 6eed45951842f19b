"""Small meshes made here, each with one peculiarity."""

from pathlib import Path

import meshio
import numpy as np
import pytest
import skfem
from scipy.spatial.transform import Rotation

from femrom import FemromError, FemromWarning, read_mesh
from femrom.base.errors import FileError
from femrom.io.mesh.cells import distinct

MESHES = Path(__file__).parent / "meshes"
SQUARE = [[0, 0], [1, 0], [1, 1], [0, 1]]
HALVES = [[0, 1, 2], [0, 2, 3]]
TETRAHEDRON = [[0, 0, 0], [1, 0, 0], [0, 1, 0], [0, 0, 1]]


@pytest.fixture
def made(tmp_path):
    def read(points, data=None, **cells):
        points = np.array(points, float)
        points = np.pad(points, [(0, 0), (0, 3 - points.shape[1])])
        meshio.vtu.write(tmp_path / "m.vtu", meshio.Mesh(points, cells, cell_data=data))
        return read_mesh(tmp_path / "m.vtu")

    return read


@pytest.fixture
def edited(tmp_path):
    def read(name, old, new):
        data = (MESHES / name).read_bytes()
        assert old in data
        (tmp_path / Path(name).name).write_bytes(data.replace(old, new, 1))
        return read_mesh(tmp_path / Path(name).name)

    return read


def measure(mesh):
    return skfem.Basis(mesh, mesh.elem()).dx.sum()


def test_paths(tmp_path):
    for name in ("plate.msh", "plate.stl", "plate.geo"):
        (tmp_path / name).write_text("hello\n")
    for path, message in [
        (tmp_path / "plates.msh", "no such file.*Did you mean 'plate.msh'"),
        (tmp_path / "nowhere" / "plate.msh", "no such file"),
        (tmp_path, "folder"),
        (tmp_path / "plate.stl", "'.stl' is unknown.*'.msh'"),
        (tmp_path / "plate.geo", "Mesh it first"),
        (tmp_path / "plate.msh", r"\$MeshFormat"),
        (None, "got None"),
    ]:
        with pytest.raises(FemromError, match=message):
            read_mesh(path)


@pytest.mark.parametrize(
    ("points", "cells", "message"),
    [
        ([[0], [1], [1]], {"line": [[0, 1], [1, 2]]}, r"cell 2 .*\(1\), \(1\).*no length"),
        ([*SQUARE, [2, 0]], {"triangle": [*HALVES, [0, 1, 4]]}, r"cell 3 .*\(2, 0\).*no area"),
        ([[1e3, 0.1], [1000.1, 0.2], [1000.3, 0.4]], {"triangle": [[0, 1, 2]]}, "degenerate"),
        ([[0, 0], [1, 0], [2, 0]], {"triangle": [[0, 1, 2]]}, "degenerate"),
        (SQUARE, {"quad": [[0, 1, 3, 2]]}, "degenerate"),
        (SQUARE, {"quad": [[0, 1, 2, 2]]}, "degenerate"),
        (SQUARE, {"tetra": [[0, 1, 2, 3]]}, "no volume"),
        (
            [[0, 0], [1, 0], [0, 1], [0.5, 0.9], [0.5, 0.5], [0, 0.5]],
            {"triangle6": [range(6)]},
            "folded",
        ),
        ([[0, 0], [1, np.nan], [0, 1]], {"triangle": [[0, 1, 2]]}, r"node 2.*\(1, nan, 0\)"),
        (SQUARE, {"triangle": [[0, 1, 4]]}, "node that is missing"),
        (SQUARE, {"vertex": [[0]]}, "no cells"),
        (TETRAHEDRON, {"triangle": [[0, 1, 2], [0, 1, 3]]}, "Physical Volume"),
        (np.eye(10, 3), {"VTK_LAGRANGE_TRIANGLE": [range(10)]}, "TRIANGLE' are not supported"),
        (np.eye(6, 3), {"wedge": [range(6)]}, "cell 1 .*degenerate"),
        (np.eye(10, 3), {"tetra10": [range(10)], "tetra": [range(4)]}, "mixed cell types"),
        ([*SQUARE, [2, 0]], {"triangle": [*HALVES, [0, 2, 4]]}, r"overlap at \(0.5, 0.5\)"),
    ],
)
def test_unusable_cells(made, points, cells, message):
    with pytest.raises(FileError, match=message):
        made(points, **cells)


@pytest.mark.parametrize("scale", [[1e-9, 1e-9], [1e9, 1e9], [1, 1e-8]])
def test_small_and_thin_cells_are_sound(made, scale):
    mesh = made(np.multiply([*SQUARE, [np.nan, 0]], scale), triangle=HALVES)
    assert measure(mesh) == pytest.approx(np.prod(scale), rel=1e-12, abs=0)


def test_an_inverted_cell(made):
    with pytest.warns(FemromWarning, match="overlap") as caught:
        made([[0, 0], [1, 0], [1, 1], [0.8, 0.2]], triangle=HALVES)
    assert "inverted" in str(caught[0].message)


@pytest.mark.parametrize("shift", range(4))
def test_a_dart_is_split_along_its_inner_diagonal(made, shift):
    points = [[0, 0], [1, 0], [0.4, 0.4], [0, 1], [0.5, -1]]
    dart = [np.roll(range(4), shift)]
    with pytest.warns(FemromWarning, match="split"):
        assert measure(made(points, quad=dart, triangle=[[0, 1, 4]])) == pytest.approx(0.9)
    with pytest.warns(FemromWarning, match="not convex"):
        made(points, quad=dart)


@pytest.mark.parametrize("cells", [{"triangle": HALVES}, {"line": [[0, 1]]}])
def test_tilted_meshes_keep_their_size(made, cells):
    points = Rotation.from_rotvec([0.3, -1.1, 0.7]).apply(np.pad(SQUARE, [(0, 0), (0, 1)])) + 5
    with pytest.warns(FemromWarning, match="rotated"):
        assert measure(made(points, **cells)) == pytest.approx(1, rel=1e-12)


@pytest.mark.parametrize("kind", ["Line1", "Tri1", "Quad1", "Tet1", "Hex1"])
@pytest.mark.parametrize("gap", [0, -0.3, 0.01])
def test_parts_that_share_no_node(made, kind, gap):
    coarse = getattr(skfem, f"Mesh{kind}")()
    a, b = (skfem.io.meshio.to_meshio(mesh) for mesh in (coarse, coarse.refined(2)))
    shift = [1 + gap, 0.13, 0.07][: coarse.dim()]
    points = np.vstack([a.points, b.points + shift])
    cells = {a.cells[0].type: np.vstack([a.cells[0].data, b.cells[0].data + len(a.points)])}
    if gap > 0:
        assert measure(made(points, **cells)) == pytest.approx(2)
    else:
        with pytest.warns(FemromWarning, match="never fused"):
            made(points, **cells)


def test_groups_that_are_no_regions_are_reported(made):
    with pytest.warns(FemromWarning, match="'7' and '8' hold points or curves"):
        tags = {"tag": [[7], [8], [9]]}
        mesh = made(TETRAHEDRON, tags, vertex=[[0]], line=[[0, 1]], tetra=[range(4)])
    assert (mesh.boundaries, list(mesh.subdomains)) == ({}, ["9"])
    with pytest.warns(FemromWarning, match="edges in '5' belong to no cell"):
        mesh = made(SQUARE, {"tag": [[5, 5], [0, 0]]}, line=[[1, 3], [1, 0]], triangle=HALVES)
    assert mesh.facets[:, mesh.boundaries["5"]].tolist() == [[0], [1]]


def test_several_arrays_of_cell_data(made):
    data = {
        "Material": [[0.0, 3.0]],
        "rank": [[1, 1]],
        "voltage": [[5.0, 6.0]],
        "vtkOriginalCellIds": [[8, 9]],
    }
    found = {name: list(v) for name, v in made(SQUARE, data, triangle=HALVES).subdomains.items()}
    assert found == {"0": [0], "3": [1], "rank:1": [0, 1]}


def test_a_name_that_is_another_groups_number(edited):
    names = b'$EndMeshFormat\n$PhysicalNames\n1\n2 10 "20"\n$EndPhysicalNames\n'
    mesh = edited("numbered_2d_41.msh", b"$EndMeshFormat\n", names)
    assert set(mesh.subdomains) == {"20", "20 (unnamed)"}


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (b"$Nodes\n59\n1 ", b"$Nodes\n59\n0 ", "node that is missing"),
        (b"$Nodes\n59\n1 ", b"$Nodes\n59\n2 ", "number 2 is repeated"),
        (b"$Nodes\n59", b"$Nodes\n58", "counts 58 entries but lists 59"),
        (b"$Nodes\n59\n1 0", b"$Nodes\n59\n1 0,5", "'0,5' in place of a number"),
        (b"$Elements\n10", b"$Elements\n9", r"counts 9\d entries but lists 10\d"),
        (b'2 21 "steel"', b'3 21 "steel"', "only surface cells of a 3D model"),
    ],
)
def test_damaged_gmsh_files(edited, old, new, message):
    with pytest.raises(FileError, match=message):
        edited("interface_2d_22.msh", old, new)


def test_format_2_with_parametric_nodes_odd_labels_and_odd_tags(tmp_path):
    (tmp_path / "m.msh").write_text(
        "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$ParametricNodes\n4\n"
        "0 0 0 0 0 1\n9000000000 2 0 0 1 1 0.5\n7 2 1 0 2 1 0.5 0.5\n3 0 1 0 0 2\n"
        "$EndParametricNodes\n$Elements\n2\n"
        "1 2 0 0 9000000000 7\n2 2 4 5 1 1 2 0 7 3\n$EndElements\n"
    )
    mesh = read_mesh(tmp_path / "m.msh")
    assert measure(mesh) == pytest.approx(2)
    assert {name: list(cells) for name, cells in mesh.subdomains.items()} == {"5": [1]}


def test_a_vtk_title_in_a_legacy_code_page(edited):
    assert edited("sector/tri1_text.vtk", b"Created", b"Cr\xe9\xe9").nelements == 16


def test_a_vtu_array_named_in_a_legacy_code_page(edited):
    with pytest.warns(FemromWarning, match="'région'"):
        mesh = edited("tags_from_vtk.vtu", b'Name="region"', b'Name="r\xe9gion"')
    assert set(mesh.subdomains) == {"21", "22"}


def test_an_xdmf_file_without_its_data(tmp_path):
    meshio.write(tmp_path / "m.xdmf", meshio.Mesh(np.array(SQUARE, float), {"triangle": HALVES}))
    (tmp_path / "m.h5").unlink()
    with pytest.raises(FileError, match="'m.h5' is missing"):
        read_mesh(tmp_path / "m.xdmf")


@pytest.mark.parametrize("scale", [1, 2**20, 2**30])
def test_distinct_agrees_with_numpy(scale):
    rows = np.random.default_rng(0).integers(0, 4, (300, 8)) * scale - 1
    expected = np.unique(np.sort(rows), axis=0, return_index=True, return_inverse=True)[1:]
    np.testing.assert_equal(distinct(rows), expected)


ASSEMBLY = """*Heading
*Part, name=Brick
*Include, input=nodes.inp
** a comment
*Element, type=DC3D8,
 elset=Core
7, 1, 2, 3, 4,
   5, 6, 7, 8
*Nset, nset=Base, generate
1, 4
*Elset, elset=Base
CORE
*End Part
*Assembly, name=A
*Instance, name=one, part=brick
*End Instance
*Instance, name=two, part=Brick
5., 0., 0.
5., 0., 0., 5., 0., 1., 90.
*End Instance
*Nset, nset="hot, top", instance=two
5, 6, 7, 8
*Elset, elset=_Side_S4, internal, instance=two
7,
*Surface, type=ELEMENT, name=Side
_Side_S4, S4
one.7, S3
*End Assembly"""
NODES = """*Node
1,
2, 2.D0
3, 2., 1., 0.,
4, , 1.
*NODE
5, 0, 0, 1
6, 2, 0, 1
7, 2, 1, 1
8, 0, 1, 1
"""


def test_an_abaqus_assembly(tmp_path):
    (tmp_path / "m.inp").write_text(ASSEMBLY)
    with pytest.raises(FileError, match="No such file.*nodes.inp"):
        read_mesh(tmp_path / "m.inp")
    (tmp_path / "nodes.inp").write_text(NODES)
    mesh = read_mesh(tmp_path / "m.inp")
    assert {name: list(cells) for name, cells in mesh.subdomains.items()} == {
        "one": [0], "one.Core": [0], "one.Base": [0], "two": [1], "two.Core": [1], "two.Base": [1]
    }  # fmt: skip
    centres = mesh.p[:, mesh.facets].mean(axis=1).T.round(12)
    assert {name: sorted(centres[f].tolist()) for name, f in mesh.boundaries.items()} == {
        "one.Base": [[1, 0.5, 0]],
        "two.Base": [[4.5, 1, 0]],
        "hot, top": [[4.5, 1, 1]],
        "Side": [[1, 0, 0.5], [4.5, 2, 0.5]],
    }


def test_abaqus_node_sets(edited):
    sets = b"*Nset, nset=joint\n20, 50\n*Nset, nset=spot\n30\n*Nset, nset=all, generate\n10,60\n"
    with pytest.warns(FemromWarning, match="'spot' hold points"):
        mesh = edited("abaqus_heat_nset.inp", b"*Nset", sets + b"*Nset")
    assert mesh.p[0, mesh.facets[:, mesh.boundaries["joint"]]].tolist() == [[0.5], [0.5]]
    assert list(mesh.subdomains["all"]) == [0, 1, 2, 3]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (b"DC2D3", b"SPRINGA", "no cells.*'SPRINGA' are left out"),
        (b"DC2D3", b"U12", "'U12' are not supported"),
        (b"60, 2.0", b"61, 2.0", "uses the node 60"),
    ],
)
def test_damaged_abaqus_files(edited, old, new, message):
    with pytest.raises(FileError, match=message):
        edited("abaqus_heat_nset.inp", old, new)
