"""Coefficients that hold the solution, against scikit-fem's own assembly."""

import numpy as np
import pytest
import sympy as sp
from scipy.integrate import solve_ivp
from skfem import (
    Basis,
    BilinearForm,
    ElementQuad2,
    ElementTetP1,
    ElementTriP1,
    ElementTriP2,
    ElementVector,
    LinearForm,
    MeshQuad,
    MeshTet,
)  # fmt: skip
from skfem.helpers import dot, grad
from skfem.models import laplace, mass, unit_load
from skfem.models.elasticity import linear_elasticity

import femrom as fr
from benchmarks.outside.shapes import rectangle
from femrom import t, u, ux, uy, x
from problems import fitzhugh_nagumo

k = fr.Parameter("k", 0.5, 2)
MESH = rectangle(4, 5).with_subdomains({"part": lambda p: p[0] < 0.4})
TIME = fr.TimeGrid(1, 4)
oblique = BilinearForm(lambda a, v, w: (1 + w.x[1]) * a.grad[0] * (v + 2 * v.grad[1]) + w.h * a * v)
outflow = BilinearForm(lambda a, v, w: dot(grad(a), w.n) * v)


def force(problem, state):
    """A u + n(u) − f, at k = 1.5 and t = 0."""
    point = np.full(len(problem.parameters), 1.5)
    total = sum(n.test @ n.pointwise(state, {"k": 1.5}, 0.0) for n in problem.nonlinear)
    total = total + (problem.start_of(problem.operator, point) @ state if problem.operator else 0)
    return total - problem.start_of(problem.source, point)


@pytest.mark.parametrize(
    "basis, form, on",
    [
        (Basis(MESH, ElementTriP1()), laplace, None),
        (Basis(MESH, ElementTriP2()), oblique, "part"),
        (Basis(MESH, ElementTriP1()), outflow, "top"),
        (Basis(MeshQuad().refined(1), ElementQuad2()), oblique, None),
        (Basis(MeshTet().refined(1), ElementTetP1()), laplace, None),
    ],
)
def test_an_operator_with_any_first_order_form(basis, form, on):
    coefficient = sp.exp(k * u * x) + sp.sin(uy)
    problem = fr.from_forms(basis, time=TIME, operator=[fr.Term(coefficient, form, on)], initial=1)
    state = np.random.default_rng(0).random(basis.N)
    own = {None: lambda _: basis, "top": basis.boundary, "part": basis.with_elements}[on](on)

    @LinearForm
    def direct(v, w):
        return (np.exp(1.5 * w.s * w.x[0]) + np.sin(w.s.grad[1])) * form.form(w.s, v, w)

    assert force(problem, state) == pytest.approx(direct.assemble(own, s=state), abs=1e-11)
    assert len(problem.nonlinear) == 1


def test_a_conductivity_on_p1_takes_one_point_in_each_cell():
    basis = Basis(MeshTet().refined(1), ElementTetP1())
    table = k * fr.curve(u, [300, 400, 600], [148, 99, 62])
    problem = fr.from_forms(basis, time=TIME, operator=[fr.Term(table, laplace)], initial=300)
    state = 300 + 100 * np.random.default_rng(0).random(basis.N)
    direct = LinearForm(lambda v, w: 1.5 * (148 - 0.49 * (w.s - 300)) * dot(grad(w.s), grad(v)))
    assert force(problem, state) == pytest.approx(direct.assemble(basis, s=state), abs=1e-9)
    assert problem.nonlinear[0].test.shape[1] == 3 * basis.mesh.nelements
    reference = problem.start_of(problem.operator, np.ones(1)) - 148 * laplace.assemble(basis)
    assert abs(reference).max() < 1e-12


