"""Problems at the edges of floating point, and nonlinear ones that hide from the estimate."""

import numpy as np
import pytest
import sympy as sp
from helpers import errors, rows
from skfem import Basis, ElementLineP1, ElementTriP1, MeshLine, MeshTri
from skfem.models import laplace, mass, unit_load

import femrom as fr
from femrom import t, u, x, y

k, a, b = fr.Parameter("k", 0.1, 10, "log"), fr.Parameter("a", 0, 1), fr.Parameter("b", -1, 1)


def rod(nodes=None, **changes):
    mesh = MeshLine(np.linspace(0, 1, 61) if nodes is None else nodes)
    mesh = mesh.with_boundaries({"left": lambda p: p[0] == 0, "right": lambda p: p[0] == 1})
    arguments = {
        "time": fr.TimeGrid(1, 30),
        "operator": [fr.Term(k, laplace)],
        "source": [fr.Term(1 + a * x, unit_load)],
        "initial": sp.sin(3 * x),
        "dirichlet": {"left": 0},
        "outputs": {"probe": fr.Probe(0.3)},
    }
    return fr.from_forms(Basis(mesh, ElementLineP1()), **arguments | changes)


def trial_table(problem):
    box = problem.parameters
    return box.table(np.vstack([box.draw(4, 7), box.corners()]))


@pytest.mark.parametrize("theta", [0, 0.5, 1])
def test_round_off_of_a_steady_boundary_value(theta):
    problem = rod(
        np.linspace(0, 1, 5),
        time=fr.TimeGrid(1, 2000, theta),
        operator=[fr.Term(1e-9 * k, laplace)],
        source=(),
        initial=np.array([293.15, 0, 0, 0, 0]),
        dirichlet={"left": 293.15},
    )
    rom, table = fr.reduce(problem, tol=1e-6, method="pod-greedy"), {"k": [0.1, 0.7, 9]}
    assert (errors(problem, rom, table)[0] <= rom.sweep(table).bound).all()


def test_underflow_in_the_tail_of_a_pulse():
    pulse = fr.Term(sp.exp(-(((t - 0.2 - 0.6 * a) / 0.01) ** 2)), unit_load, on="right")
    problem = rod(time=fr.TimeGrid(1, 100), initial=0, source=[pulse])
    rom = fr.reduce(problem, training=40)
    for values in rows(trial_table(problem)):
        solution = rom.solve(values)
        error = abs(problem.solve(values).outputs["probe"] - solution.outputs["probe"])
        assert (error <= solution.output_bounds["probe"]).all()


def test_solutions_too_small_to_measure():
    with pytest.raises(fr.FemromError, match="too small.*Rescale"):
        fr.reduce(rod(initial=1e-170, source=()))
    with pytest.raises(fr.FemromError, match="final state.*time_norm='l2'"):
        fr.reduce(rod(time=fr.TimeGrid(1e4, 200), source=()), time_norm="final")


@pytest.mark.parametrize(
    "changes",
    [
        {"nodes": np.append(0, np.geomspace(1e-7, 1, 80))},
        {"operator": [fr.Term(k, laplace), fr.Term(1e20, mass, on="left")], "dirichlet": None},
    ],
    ids=["graded", "penalty"],
)
def test_a_huge_spectrum_keeps_its_bound(changes):
    problem = rod(**changes)
    rom, table = fr.reduce(problem, tol=1e-5), trial_table(problem)
    assert rom.stop_reason == "tolerance"
    assert (errors(problem, rom, table)[0] <= rom.sweep(table).bound).all()


def threshold():
    side = np.linspace(0, 1, 15)
    return fr.from_forms(
        Basis(MeshTri.init_tensor(side, side), ElementTriP1()),
        time=fr.TimeGrid(1, 60),
        operator=[fr.Term(0.01, laplace)],
        nonlinear=[fr.Integrand(10 * sp.Max(u - 1.2, 0))],
        source=[fr.Term(2 * a * sp.exp(-10 * ((x - 0.5) ** 2 + (y - 0.5) ** 2)), unit_load)],
    )


def reaction(term, cells, initial):
    changes = {"time": fr.TimeGrid(1, 50), "source": (), "dirichlet": None, "initial": initial}
    operator, nonlinear = [fr.Term(0.01 * k, laplace)], [fr.Integrand(term)]
    return rod(np.linspace(0, 1, cells + 1), operator=operator, nonlinear=nonlinear, **changes)


@pytest.mark.parametrize(
    "make",
    [
        threshold,
        lambda: reaction(20 * a * sp.tanh(u), 80, sp.cos(3 * x) + b),
        lambda: reaction((1 + 4 * a) * (u**3 - u), 15, 0.3 * sp.cos(7 * x) + 0.1 * b),
    ],
    ids=["zero at the centre", "damping that vanishes", "interpolated at all points"],
)
def test_estimates_of_terms_that_hide(make):
    problem = make()
    rom, table = fr.reduce(problem, tol=1e-3), trial_table(problem)
    error, estimate = errors(problem, rom, table)[0], rom.sweep(table).bound
    assert (problem.time.norm(error) <= problem.time.norm(estimate)).all()
