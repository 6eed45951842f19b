import numpy as np
import pytest
import skfem as sk
import sympy as sp
from fem.spaces import build, unit_basis
from numpy.testing import assert_allclose

import femrom as fr
from femrom import Integrand, t, u, ux, uy, x

a = fr.Parameter("a", 0, 3)


def force(problem, state):
    return sum(n.test @ n.pointwise(state, {"a": 2.0}, 0.5) for n in problem.nonlinear)


@pytest.mark.parametrize("on", [None, "west", "right"])
@pytest.mark.parametrize("name", ["LineP2", "TriP1", "TriP2", "Quad1", "TetP1", "TetP2", "Hex1"])
def test_polynomials_are_integrated_exactly(name, on):
    basis = unit_basis(name)
    gradient = [0] * (basis.mesh.dim() - 1) + [(1 + u**2) * ux]
    term = Integrand(a * u**3 + t * x * u * ux + x * u**2, gradient, on)
    problem = build(basis, nonlinear=[term])
    assert len(problem.nonlinear) == 2

    @sk.LinearForm
    def form(v, w):
        value = 2 * w.u**3 + w.x[0] * w.u * (0.5 * w.u.grad[0] + w.u)
        return value * v + (1 + w.u**2) * w.u.grad[0] * v.grad[-1]

    if on == "right":
        fine = basis.boundary(on, intorder=9)
    else:
        fine = sk.Basis(basis.mesh, basis.elem, intorder=9, elements=on)
    state = np.random.default_rng(0).standard_normal(basis.N)
    assert_allclose(force(problem, state), form.assemble(fine, u=state), atol=1e-12)


def test_a_quartic_on_tetrahedra_is_exact():
    basis = unit_basis("TetP1", 1)
    problem, state = build(basis, nonlinear=Integrand(u**4)), basis.doflocs[0]
    assert state @ force(problem, state) == pytest.approx(1 / 6, abs=1e-14)


def test_the_order_can_be_given_and_is_otherwise_at_least_that_of_the_basis():
    basis = unit_basis("TriP1", intorder=10)
    state = np.cos(np.arange(basis.N))
    form = sk.LinearForm(lambda v, w: np.exp(w.u) * v)
    for order, reference in [(None, basis), (2, unit_basis("TriP1"))]:
        problem = build(basis, nonlinear=[Integrand(sp.exp(u), order=order)])
        assert_allclose(force(problem, state), form.assemble(reference, u=state), atol=1e-15)


def test_logistic_growth_follows_its_recurrence():
    problem = build(unit_basis("TriP2"), initial=0.1, nonlinear=[Integrand(-a * u * (1 - u))])
    value = 0.1
    for state in problem.solve({"a": 2}).states:
        assert_allclose(state, value)
        value += 0.25 * 2 * value * (1 - value)


def test_an_integrand_without_the_unknown_is_a_load():
    problem = build(unit_basis("LineP1"), nonlinear=[Integrand(-1)])
    assert_allclose(problem.solve({}).states[-1], 1)


@pytest.mark.parametrize(
    ("term", "message"),
    [
        (Integrand(u * fr.uz), "'uz', but the mesh is 2D"),
        (Integrand(gradient=ux * uy), "one entry for each of the mesh's 2"),
        (Integrand(sp.Symbol("q") * u), "symbol 'q'"),
        (Integrand(sp.gamma(u)), "unsupported function 'gamma'"),
        (Integrand(u**2, order=99), "no quadrature of order 99"),
        (Integrand(u**2, order=0.5), "whole number"),
        (Integrand(u**2, on="nowhere"), "unknown region"),
        (u**2, "Integrand"),
    ],
)
def test_bad_integrands(term, message):
    with pytest.raises(fr.FemromError, match=message):
        build(unit_basis("TriP1"), nonlinear=[term])


@pytest.mark.parametrize(
    ("term", "message"),
    [
        (Integrand((u**2, 0)), r"'u', but the field has 2 components. Use 'u\[0\]'"),
        (Integrand((u[2], 0)), "the field has 2 components"),
        (Integrand(u[0] ** 2), "one entry for each of the field's 2 components"),
    ],
)
def test_bad_integrands_of_systems(term, message):
    with pytest.raises(fr.FemromError, match=message):
        build(unit_basis("TriP1", components=2), nonlinear=[term])
