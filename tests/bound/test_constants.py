"""The constants of the bound against dense eigenvalues, and the factorisations that they take."""

from dataclasses import replace

import numpy as np
import pytest
import skfem as sk
import sympy as sp
from fem.spaces import HIGHER, LINEAR, QUADRATIC, unit_basis
from scipy import linalg, sparse
from skfem.helpers import ddot, dot, sym_grad
from skfem.models import laplace, mass, unit_load

import femrom as fr
from femrom import Term, x
from femrom.bound import output_norms
from femrom.bound.constants import Norms
from femrom.linalg import cells, multifrontal, ordering
from femrom.linalg.eigenvalues import Spectrum
from femrom.model.time.scheme import Scheme

k, c = fr.Parameter("k", 0.1, 10, "log"), fr.Parameter("c", 0.5, 2)
TIME = fr.TimeGrid(1.0, 10)
drift = sk.BilinearForm(lambda u, v, w: u.grad[0] * v)


def extremes(matrix, against):
    matrix = matrix.toarray()
    return linalg.eigvalsh((matrix + matrix.T) / 2, against.toarray())[[0, -1]]


def bent(name):
    """A graded mesh whose quadrilaterals and hexahedra are not affine."""
    basis = unit_basis(name, 4 if name.startswith("Line") else 2)
    points = basis.mesh.doflocs
    mesh = replace(basis.mesh, doflocs=points * (1 + points.prod(axis=0)) + points**2)
    return sk.Basis(mesh, basis.elem, quadrature=basis.quadrature)


def steady(problem):
    ones, zeros = np.ones(1), np.zeros(1)
    problem.scheme = Scheme(
        times=np.zeros(2),
        dt=ones,
        theta=ones,
        storage=zeros,
        operator_times=zeros,
        source_times=zeros,
        first_shown=1,
    )
    return problem


def decays(problem, norms):
    """The proved decay and the true one, at each corner of the ranges."""
    for point in problem.parameters.corners():
        weights = problem.weights(problem.operator, point, np.zeros(1))
        matrix = problem.restrict(problem.operator.total(weights[0]))
        proved = norms.stability.split(weights[..., None])[2].item()
        yield proved, extremes(matrix, norms.mass)[0]


@pytest.mark.parametrize("name", LINEAR + QUADRATIC + HIGHER)
def test_cells_enclose_the_eigenvalues_of_every_element(name):
    forms = [Term(1, laplace), Term(-1, laplace, "east"), Term(1, mass, "right")]
    forms += [Term(sp.exp(2 * x), mass), Term(sp.cos(x), mass), Term(sp.cos(x), laplace)]
    names = [fr.Parameter(f"p{i}", 1, 2) for i in range(len(forms))]
    terms = [replace(f, coefficient=p * f.coefficient) for p, f in zip(names, forms, strict=True)]
    problem = fr.from_forms(bent(name), time=TIME, operator=terms)
    inner = cells.bounds_of(problem.inner)
    assert inner.low == pytest.approx(1, rel=1e-8)
    assert inner.high == pytest.approx(1, rel=1e-8)
    least = extremes(problem.inner, sparse.diags_array(problem.inner.diagonal()))[0]
    assert least / 2 < inner.against_diagonal() <= least
    for (matrix,) in problem.operator.parts:
        bounds, (low, high) = cells.bounds_of(matrix), extremes(matrix, problem.inner)
        floor, ceiling = bounds.against(inner), -(bounds * -1).against(inner)
        assert floor <= low
        assert high <= ceiling
        size = max(-low, high)
        assert floor > -1e-10 * size or low < -1e-10 * size  # A semidefinite one is seen to be so.
        assert ceiling < 1e-10 * size or high > 1e-10 * size


def test_cells_of_a_system():
    elastic = sk.BilinearForm(lambda u, v, w: ddot(sym_grad(u), sym_grad(v)))
    unlike = sk.BilinearForm(lambda u, v, w: u[0] * v[0] + 50 * u[1] * v[1])
    for name in ("TriP2", "Quad1"):
        basis = bent(name).with_element(sk.ElementVector(bent(name).elem))
        problem = fr.from_forms(basis, time=TIME, operator=[Term(k, elastic), Term(c, unlike)])
        stiff, heavy = (cells.bounds_of(part[0]) for part in problem.operator.parts)
        assert -1e-10 < stiff.low.min() <= 0
        assert extremes(problem.operator.parts[0][0], problem.inner)[1] <= stiff.high.max()
        assert (heavy.low, heavy.high) == (pytest.approx(1), pytest.approx(50))


