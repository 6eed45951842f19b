"""The bound holds in mixed units, at huge contrasts and with nearly singular masses."""

import numpy as np
import pytest
import random_problems
from helpers import rows
from skfem import Basis, ElementLineP1, MeshLine
from skfem.models import laplace, mass, unit_load

import femrom as fr

pytestmark = pytest.mark.filterwarnings("ignore::femrom.FemromWarning")
a, b = random_problems.a, random_problems.b


def check(problem, rom, truth):
    """`truth` gives the states. Returns how many of the values were certified."""
    table = rom.sample(3, seed=99)
    for values in rows(table):
        solution = rom.solve(values)
        for states in (truth(values), problem.solve(values).states):
            assert (problem.norm(states - solution.states) <= solution.bound).all()
    return rom.sweep(table).certified.sum()


def euler(m, operator, load, state, steps):
    states = [state]
    for _ in range(steps):
        states.append(np.linalg.solve(m + operator / steps, m @ states[-1] + load / steps))
    return np.array(states)


def definite(rng, d, least):
    basis = np.linalg.qr(rng.standard_normal((d, d)))[0]
    matrix = basis * np.geomspace(least, 1, d) @ basis.T
    return (matrix + matrix.T) / 2


@pytest.mark.parametrize("seed", range(12))
def test_mixed_units(seed):
    """The truth is solved in units in which all entries are alike."""
    rng, d = np.random.default_rng(seed), 12
    units = 10.0 ** rng.choice([-6, 0, 6], d)
    m, stiff, skew = definite(rng, d, 0.1), 50 * definite(rng, d, 1e-3), rng.standard_normal((d, d))
    load, start = rng.standard_normal((2, d))
    scaled = np.outer(units, units)
    problem = fr.from_matrices(
        time=fr.TimeGrid(1, 15),
        mass=scaled * m,
        operator=[fr.Term(a, scaled * stiff), fr.Term(b, scaled * (skew - skew.T))],
        source=[fr.Term(1, units * load)],
        initial=start / units,
    )

    def truth(values):
        return (
            euler(m, values["a"] * stiff + values["b"] * (skew - skew.T), load, start, 15) / units
        )

    assert check(problem, fr.reduce(problem, **random_problems.options(seed)), truth) == 3


@pytest.mark.parametrize("units", [(1, 1e12), (1e12, 1)])
def test_two_unknowns_in_units_far_apart(units):
    stiff, scaled = np.array([[1, 1e-9], [1e-9, 1.3]]), np.outer(units, units)
    problem = fr.from_matrices(
        time=fr.TimeGrid(1, 10),
        mass=scaled * np.eye(2),
        operator=[fr.Term(a, scaled * stiff)],
        initial=1 / np.array(units),
    )

    def truth(values):
        return euler(np.eye(2), values["a"] * stiff, np.zeros(2), np.ones(2), 10) / units

    assert check(problem, fr.reduce(problem, tol=1e-10), truth) == 3


@pytest.mark.parametrize("seed", range(12))
def test_nearly_singular_masses(seed):
    rng, d = np.random.default_rng(seed), 10
    m, stiff = definite(rng, d, 10.0 ** rng.choice([-6, -9, -11])), 5 * definite(rng, d, 1e-2)
    starts = rng.standard_normal((2, d))
    problem = fr.from_matrices(
        time=fr.TimeGrid(1, 8),
        mass=m,
        operator=[fr.Term(a, stiff)],
        initial=[fr.Term(1, starts[0]), fr.Term(b, starts[1])],
    )

    def truth(values):
        return euler(m, values["a"] * stiff, np.zeros(d), starts[0] + values["b"] * starts[1], 8)

    assert check(problem, fr.reduce(problem, **random_problems.options(seed)), truth) == 3


@pytest.mark.parametrize("seed", range(8))
def test_contrasts_of_1e12(seed):
    rng = np.random.default_rng(seed)
    conductivity, capacity = 10.0 ** rng.choice([-12, -6, 6, 12]), 10.0 ** rng.choice([-6, 0, 6])
    mesh = MeshLine(np.linspace(0, 1, 31)).with_boundaries({"left": lambda p: p[0] == 0})
    mesh = mesh.with_subdomains({"one": lambda p: p[0] < 0.5, "two": lambda p: p[0] > 0.5})
    problem = fr.from_forms(
        Basis(mesh, ElementLineP1()),
        time=fr.TimeGrid(1, 12),
        mass=[fr.Term(capacity, mass, on="one"), fr.Term(1, mass, on="two")],
        operator=[fr.Term(conductivity * a, laplace, on="one"), fr.Term(2 + b, laplace, on="two")],
        source=[fr.Term(1, unit_load)],
        dirichlet={"left": 1},
    )
    rom = fr.reduce(problem, **random_problems.options(seed) | {"bound": "auto"})
    assert check(problem, rom, lambda values: problem.solve(values).states) == 3