def test_a_system():
    basis, form = Basis(MESH, ElementVector(ElementTriP2()), intorder=8), linear_elasticity(2, 3)
    terms = fr.from_forms(
        basis,
        time=TIME,
        operator=[fr.Term(1 + u[0] * uy[1], form)],
        source=[
            fr.Term(u[1] - u[0] ** 2 + 3 * ux[0], LinearForm(lambda v, w: v[1] + v.grad[0, 1]))
        ],
    )
    load = u[0] ** 2 - u[1] - 3 * ux[0]
    integrand = fr.Integrand(value=(0, load), gradient=((0, load), None), implicit=True)
    integrands = fr.from_forms(
        basis, time=TIME, operator=[fr.Term(1 + u[0] * uy[1], form)], nonlinear=[integrand]
    )

    @LinearForm
    def direct(v, w):
        load = w.s[0] ** 2 - w.s[1] - 3 * w.s.grad[0, 0]
        return (1 + w.s[0] * w.s.grad[1, 1]) * form.form(w.s, v, w) + load * (v[1] + v.grad[0, 1])

    state = np.random.default_rng(0).random(basis.N)
    for problem in (terms, integrands):
        assert force(problem, state) == pytest.approx(direct.assemble(basis, s=state), abs=1e-10)


@pytest.mark.parametrize(
    "h", [k * (1 + x), sp.Piecewise((k, t < 0.5), (0, True)), fr.Input("k", 0, 2)]
)
def test_what_is_linear_stays_linear(h):
    basis = Basis(MESH, ElementTriP1())
    short = fr.from_forms(
        basis,
        time=TIME,
        operator=[fr.Term(1, laplace)],
        source=[fr.Term(h * (300 - u) + 5, unit_load, "top")],
    )
    long = fr.from_forms(
        basis,
        time=TIME,
        operator=[fr.Term(1, laplace), fr.Term(h, mass, "top")],
        source=[fr.Term(300 * h + 5, unit_load, "top")],
    )
    assert not short.nonlinear
    assert short.solve({"k": 1.5}).states == pytest.approx(long.solve({"k": 1.5}).states)


@pytest.mark.parametrize("source_theta", [0, "mean"])
def test_an_equilibrium_survives_another_source_time(source_theta):
    problem = fr.from_forms(
        Basis(MESH, ElementTriP1()),
        time=fr.TimeGrid(1, 4, source_theta=source_theta),
        operator=[],
        source=[fr.Term(t * (300 - u), unit_load)],
        initial=300,
    )
    assert problem.solve({}).states == pytest.approx(np.full((5, 20), 300), rel=1e-13)


def test_a_form_that_is_not_bilinear_is_refused():
    form = BilinearForm(lambda a, v, w: a**2 * v)
    with pytest.raises(fr.FemromError, match="not linear in the values"):
        fr.from_forms(Basis(MESH, ElementTriP1()), time=TIME, operator=[fr.Term(u, form)])


def test_a_capacity_that_holds_another_component():
    basis = Basis(rectangle(2, 2), ElementVector(ElementTriP1()))
    problem = fr.from_forms(
        basis,
        time=fr.TimeGrid(1, 100, 0.5),
        mass=[fr.Term(1 + u[0] ** 2 + u[1], BilinearForm(lambda a, v, w: dot(a, v)))],
        operator=[],
        source=[fr.Term(1, LinearForm(lambda v, w: v[0] + 2 * v[1]))],
    )
    exact = solve_ivp(lambda _, s: [1, 2] / (1 + s[0] ** 2 + s[1]), (0, 1), [0, 0], rtol=1e-10)
    assert problem.solve({}).states[-1, :2] == pytest.approx(exact.y[:, -1], rel=1e-4)


def test_fitzhugh_nagumo_fires():
    problem = fitzhugh_nagumo.problem(41, 200)
    outputs = problem.solve({"eps": 0.015, "c": 0.05}).outputs
    assert problem.geometry.names == ("v", "w") and len(problem.nonlinear) == 1
    assert outputs["v"].max() > 0.9 and outputs["v"].min() < -0.2 and 0.1 < outputs["w"].max() < 0.3