def test_only_a_symmetric_mass_on_all_cells_is_proved_definite():
    def proved(*terms):
        parts = fr.from_forms(unit_basis("TriP1"), time=TIME, operator=terms).operator
        return parts.proved_definite(np.ones(len(parts)))

    assert proved(Term(1e-9, mass, "west"), Term(1e9 * c, mass, "east"), Term(1, mass, "right"))
    assert not proved(Term(1, mass, "west"))
    assert not proved(Term(1, laplace))
    assert not proved(Term(1, mass), Term(-c, mass, "east"))
    assert not proved(Term(1, mass), Term(1e-3, drift))
    assert not proved(Term(1, mass), Term(1, -2 * mass.assemble(unit_basis("TriP1"))))


def slab(basis=None, **changes):
    arguments = {
        "time": TIME,
        "mass": [Term(1, mass, "west"), Term(c, mass, "east")],
        "operator": [Term(4, laplace, "west"), Term(k, laplace, "east"), Term(c, mass, "right")],
        "outputs": {"flux": Term(1, unit_load, "left"), "tip": fr.Probe((0.3, 0.4, 0.5))},
    }
    return fr.from_forms(basis or unit_basis("TetP1", 6), **arguments | changes)


@pytest.mark.parametrize("changes", [{}, {"dirichlet": {"left": 0}}, {"mass": None}])
def test_a_large_problem_is_factorised_twice(changes, monkeypatch):
    monkeypatch.setattr(ordering, "_LITTLE_WORK", 0)
    monkeypatch.setattr(ordering, "_NARROW_BAND", 0)
    monkeypatch.setattr(output_norms, "_SMALL_BYTES", 0)
    calls, eliminate = [], multifrontal.eliminate
    monkeypatch.setattr(multifrontal, "eliminate", lambda *a: calls.append(1) or eliminate(*a))
    problem = slab(**changes)
    calls.clear()
    norms = Norms(problem, "auto")
    outputs, stability = norms.outputs, norms.stability
    assert len(calls) == 2

    decay = extremes(norms.stiff, norms.mass)[0]
    assert 0.99 * decay <= stability.decay <= decay
    assert all(0 < proved <= exact for proved, exact in decays(problem, norms))
    inner = problem.restrict(problem.inner)
    low, high = extremes(norms.mass, inner)
    assert (stability.norm_low, stability.norm_high) == pytest.approx((low, high), rel=1e-10)
    for (part,), found in zip(problem.mass.parts, stability.mass_lowest, strict=True):
        assert found == pytest.approx(extremes(problem.restrict(part), norms.mass) * [1, -1])
    smooth = norms.mass + TIME.dt * (norms.stiff + stability.shift * norms.mass)
    for output, terms in zip(outputs, problem.outputs.values(), strict=True):
        load = terms.parts[0][0][problem.free]
        for found, matrix in zip(output.norms[:2, 0, 0], (inner, smooth), strict=True):
            exact = np.sqrt(load @ np.linalg.solve(matrix.toarray(), load))
            assert exact * (1 - 1e-12) <= found <= exact * 1.001


@pytest.mark.parametrize("make", [lambda problem: problem, steady], ids=["transient", "steady"])
@pytest.mark.parametrize("assembled", [False, True])
def test_a_conductivity_over_eight_decades_keeps_a_sharp_decay(make, assembled):
    basis, wide = unit_basis("TriP2", 6), fr.Parameter("k", 1e-6, 1e2, "log")
    operator = [Term(wide, laplace.assemble(basis) if assembled else laplace)]
    problem = make(fr.from_forms(basis, time=TIME, operator=operator, dirichlet={"left": 0}))
    norms = Norms(problem, "auto")
    assert norms.stability.reference == pytest.approx([1e-2])
    assert -1e-9 < norms.stability.lowest[0, 0, 0, 0] <= 0
    if problem.scheme.is_steady:
        assert all(0.98 * exact <= proved <= exact for proved, exact in decays(problem, norms))


