"""Hexahedra, prisms and pyramids become tetrahedra, with no gap, overlap or hanging face."""

import itertools
from pathlib import Path

import meshio
import numpy as np
import pytest
import skfem
from skfem.models import laplace

from femrom import FemromWarning, read_mesh, read_mesh_data

HYBRID = Path(__file__).parent / "meshes" / "hybrid"
CUBE = np.array([[x, y, z] for z in (0, 1) for x, y in [(0, 0), (1, 0), (1, 1), (0, 1)]])
SIDES = [[0, 3, 2, 1], [4, 5, 6, 7], [0, 1, 5, 4], [1, 2, 6, 5], [2, 3, 7, 6], [3, 0, 4, 7]]
TURNS = {  # renumberings of a cell's corners that leave its shape as it is
    "hexahedron": [[1, 2, 3, 0, 5, 6, 7, 4], [3, 2, 6, 7, 0, 1, 5, 4], [4, 5, 6, 7, 0, 1, 2, 3]],
    "wedge": [[1, 2, 0, 4, 5, 3], [3, 4, 5, 0, 1, 2]],
    "pyramid": [[1, 2, 3, 0, 4], [3, 2, 1, 0, 4]],
    "tetra": [[1, 2, 0, 3], [3, 1, 2, 0]],
}
SLOPE = np.array([1.0, -2.0, 3.0])
pytestmark = pytest.mark.filterwarnings("ignore:.*split into tetrahedra:femrom.FemromWarning")


def block(rng, size=3, conforming=True, tetrahedra=True):
    """The cube [0, size]³, cut at random into solids of all kinds, with every numbering random.

    If it is not `conforming`, a quadrilateral face may meet two triangles.
    """
    points = list(np.ndindex(*[size + 1] * 3))
    cells = {kind: [] for kind in TURNS}
    for x, y in np.ndindex(size, size):
        prisms = rng.random() < 0.4
        for z in range(size):
            cube = np.ravel_multi_index((CUBE + [x, y, z]).T, [size + 1] * 3)
            if prisms and (conforming or z % 2):
                cells["wedge"] += [cube[[0, 1, 2, 4, 5, 6]], cube[[0, 2, 3, 4, 6, 7]]]
            elif rng.random() < 0.6:
                cells["hexahedron"].append(cube)
            else:
                centre = len(points)
                for side in cube[SIDES]:
                    is_outer = np.isin(np.mean([points[i] for i in side], 0), (0, size)).any()
                    if tetrahedra and is_outer and rng.random() < 0.5:
                        cells["tetra"] += [[*side[:3], centre], [side[0], *side[2:], centre]]
                    else:
                        cells["pyramid"].append([*side, centre])
                points.append((x + 0.5, y + 0.5, z + 0.5))
    number = rng.permutation(len(points))
    for kind, rows in cells.items():
        rows = number[np.array(rows, int)]
        for turn in TURNS[kind] * 3 if len(rows) else []:
            rows = np.where(rng.random((len(rows), 1)) < 0.5, rows[:, turn], rows)
        cells[kind] = rows
    return np.array(points, float)[np.argsort(number)], {k: v for k, v in cells.items() if len(v)}


def save(path, points, cells):
    numbers = np.cumsum([0, *map(len, cells.values())])
    on_cells = {
        "material": [np.full(len(rows), rows.shape[1]) for rows in cells.values()],
        "k": [np.arange(*ends, dtype=float) for ends in itertools.pairwise(numbers)],
    }
    meshio.write(path, meshio.Mesh(points, cells, {"T": points @ SLOPE}, on_cells))
    return path


def volumes(mesh):
    return skfem.Basis(mesh, mesh.elem()).dx.sum(axis=1)


def outer_area(mesh):
    return skfem.FacetBasis(mesh, mesh.elem()).dx.sum()


def assert_linear_field_is_exact(mesh, is_given):
    basis, exact = skfem.Basis(mesh, skfem.ElementTetP1()), SLOPE @ mesh.p
    system = skfem.condense(
        laplace.assemble(basis), x=np.where(is_given, exact, 0), D=np.flatnonzero(is_given)
    )
    assert not is_given.all()
    np.testing.assert_allclose(skfem.solve(*system), exact, atol=1e-9)


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize(("shake", "conforming"), [(0, True), (0.25, True), (0, False)])
def test_any_numbering(seed, shake, conforming, tmp_path):
    rng = np.random.default_rng(seed)
    points, cells = block(rng, conforming=conforming)
    points += rng.uniform(-shake, shake, points.shape) * np.isin(points, (1, 2))
    with pytest.warns(FemromWarning, match="split into tetrahedra") as caught:
        mesh = read_mesh(path := save(tmp_path / "m.vtu", points, cells))
    assert len(caught) == 1 and isinstance(mesh, skfem.MeshTet1)
    assert volumes(mesh).sum() == pytest.approx(27, rel=1e-12)
    assert outer_area(mesh) == pytest.approx(54, rel=1e-12)
    assert_linear_field_is_exact(mesh, np.isin(mesh.p, (0, 3)).any(axis=0))
    np.testing.assert_allclose(read_mesh_data(path, "T"), SLOPE @ mesh.p, atol=1e-12)
    if not shake:
        volume_of = {4: 1 / 12, 5: 1 / 6, 6: 1 / 2, 8: 1}
        expected = [volume_of[len(row)] for rows in cells.values() for row in rows]
        parent = read_mesh_data(path, "k").astype(int)
        np.testing.assert_allclose(np.bincount(parent, volumes(mesh)), expected)
        for rows in cells.values():
            found = volumes(mesh)[mesh.subdomains[str(rows.shape[1])]].sum()
            assert found == pytest.approx(len(rows) * volume_of[rows.shape[1]])
    if conforming and not shake:
        assert mesh.nvertices == len(points)


