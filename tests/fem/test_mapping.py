"""Mapped shapes, against scikit-fem's own assembly on the moved mesh."""

from dataclasses import replace

import numpy as np
import pytest
import skfem as sk
import sympy as sp
from fem.spaces import build, heat, unit_basis
from numpy.testing import assert_allclose
from scipy.sparse.linalg import spsolve
from skfem.helpers import dot
from skfem.models import laplace, linear_elasticity, mass, unit_load

import femrom as fr
from benchmarks.outside import designs
from femrom import t, u, ux, x, y, z

a, b = fr.Parameter("a", 0.5, 2), fr.Parameter("b", -0.3, 0.3)
VALUES = {"a": 1.7, "b": 0.21}
KINKED = sp.Piecewise((x, x < 0.5), (0.5 + a * (x - 0.5), True))
MAPPINGS = {
    "pieces": (KINKED, y + b * abs(x - 0.5), z + b * y),
    "smooth": (a * x + b * x**2 / 2, (1 + b * x) * y, z + b * x * y),
    "inseparable": (x + sp.exp(-a * x) * b / 2, y + sp.sin(a * x) / 4, z),
    "mirrored": (-a * x, y + b * x, z),
}


@sk.BilinearForm
def drift(u, v, w):
    return np.sin(w.x[0]) * u.grad[-1] * v * w.h


@sk.BilinearForm
def outflow(u, v, w):
    return dot(u.grad, w.n) * v * w.x[-1] ** 2


def moved(basis, mapping):
    function = sp.lambdify((x, y, z)[: len(mapping)], [e.subs({a: 1.7, b: 0.21}) for e in mapping])
    return replace(basis.mesh, doflocs=np.array(function(*basis.mesh.p)))


def assembled(problem, terms):
    point = problem.parameters.point({name: VALUES[name] for name in problem.parameters.names})
    total = problem.start_of(terms, point)
    return total.toarray() if total.ndim == 2 else total


def close(found, expected):
    expected = expected.toarray() if expected.ndim == 2 else expected
    assert_allclose(found, expected, rtol=0, atol=1e-10 * abs(expected).max())


@pytest.mark.parametrize(
    "element, kind",
    [
        *(("TriP1", kind) for kind in MAPPINGS),
        ("LineP1", "inseparable"),
        ("Quad1", "smooth"),
        ("TetP1", "pieces"),
        ("Hex1", "smooth"),
    ],
)
def test_forms_see_the_moved_mesh(element, kind):
    basis = unit_basis(element, 2 if element[:3] in ("Tet", "Hex") else 4)
    mapping = MAPPINGS[kind][: basis.mesh.dim()]
    on_boundary = [] if element == "LineP1" else [fr.Term(3, outflow, on="boundary")]
    problem = build(
        basis,
        mapping=mapping,
        operator=[fr.Term(2 + x**2, laplace), fr.Term(1, drift, on="east"), *on_boundary],
        source=[fr.Term(sp.cos(x), unit_load), fr.Term(1 + x, unit_load, on="right")],
        initial=x**2,
    )
    mesh = moved(basis, mapping)
    there = sk.Basis(mesh, basis.elem)
    operator = sk.BilinearForm(lambda u, v, w: (2 + w.x[0] ** 2) * dot(u.grad, v.grad))
    expected = operator.assemble(there) + drift.assemble(there.with_elements("east"))
    if on_boundary:
        expected += 3 * outflow.assemble(there.boundary())
    close(assembled(problem, problem.operator), expected)
    close(assembled(problem, problem.mass), mass.assemble(there))
    load = sk.LinearForm(lambda v, w: np.cos(w.x[0]) * v).assemble(there)
    load += sk.LinearForm(lambda v, w: (1 + w.x[0]) * v).assemble(there.boundary("right"))
    close(assembled(problem, problem.source), load)
    solution = problem.solve({name: VALUES[name] for name in problem.parameters.names})
    close(solution.states[0], mesh.p[0] ** 2)
    assert_allclose(solution.geometry.points, mesh.p.T, atol=1e-14)
    close(problem.inner.toarray(), mass.assemble(basis))


def test_second_order_elasticity_on_a_bent_mesh():
    basis, form = unit_basis("TriP2", 2, components=2), linear_elasticity(1.0, 2.0)
    mapping = MAPPINGS["smooth"][:2]
    problem = build(basis, mapping=mapping, operator=[fr.Term(1, form)])
    curved = sk.Basis(sk.MeshTri2.from_mesh(basis.mesh), basis.elem)
    expected = form.assemble(sk.Basis(moved(curved, mapping), basis.elem))
    close(assembled(problem, problem.operator), expected)