@pytest.mark.parametrize("length", [1e-6, 1.0, 1e4])
@pytest.mark.parametrize("unit", [1e-12, 1e9])
def test_a_steady_solve_has_a_positive_decay_in_any_units(length, unit):
    basis = unit_basis("TriP1", 8)
    basis = sk.Basis(basis.mesh.scaled(length), basis.elem)
    operator = [Term(unit * k, laplace), Term(1e-4 * unit * c / length, mass, "right")]
    problem = steady(fr.from_forms(basis, time=TIME, operator=operator))
    norms = Norms(problem, "auto")
    stability, decay = norms.stability, extremes(norms.stiff, norms.mass)[0]
    assert stability.energy
    assert stability.reference.all()
    assert stability.shift == 0
    assert 0.98 * decay <= stability.decay <= decay
    assert all(0.04 * exact < proved <= exact for proved, exact in decays(problem, norms))
    with pytest.raises(fr.FemromError, match="steady solve has no bound in the mass norm"):
        Norms(problem, "mass")


@pytest.mark.parametrize("form", [laplace, drift])
def test_a_steady_solve_with_no_decay_still_has_a_norm(form):
    problem = steady(fr.from_forms(unit_basis("TriP1", 5), time=TIME, operator=[Term(k, form)]))
    norms = Norms(problem, "auto")
    assert norms.stability.decay <= 0 < norms.stability.shift
    assert np.isfinite(norms.dual(np.ones((1, problem.size))))
    assert all(proved <= exact for proved, exact in decays(problem, norms))


def test_the_skew_part_of_a_wave_is_harmless():
    basis = unit_basis("TriP1", 8)
    parts = fr.from_forms(basis, time=TIME, operator=[Term(1, laplace)], dirichlet={"left": 0})
    stiff, inertia = parts.restrict(parts.operator.parts[0][0]), parts.restrict(parts.inner)
    skew = sparse.block_array([[None, -stiff], [stiff, None]])
    problem = fr.from_matrices(
        time=TIME, mass=sparse.block_diag([stiff, inertia]), operator=[Term(k, skew)]
    )
    norms = Norms(problem, "auto")
    assert not norms.stability.lowest.any()
    assert (norms.stability.decay, norms.stability.energy) == (0, False)


def test_masses_that_cells_bound_loosely_are_factorised():
    basis = unit_basis("TriP1", 6, components=2)
    unlike = sk.BilinearForm(lambda u, v, w: u[0] * v[0] + 1e6 * u[1] * v[1])
    plain = sk.BilinearForm(lambda u, v, w: dot(u, v))
    problem = fr.from_forms(basis, time=TIME, operator=[Term(k, plain)], mass=[Term(1, unlike)])
    assert 0.44 < Norms(problem, "auto").spectrum.low <= 0.5
    nearly_singular = sparse.csr_array([[1, 1 - 1e-10], [1 - 1e-10, 1]])
    assert 0.8e-10 < Spectrum(nearly_singular).low <= 1.0001e-10


def test_explicit_steps_of_unequal_length():
    operator = [Term(c / 100, laplace), Term(0.1, drift)]
    problem = fr.from_forms(unit_basis("LineP1", 12), time=fr.TimeGrid(1, 3, 0), operator=operator)
    problem.scheme = replace(problem.scheme, dt=np.array([0.01, 0.2, 0.05]))
    weights = problem.weights(problem.operator, np.array([2.0]), np.zeros(1))
    found = Norms(problem, "auto").stability.explicit.factor(weights[..., None])[:, 0]
    root = np.linalg.inv(np.linalg.cholesky(problem.inner.toarray()))
    rates = root @ problem.operator.total(weights[0]).toarray() @ root.T
    exact = [np.linalg.norm(np.eye(13) - dt * rates, 2) for dt in problem.scheme.dt]
    assert (found >= exact).all()
    assert found[1] == pytest.approx(exact[1], rel=0.01)
