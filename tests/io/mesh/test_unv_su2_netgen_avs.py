"""Formats that Gmsh or meshio read, with the regions that those would lose."""

import re
from pathlib import Path

import meshio
import numpy as np
import pytest

from femrom import FemromWarning, read_mesh, read_mesh_data
from femrom.base.errors import FileError
from femrom.io.mesh.formats.unv import datasets

MESHES = Path(__file__).parent / "meshes"
STRIP = [[0, 0], [1, 0], [3, 0], [0, 1], [1, 1], [3, 1]]
pytestmark = pytest.mark.filterwarnings("ignore:.*split into t:femrom.FemromWarning")


def dataset(number, *lines):
    """Lists become columns of 10, and each line is filled to 80 characters, as I-DEAS does."""
    lines = [x if isinstance(x, str) else "".join(f"{n:10}" for n in x) for x in lines]
    return "".join(f"{line:80}\n" for line in ["    -1", f"{number:6}", *lines, "    -1"])


def node(label, x, y):
    return [label, 1, 1, 11], f"{x:25.16E}{y:25.16E}{0:25.16E}".replace("E", "D")


UNV = (
    dataset(164, "         1  SI: Meter (newton)         2")
    + dataset(2411, *(line for i, xy in enumerate(STRIP) for line in node(10 * i + 10, *xy)))
    + dataset(
        2412,
        [9, 44, 2, 1, 7, 4], [10, 20, 50, 40],
        [4, 44, 3, 5, 7, 4], [20, 30, 60, 50],
        [5, 11, 2, 1, 7, 2], [0, 1, 1], [20, 30],
    )
)  # fmt: skip
GROUPS = dataset(
    2467,
    [1, 0, 0, 0, 0, 0, 0, 2], "soft copper", [8, 4, 0, 0, 8, 5, 0, 0],
    [2, 0, 0, 0, 0, 0, 0, 3], "top", [7, 40, 0, 0, 7, 50, 0, 0], [7, 60, 0, 0],
) + dataset(2430, [3, 0, 0, 0, 0, 0, 0, 2], "all", [8, 9, 8, 4])  # fmt: skip
MATERIALS = {"": 3, "material:1": 1, "material:5": 2}


def test_unv_groups_as_salome_writes_them(gmsh_loads, from_text, measures):
    expected = {"soft copper": 2, "all": 3, "boundary:soft copper": 2, "boundary:top": 3}
    assert measures(from_text("m.unv", UNV + GROUPS)) == MATERIALS | expected


def test_unv_properties_and_elements_that_gmsh_skips(gmsh_loads, from_text, measures):
    with pytest.warns(FemromWarning, match="type '161' are left out"):
        mesh = from_text("m.unv", UNV + dataset(2412, [6, 161, 1, 1, 7, 1], [10]))
    assert measures(mesh) == MATERIALS | {"2": 1, "3": 2, "boundary:2": 2}
    with pytest.raises(FileError, match="number 312 of I-DEAS"):
        from_text("m.unv", UNV + dataset(2412, [6, 312, 1, 1, 7, 5], [10, 20, 30, 40, 50]))


def test_unv_as_gmsh_writes_it(gmsh_loads, measures):
    with pytest.warns(FemromWarning, match="middle nodes"):
        mesh = read_mesh(MESHES / "hybrid" / "no_pyramids.unv")
    areas = {"boundary:base": 3, "boundary:end": 1, "boundary:joint": 1}
    assert measures(mesh) == {"": 3, "hexahedra": 1, "prisms": 2} | areas


def test_unv_without_gmsh(tmp_path, from_text, monkeypatch):
    with pytest.raises(FileError, match="cut short"):
        from_text("m.unv", UNV[:-100])
    (tmp_path / "gmsh.py").write_text("raise OSError('libGLU.so.1: cannot open')")
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(FileError, match="does not load: libGLU.so.1"):
        from_text("m.unv", UNV)
    monkeypatch.setattr(datasets, "find_spec", lambda name: None)
    with pytest.raises(FileError, match=r"femrom\[gmsh\]"):
        from_text("m.unv", UNV)


SU2 = """% Problem dimension
NDIME = 2
NELEM= 3
9\t0\t1\t4\t3\t0
5 1 2 5 1
5 1 5 4 2
NPOIN= 6 6
0 0 0
1 0 1
3 0 2

0 1 3
1 1 4
3 1 5
NMARK= 3
MARKER_TAG= lower wall
MARKER_ELEMS= 2
3 0 1
3 1 2
MARKER_TAG= 1
MARKER_ELEMS= 1
3 0 3
MARKER_TAG= top
MARKER_ELEMS= 1
3 4 5
"""


