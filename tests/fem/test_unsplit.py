"""Data that do not separate, and fields: the full model is that of plain numbers."""

import meshio
import numpy as np
import pytest
import skfem as sk
import sympy as sp
from fem.spaces import build, heat, total, unit_basis
from numpy.testing import assert_allclose
from scipy.sparse.linalg import spsolve
from skfem.helpers import dot
from skfem.models import laplace, mass, unit_load

import femrom as fr
from benchmarks.outside import designs
from femrom import t, u, x, y
from femrom.io.mesh import read_mesh_data

a = fr.Parameter("a", 0.2, 0.8)
drift = sk.BilinearForm(lambda u, v, w: w.x[1] * u.grad[0] * v)


def everywhere(a, time, **more):
    bell = sp.exp(-4 * (x - a * (1 + (t if time else 0))) ** 2)
    return build(
        unit_basis("TriP1", 4),
        time=time,
        mass=[fr.Term(1 / (1 + a * y), mass)],
        operator=[fr.Term(1 + bell, laplace), fr.Term(sp.sin(a * x), drift, on="east")],
        source=[fr.Term(y + a * bell, unit_load), fr.Term(y**a, unit_load, on="right")],
        dirichlet={"left": sp.cos(a * y)},
        outputs={"seen": fr.Term(bell, unit_load)},
        **{"initial": sp.tanh(a - x), **more},
    )


@pytest.mark.parametrize(
    "time, more",
    [
        (fr.TimeGrid(1, 3, theta=0.5, source_theta=0.2), {}),
        (fr.TimeGrid.from_times([0, 0.1, 0.5], source_theta="mean"), {"initial": "steady"}),
        (None, {}),
        (fr.TimeGrid(1, 3), {"inertia": [fr.Term(1, mass)]}),
    ],
)
@pytest.mark.filterwarnings("ignore:.*damp the wave")
def test_a_parameter_acts_as_its_value_does(time, more):
    found = everywhere(a, time, **more).solve({"a": 0.7})
    expected = everywhere(sp.Float(0.7), time, **more).solve({})
    assert_allclose(found.states, expected.states, atol=1e-8)
    assert_allclose(found.outputs["seen"], expected.outputs["seen"], atol=1e-8)


def test_the_fingerprint_sees_nonaffine_terms():
    prints = [
        heat(unit_basis("LineP1"), source=[fr.Term(sp.sin(a * x * k), unit_load)]).fingerprint
        for k in (1, 1, 1.001)
    ]
    assert prints[0].matches(prints[1]) and not prints[0].matches(prints[2])


@pytest.mark.filterwarnings("ignore:.*narrower than the cells")
def test_the_laser_is_that_of_scikit_fem():
    problem = designs.laser(nx=21, ny=7, steps=4)
    geometry = problem.geometry
    basis = sk.Basis(sk.MeshTri(geometry.points.T, geometry.cells.T), sk.ElementTriP1())

    @sk.LinearForm
    def spot(v, w):
        squares = (w.x[0] - 3e-3 - 9e-3 * w.t) ** 2 + w.x[1] ** 2
        return 2 * 50 / (np.pi * 1.1e-3**2 * 1e-3) * np.exp(-2 * squares / 1.1e-3**2) * v

    m, state = 3.9e6 * mass.assemble(basis), basis.zeros() + 300
    for k in range(1, 5):
        load = 0.3 * spot.assemble(basis, t=0.3 * k)
        state = spsolve(m + 0.3 * 20 * laplace.assemble(basis), m @ state + load)
    assert_allclose(problem.solve({"P": 50, "v": 9e-3, "w": 1.1e-3}).states[-1], state, 1e-11)