def test_terms_that_hold_the_solution_are_mapped():
    basis, mapping = unit_basis("TriP1", 4), MAPPINGS["smooth"][:2]
    given = {
        "mass": [fr.Term(1 + u**2, mass)],
        "operator": [fr.Term(1 + u**2 + x**2, laplace)],
        "source": [fr.Term(x - u**3, unit_load, on="right")],
        "nonlinear": [fr.Integrand(u * ux * x, gradient=(u**2 / 9, y), implicit=True)],
        "initial": x * y / 2,
    }
    direct = build(sk.Basis(moved(basis, mapping), basis.elem, intorder=6), **given)
    mapped = build(sk.Basis(basis.mesh, basis.elem, intorder=6), mapping=mapping, **given)
    assert_allclose(mapped.solve(VALUES).states, direct.solve({}).states, atol=1e-8)


def test_graetz_is_affine_and_is_that_of_the_moved_mesh():
    problem, mesh = designs.graetz(n=7, steps=3), designs.graetz_mesh(7)
    assert len(problem.operator) == 4 and not any(terms.nonaffine for terms in problem.sums)
    px, py = mesh.p
    mesh = replace(mesh, doflocs=np.array([np.where(px < 1, px, 1 + 6.5 * (px - 1)), py]))
    basis = sk.Basis(mesh, sk.ElementTriP1())
    m, fixed = mass.assemble(basis), basis.get_dofs(["cold", "hot"]).all()
    step = m + 10 / 3 * (0.2 * laplace.assemble(basis) + designs.flow.assemble(basis))
    state, wall = basis.zeros(), basis.zeros()
    wall[basis.get_dofs("hot").all()] = 1
    for _ in range(3):
        state = spsolve(*sk.enforce(step, m @ state, D=fixed, x=wall))
    close(problem.solve({"L": 6.5, "nu": 0.2}).states[-1], state)


def test_a_field_moves_the_nodes():
    basis = unit_basis("TriP1", 3)
    mode = basis.mesh.p.prod(axis=0)
    problem = heat(basis, mapping=(x, y + b * fr.Field(mode)))
    mesh = replace(basis.mesh, doflocs=basis.mesh.p + np.outer([0, 0.21], mode))
    close(assembled(problem, problem.operator), laplace.assemble(sk.Basis(mesh, basis.elem)))
    assert_allclose(problem.solve({"b": 0.21}).geometry.points, mesh.p.T)


@pytest.mark.parametrize(
    "mapping, cause",
    [
        ((x, (1 + 4 * b * x) * y), r"folds.* near \(0\.\d+, 0\.\d+\).* b=-0\.3"),
        ((x * ((a - 1.1234) ** 2 - 1e-6), y), r"folds.* a=1\.12"),
        ((sp.Piecewise((x, x < 0.5), (a * x, True)), y), r"tears the mesh at \(0\.5, .* a=1\.25"),
        ((x + a * sp.Heaviside(x - 0.3), y), r"tears the mesh at \(0\.3, "),
        ((a * x,), "one expression for each"),
        ((x * (1 + t), y), "constant in time"),
    ],
)
def test_bad_mappings(mapping, cause):
    with pytest.raises(fr.FemromError, match=cause):
        heat(unit_basis("TriP1", 4), mapping=mapping)


@pytest.mark.parametrize(
    "part",
    [
        sk.BilinearForm(lambda u, v, w: (w.x[0] > 0.5) * u * v),
        sk.BilinearForm(lambda u, v, w: w.x[0].mean() * u * v),
        sk.BilinearForm(lambda u, v, w: u * v * u),
        np.eye(25),
    ],
)
def test_a_form_that_cannot_be_pulled_back(part):
    with pytest.raises(fr.FemromError, match="cannot be pulled back"):
        build(unit_basis("TriP1", 4), mapping=(a * x, y), operator=[fr.Term(1, part)])


def test_a_fold_outside_the_ranges_is_refused():
    problem = heat(unit_basis("TriP1"), mapping=(a * x, y))
    with pytest.warns(fr.FemromWarning), pytest.raises(fr.FemromError, match="folds.* a=-1"):
        problem.solve({"a": -1})
