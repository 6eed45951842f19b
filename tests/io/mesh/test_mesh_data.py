"""Data arrays come in the order of the mesh that is read."""

import meshio
import numpy as np
import pytest

from femrom import FemromWarning, read_mesh
from femrom.base.errors import FileError
from femrom.io.mesh import read_mesh_data

POINTS = np.array([[9, 9, 0], [0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0], [3, 0, 0]], float)
CELLS = [("line", [[1, 2]]), ("quad", [[1, 2, 3, 4]]), ("triangle", [[2, 5, 3], [5, 3, 2]])]
pytestmark = pytest.mark.filterwarnings("ignore:.*were split:femrom.FemromWarning")


@pytest.mark.parametrize("name", ["m.vtu", "m.vtk", "m.xdmf", "m.msh", "m.med"])
def test_unused_nodes_and_split_and_merged_cells(name, tmp_path):
    path, on_cells = tmp_path / name, {"k": [[0.5], [1.5], [2.5, 2.5]]}
    saved = meshio.Mesh(POINTS, CELLS, {"T": POINTS @ [1, 10, 0], "v": POINTS}, on_cells)
    meshio.write(path, saved, "gmsh22" if name == "m.msh" else None)
    mesh = read_mesh(path)
    assert np.array_equal(read_mesh_data(path, "T"), [1, 10] @ mesh.p)
    assert np.array_equal(read_mesh_data(path, "v")[:, :2], mesh.p.T)
    right = mesh.p[0, mesh.t].mean(axis=0) > 1
    assert np.array_equal(read_mesh_data(path, "k"), np.where(right, 2.5, 1.5))
    with pytest.raises(FileError, match="no array 'K'.*'T'.*Did you mean 'k'"):
        read_mesh_data(path, "K")


def view(section, name, step, rows):
    head = f'1\n"{name}"\n1\n0.5\n3\n{step}\n1\n{len(rows)}\n'
    lines = "".join(f"{label} {value}\n" for label, value in rows.items())
    return f"${section}\n{head}{lines}$End{section}\n"


GMSH = {
    "2.2": "$Nodes\n4\n30 1 1 0\n10 0 0 0\n20 1 0 0\n40 0 1 0\n$EndNodes\n"
    "$Elements\n3\n5 1 0 10 20\n9 2 0 10 20 30\n7 2 0 10 30 40\n$EndElements\n",
    "4.1": "$Nodes\n1 4 10 40\n2 1 0 4\n30\n10\n20\n40\n1 1 0\n0 0 0\n1 0 0\n0 1 0\n$EndNodes\n"
    "$Elements\n2 3 5 9\n1 1 1 1\n5 10 20\n2 1 2 2\n9 10 20 30\n7 10 30 40\n$EndElements\n",
}


@pytest.mark.parametrize("version", GMSH)
def test_gmsh_data_go_by_label(version, tmp_path):
    path = tmp_path / "m.msh"
    path.write_text(
        f"$MeshFormat\n{version} 0 8\n$EndMeshFormat\n{GMSH[version]}"
        + view("NodeData", "T", 0, {10: 1, 20: 2, 30: 3, 40: 4})
        + view("ElementData", "T", 0, {7: 70, 9: 90})
        + view("ElementData", "q", 0, {5: 1})
        + view("ElementData", "k", 0, {7: 2})
        + view("ElementData", "k", 1, {7: 3, 9: 4})
    )
    assert read_mesh_data(path, "point:T").tolist() == [3, 1, 2, 4]
    assert read_mesh_data(path, "cell:T").tolist() == [90, 70]
    with pytest.warns(FemromWarning, match="2 steps, and the last"):
        assert read_mesh_data(path, "k").tolist() == [4, 3]
    with pytest.warns(FemromWarning, match="no value on 1 of the 2 cells"):
        np.testing.assert_equal(read_mesh_data(path, "k[0]"), [np.nan, 2])
    for name, message in [
        ("T", "'point:T' or 'cell:T'"),
        ("q", "only on bound"),
        ("k[2]", "0 to 1"),
    ]:
        with pytest.raises(FileError, match=message):
            read_mesh_data(path, name)


def test_binary_gmsh_4(tmp_path):
    saved = meshio.Mesh(POINTS, CELLS[1:2], {"T": POINTS[:, 0]}, {"k": [[2.5]]})
    meshio.write(tmp_path / "m.msh", saved, "gmsh")
    assert read_mesh_data(tmp_path / "m.msh", "T").tolist() == [0, 1, 1, 0]
    assert read_mesh_data(tmp_path / "m.msh", "k").tolist() == [2.5]


def test_an_xdmf_series(tmp_path):
    path = tmp_path / "m.xdmf"
    with meshio.xdmf.TimeSeriesWriter(path, data_format="XML") as writer:
        writer.write_points_cells(POINTS, [("quad", np.array([[1, 2, 3, 4]]))])
        for time in (1.0, 2.0):
            writer.write_data(time, point_data={"T": time * POINTS[:, 0]})
    assert read_mesh(path).nelements == 1
    assert read_mesh_data(path, "T[-1]").tolist() == [0, 2, 2, 0]
