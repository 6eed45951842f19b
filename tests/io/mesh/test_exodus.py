"""Exodus files, written here array by array as the format's manual lays them out."""

import meshio
import numpy as np
import pytest
import skfem

from femrom import FemromWarning, read_mesh, read_mesh_data
from femrom.base.errors import FileError
from femrom.io.mesh.formats import exodus

netCDF4 = pytest.importorskip("netCDF4", reason="needs the extra femrom[exodus]")
pytestmark = pytest.mark.filterwarnings("ignore:.*split into t:femrom.FemromWarning")
CUBE = np.array([[x, y, z] for z in (0, 1) for x, y in [(0, 0), (1, 0), (1, 1), (0, 1)]])
STRIP = np.array([[0, 0], [1, 0], [3, 0], [0, 1], [1, 1], [3, 1]])


def write(path, points, blocks, form="NETCDF3_64BIT_OFFSET", **arrays):
    """`blocks` has a type and cells for each block, or None if it is empty. Numbers are from 1."""
    with netCDF4.Dataset(path, "w", format=form) as file:

        def add(name, values):
            if isinstance(values[0], str):
                values = np.array(values, "S33").view("S1").reshape(-1, 33)
            values = np.asarray(values)
            axes = [file.createDimension(f"{name}_{i}", n) for i, n in enumerate(values.shape)]
            array = file.createVariable(name, "i4" if values.dtype == int else values.dtype, axes)
            array[:] = values
            return array

        file.createDimension("num_nodes", len(points))
        file.createDimension("num_dim", points.shape[1])
        file.createDimension("num_elem", sum(len(block[1]) for block in blocks if block))
        for name, values in ({"eb_prop1": 10 * np.arange(1, len(blocks) + 1)} | arrays).items():
            add(name, values)
        for axis, values in zip("xyz", points.T, strict=False):
            add(f"coord{axis}", values.astype(float))
        for number, block in reversed(list(enumerate(blocks, start=1))):
            if block:
                add(f"connect{number}", block[1]).elem_type = block[0]
    return path


def strip(path, form="NETCDF3_64BIT_OFFSET"):
    return write(
        path, STRIP, [("QUAD4", [[1, 2, 5, 4]]), None, ("quad", [[2, 3, 6, 5]])], form,
        eb_names=["steel", "", ""],
        ss_prop1=[1, 2, 3], ss_names=["base", "", "joint"],
        elem_ss1=[1, 2], side_ss1=[1, 1], elem_ss2=[2], side_ss2=[3], elem_ss3=[2], side_ss3=[4],
        ns_prop1=[1, 2], ns_names=["base", ""], node_ns1=[1, 2, 3], node_ns2=[1, 4],
        name_nod_var=["T"], vals_nod_var1=[STRIP[:, 0] * 1.0, STRIP[:, 0] * 2.0],
        name_elem_var=["k"], vals_elem_var1eb3=[[7.0]],
    )  # fmt: skip


@pytest.mark.parametrize("form", ["NETCDF3_CLASSIC", "NETCDF3_64BIT_DATA", "NETCDF4"])
def test_blocks_sets_and_results(form, tmp_path, measures):
    mesh = read_mesh(path := strip(tmp_path / "m.e", form))
    areas = {"base": 3, "2": 2, "joint": 1, "nodes:2": 1}
    assert measures(mesh) == {"": 3, "steel": 1, "30": 2} | {
        f"boundary:{name}": area for name, area in areas.items()
    }
    np.testing.assert_allclose(skfem.FacetBasis(mesh, mesh.elem(), facets="joint").normals[0], -1)
    assert np.array_equal(read_mesh_data(path, "T[1]"), 2 * mesh.p[0])
    with pytest.warns(FemromWarning, match="no value on 1 of the 2"):
        np.testing.assert_equal(read_mesh_data(path, "k"), [np.nan, 7])


SIDES = {  # the nodes of a cell among those of the cube, and of each of its sides
    "TETRA4": ("1245", ["125", "245", "145", "124"]),
    "PYRAMID5": ("12345", ["125", "235", "345", "145", "1234"]),
    "WEDGE6": ("124568", ["1256", "2468", "1458", "124", "568"]),
    "HEX8": ("12345678", ["1256", "2367", "3478", "1458", "1234", "5678"]),
    "TRI3": ("124", ["12", "24", "14"]),
    "TRIANGLE": ("124", ["", "", "12", "24", "14"]),
    "SHELL4": ("1234", ["", "", "12", "23", "34", "14"]),
}