@pytest.mark.parametrize("element", ["TriP1", "TriP2", "Quad2", "TetP2"])
def test_fields_by_cell_by_vertex_and_by_node(element):
    basis, random = unit_basis(element), np.random.default_rng(0)
    cells, nodes = random.random(basis.mesh.nelements), random.random(basis.N)
    k, q, line = fr.Field(cells, "k"), fr.Field(nodes), fr.Field(1 + 2 * basis.mesh.p[0])
    problem = build(
        basis,
        operator=[fr.Term(a * k + line, laplace, on="east")],
        source=[fr.Term(q * k, unit_load, on="right")],
        initial=line + q,
    )
    east, right = basis.with_elements("east"), basis.boundary("right")
    form = sk.BilinearForm(
        lambda u, v, w: (cells[east.tind, None] / 2 + 1 + 2 * w.x[0]) * dot(u.grad, v.grad)
    )
    values, expected = {"a": 0.5}, form.assemble(east).toarray()
    assert_allclose(total(problem, problem.operator, values), expected, atol=1e-12)
    load = sk.LinearForm(lambda v, w: w.q * cells[right.tind, None] * v).assemble(right, q=nodes)
    assert_allclose(total(problem, problem.source, values), load, atol=1e-14)
    assert_allclose(problem.solve(values).states[0], 1 + 2 * basis.doflocs[0] + nodes)


def test_a_field_may_meet_parameters_time_and_the_solution():
    basis = unit_basis("TriP1", 3)

    def solved(e):
        given = {
            "mass": [fr.Term(1 + e * u**2, mass)],
            "operator": [fr.Term(sp.exp(a * e), laplace), fr.Term(e * (1 + u**2), laplace)],
            "source": [fr.Term(sp.sin(e * t), unit_load), fr.Term(e * (1 - u), unit_load)],
            "nonlinear": [fr.Integrand(e * u**2)],
        }
        return build(basis, dirichlet={"right": e * t}, **given).solve({"a": 0.6}).states

    assert_allclose(solved(fr.Field(basis.mesh.p[1])), solved(y), atol=1e-9)


def test_initial_values_by_subdomain_and_by_cell():
    basis = unit_basis("LineP1", 4)
    state = heat(basis, initial={"west": a, "east": 2 * x}).solve({"a": 0.3}).states[0]
    assert_allclose(state, [0.3, 0.3, 1, 1.5, 2])
    assert_allclose(
        heat(basis, initial=fr.Field([1, 1, 3, 5])).solve({}).states[0], [1, 1, 2, 4, 5]
    )
    with pytest.raises(fr.FemromError, match=r"not given at \(0.75\)"):
        heat(basis, initial={"west": 1})


def test_bad_fields():
    basis, gap = unit_basis("LineP1", 4), fr.Field([1, 1, np.nan, np.nan], name="k")
    build(basis, operator=[fr.Term(gap, laplace, on="west")])
    for make, cause in [
        (lambda: build(basis, operator=[fr.Term(gap, laplace)]), r"'k' is nan near \(0\.5"),
        (lambda: heat(basis, initial=fr.Field([1, 2])), "has 2 values.* 4 cells and 5 nodes"),
        (lambda: fr.Field(np.ones((4, 2))), "a field of each"),
        (lambda: fr.Field(["a"]), "real numbers"),
        (lambda: gap.diff(x), "cannot differentiate"),
        (lambda: fr.from_matrices(time=None, operator=[fr.Term(gap, np.eye(4))]), "from_forms"),
    ]:
        with pytest.raises(fr.FemromError, match=cause):
            make()


def test_a_field_from_a_mesh_file(tmp_path):
    mesh, path = sk.MeshTri().refined(2), tmp_path / "measured.vtu"
    points = np.column_stack([mesh.p.T, np.zeros(mesh.nvertices)])
    data = {
        "point_data": {"T": 300 + 5 * mesh.p[0]},
        "cell_data": {"k": [mesh.p[1, mesh.t].mean(0)]},
    }
    meshio.write(path, meshio.Mesh(points, [("triangle", mesh.t.T)], **data))
    basis = sk.Basis(fr.read_mesh(path), sk.ElementTriP2())
    start, k = (fr.Field(read_mesh_data(path, name)) for name in "Tk")
    solution = heat(basis, initial=start, outputs={"kT": fr.Term(k, unit_load)}).solve({})
    assert_allclose(solution.states[0], 300 + 5 * basis.doflocs[0])
    assert solution.outputs["kT"][-1] == pytest.approx(302.5 / 2, rel=1e-5)