def test_su2(from_text, measures):
    areas = {"boundary:lower wall": 3, "boundary:1": 1, "boundary:top": 2}
    boxes = "FFD_NBOX= 1\nFFD_CORNER_POINTS= 4\n0 0\n"
    assert measures(from_text("m.su2", SU2 + boxes)) == {"": 3} | areas
    with pytest.warns(FemromWarning, match="'top' are empty"):
        from_text("m.su2", SU2.replace("1\n3 4 5", "0"))
    above = re.sub(r"(?m)^(\d) ([01]) (\d)\n(?=[^M]*NMARK)", r"\1 1\2 \3\n", SU2)
    mesh = from_text("m.su2", f"NZONE= 2\nIZONE= 1\n{SU2}IZONE= 2\n{above}")
    assert measures(mesh) == {"": 6, "1": 3, "2": 3} | {k: 2 * v for k, v in areas.items()}


FLAT = {"": 3, "steel": 1, "copper": 2, "boundary:inlet": 1, "boundary:base": 3}
FLAT |= {"boundary:2": 1, "boundary:3": 1, "boundary:6": 1, "boundary:7": 2}


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("flat_2024.vol", FLAT),
        ("flat_order2.vol", FLAT),
        ("layer.vol", {"": 1, "core": 0.512, "layer": 0.488, "boundary:wall": 6}),
        ("solid.vol.gz", {"": 3, "soft copper": 2, "boundary:in let": 1, "boundary:base": 3}),
    ],
)
def test_netgen(name, expected, measures):
    found = measures(read_mesh(MESHES / "netgen" / name)).expected
    assert {key: found[key] for key in expected} == pytest.approx(expected)


@pytest.mark.parametrize(
    ("more", "message"),
    [("cd2names\n1\n1 tip\n", "'tip' names points"), ("curvedelements\n1\nf\n", "straight sides")],
)
def test_what_netgen_loses_is_named(more, message, from_text):
    text = (MESHES / "netgen" / "flat_2024.vol").read_text()
    with pytest.warns(FemromWarning, match=message):
        from_text("m.vol", text.replace("endmesh", more + "endmesh"))


AVS = """# two materials
6 4 1 1 0
10 0 0 0
20 1 0 0
30 3 0 0
40 0 1 0
50 1 1 0
60 3 1 0
7 0 quad 10 20 50 40
8 2 tri 20 30 60
9 2 tri 20 60 50
3 -1 line 20 30
"""
AVS_DATA = "1 1\nT, K\n60 3\n10 0\n20 1\n30 3\n40 0\n50 1\n1 1\nk, none\n7 .5\n8 4\n9 4\n3 0\n"


@pytest.mark.parametrize("name", ["m.inp", "m.avs"])
def test_avs(name, tmp_path, from_text, measures):
    mesh = from_text(name, AVS + AVS_DATA)
    assert measures(mesh) == {"": 3, "0": 1, "2": 2, "boundary:-1": 2}
    assert np.array_equal(read_mesh_data(tmp_path / name, "T"), mesh.p[0])
    assert np.flatnonzero(read_mesh_data(tmp_path / name, "k") == 4).tolist() == [0, 1]


@pytest.mark.parametrize("name", ["m.vol", "m.avs"])
def test_as_meshio_writes_them(name, tmp_path, measures, capfd):
    points = np.vstack([np.eye(3), np.zeros(3)])
    cells = [("tetra", np.array([[0, 1, 2, 3]])), ("triangle", np.array([[0, 1, 3]]))]
    meshio.write(tmp_path / name, meshio.Mesh(points, cells, cell_data={"tag": [[4], [7]]}))
    capfd.readouterr()
    assert measures(read_mesh(tmp_path / name)) == {"": 1 / 6, "4": 1 / 6, "boundary:7": 0.5}
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(("name", "text"), [("m.su2", SU2), ("m.avs", AVS)])
def test_a_file_cut_after_any_line(name, text, from_text):
    lines = text.splitlines(keepends=True)
    for count in range(2, len(lines)):
        with pytest.raises(FileError, match="cut short"):
            from_text(name, "".join(lines[:count]))