def one_cell(path, element_type):
    nodes, sides = SIDES[element_type]
    used = [side for side, corners in enumerate(sides, start=1) if corners]
    sets = {"ss_prop1": used}
    for number, side in enumerate(used, start=1):
        sets |= {f"elem_ss{number}": [1], f"side_ss{number}": [side]}
    return write(path, CUBE, [(element_type, [list(map(int, nodes))])], **sets)


@pytest.mark.parametrize("element_type", SIDES)
def test_the_numbers_of_sides(element_type, tmp_path):
    mesh = read_mesh(one_cell(tmp_path / "m.exo", element_type))
    for side, corners in enumerate(SIDES[element_type][1], start=1):
        if corners:
            found = mesh.p.T[np.unique(mesh.facets[:, mesh.boundaries[str(side)]])]
            assert np.array_equal(found, CUBE[[int(node) - 1 for node in corners], : mesh.dim()])


def test_a_side_that_could_be_a_shells(tmp_path):
    sets = {"ss_prop1": [1], "elem_ss1": [1], "side_ss1": [3]}
    with pytest.warns(FemromWarning, match="only side 3 of triangles"):
        read_mesh(write(tmp_path / "m.g", CUBE, [("TRI3", [[1, 2, 4]])], **sets))


MIDDLES = "12 23 34 41 15 26 37 48 56 67 78 85 17 13 57 18 27 16 47"  # between these two corners
HEX27 = np.vstack([CUBE, *((CUBE[int(a) - 1] + CUBE[int(b) - 1]) / 2 for a, b in MIDDLES.split())])


@pytest.mark.parametrize("nodes", [20, 27])
def test_hexahedra_of_second_order(nodes, tmp_path):
    mesh = read_mesh(write(tmp_path / "m.e", HEX27, [(f"HEX{nodes}", [np.arange(nodes) + 1])]))
    np.testing.assert_allclose(mesh.doflocs, skfem.MeshHex2.from_mesh(mesh).doflocs, atol=1e-12)
    assert skfem.Basis(mesh, mesh.elem()).dx.sum() == pytest.approx(1)


def test_as_meshio_writes_them(tmp_path, measures):
    cells = {"hexahedron20": [[*range(12), 16, 17, 18, 19, 12, 13, 14, 15]]}
    saved = meshio.Mesh(HEX27, cells, {"T": HEX27[:, 0]}, point_sets={"top": np.arange(4, 8)})
    meshio.write(tmp_path / "m.e", saved)
    mesh = read_mesh(tmp_path / "m.e")
    assert measures(mesh) == {"": 1, "0": 1, "boundary:top": 1}
    assert np.array_equal(read_mesh_data(tmp_path / "m.e", "T"), mesh.p[0, :8])


@pytest.mark.parametrize("form", ["NETCDF3_CLASSIC", "NETCDF4"])
def test_cut_short(form, tmp_path, capfd):
    data = strip(tmp_path / "m.e", form).read_bytes()
    for length in [*range(4, len(data), len(data) // 20), len(data) - 4]:
        (tmp_path / "m.e").write_bytes(data[:length])
        with pytest.raises(FileError, match="cut short"):
            read_mesh(tmp_path / "m.e")
    assert capfd.readouterr() == ("", "")


def test_refusals(tmp_path, monkeypatch):
    path = write(tmp_path / "m.e", HEX27, [("TETRA14", [np.arange(14) + 1])])
    with pytest.raises(FileError, match="'TETRA14' are not supported"):
        read_mesh(path)
    write(path, CUBE, [("TRI3", [[1, 2, 4]])], ns_prop1=[1], node_ns1=[1, 9])
    with pytest.raises(FileError, match="member that is not in the mesh"):
        read_mesh(path)
    monkeypatch.setattr(exodus, "find_spec", lambda name: None)
    with pytest.raises(FileError, match=r"femrom\[exodus\]"):
        read_mesh(path)