@pytest.mark.parametrize("seed", range(3))
def test_thin_and_twisted_cells(seed, tmp_path):
    """Diagonals cannot split these, as their faces are more warped than they are thick."""
    points, cells = block(np.random.default_rng(seed), tetrahedra=False)
    x, y, z = points.T
    points[:, 2] = 1e-3 * z + 0.2 * x * y
    mesh = read_mesh(path := save(tmp_path / "m.vtu", points, cells))
    assert volumes(mesh).sum() == pytest.approx(27e-3, rel=1e-9)
    np.testing.assert_allclose(read_mesh_data(path, "T"), SLOPE @ mesh.p, atol=1e-12)


def test_a_warped_outer_face_keeps_its_volume(tmp_path):
    points = np.vstack([CUBE, [0.5, 0.5, -1]])
    points[6, 2] = 1.4
    cells = {"hexahedron": np.arange(8)[None], "pyramid": np.array([[0, 1, 2, 3, 8]])}
    mesh = read_mesh(save(tmp_path / "m.vtu", points, cells))
    assert volumes(mesh).sum() == pytest.approx(1.1 + 1 / 3)


def abaqus(cells, more=""):
    nodes = np.vstack([CUBE, CUBE[4:] + [0, 0, 1]])
    rows = "".join(f"{i + 1},{x},{y},{z}\n" for i, (x, y, z) in enumerate(nodes))
    return f"*NODE\n{rows}*ELEMENT,TYPE={cells}\n{more}*STEP\n"


def test_prisms_that_are_written_as_hexahedra(from_text, measures):
    text = abaqus("C3D8\n1,1,2,3,3,5,6,7,7\n2,1,3,4,4,5,7,8,8", "*SURFACE,NAME=S\n1,S1\n2,S6\n")
    assert measures(from_text("m.inp", text)) == {"": 1, "boundary:S": 1.5}


@pytest.mark.parametrize(
    ("cell", "faces"),
    [
        ("C3D6\n1,1,2,3,5,6,7", ["123", "567", "1256", "2367", "1357"]),
        ("C3D5\n1,1,2,3,4,5", ["1234", "125", "235", "345", "145"]),
    ],
)
def test_the_faces_of_abaqus(cell, faces, from_text):
    surfaces = "".join(f"*SURFACE,NAME={face}\n1,S{i + 1}\n" for i, face in enumerate(faces))
    mesh = from_text("m.inp", abaqus(cell, surfaces))
    for face in faces:
        found = mesh.p.T[np.unique(mesh.facets[:, mesh.boundaries[face]])]
        assert found.tolist() == CUBE[[int(node) - 1 for node in face]].tolist()


@pytest.mark.parametrize(("face", "normal"), [("1,S2", 1), ("2,S1", -1)])
def test_an_interior_surface_points_out_of_its_elements(face, normal, from_text):
    cells = "C3D8\n1,1,2,3,4,5,6,7,8\n*ELEMENT,TYPE=C3D5\n2,5,6,7,8,11"
    mesh = from_text("m.inp", abaqus(cells, f"*SURFACE,NAME=S\n{face}\n"))
    basis = skfem.FacetBasis(mesh, mesh.elem(), facets="S")
    assert basis.dx.sum() == pytest.approx(1)
    np.testing.assert_allclose(basis.normals[2], normal)


@pytest.mark.parametrize("nodes", ["1,2,3,5,6,7", "1,2,4,5,6,8"])
def test_a_node_set_takes_no_half_of_a_face(nodes, from_text):
    cells = "C3D8\n1,1,2,3,4,5,6,7,8\n*ELEMENT,TYPE=C3D5\n2,5,6,7,8,11"
    mesh = from_text("m.inp", abaqus(cells, f"*NSET,NSET=corner\n{nodes}\n"))
    assert skfem.FacetBasis(mesh, mesh.elem(), facets="corner").dx.sum() == pytest.approx(2)


@pytest.mark.filterwarnings("ignore:.*lost their middle nodes:femrom.FemromWarning")
@pytest.mark.parametrize("name", sorted(path.name for path in HYBRID.glob("order*")))
def test_as_gmsh_writes_them(name, measures):
    mesh = read_mesh(HYBRID / name)
    volume = {"hexahedra": 1, "prisms": 2, "tetrahedra": 3}
    area = {"boundary:base": 3, "boundary:end": 1, "boundary:joint": 1}
    if name.endswith((".bdf", ".vtk")):
        volume, area = (
            {"1": 1, "2": 2, "3": 3},
            {"boundary:11": 3, "boundary:12": 1, "boundary:13": 1},
        )
    expected = {"": 6} | area | ({} if name.endswith(".su2") else volume)
    found = measures(mesh).expected
    assert {key: found[key] for key in expected} == pytest.approx(expected)
    assert outer_area(mesh) == pytest.approx(26)


def test_the_loss_of_middle_nodes_is_reported():
    with pytest.warns(FemromWarning) as caught:
        read_mesh(HYBRID / "order2_41.msh")
    assert "curved sides are now straight" in str(caught[1].message)
