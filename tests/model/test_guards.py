"""What would otherwise be wrong in silence: unstable steps, mixed units, look-alike problems."""

import re

import numpy as np
import pytest
import sympy as sp
from helpers import heat
from skfem import Basis, ElementLineP1, MeshLine
from skfem.models import laplace, mass, unit_load

import femrom as fr
from femrom import t, u, x
from femrom.model.outputs import Readout
from femrom.model.solve.solver import states

k = fr.Parameter("k", 0.5, 2)
ROD = MeshLine(np.linspace(0, 0.05, 51)).with_boundaries({"face": lambda p: p[0] == 0})


def rod(**changes):
    arguments = {"time": fr.TimeGrid(1, 5), "operator": [fr.Term(1, laplace)]}
    return fr.from_forms(Basis(ROD, ElementLineP1()), **arguments | changes)


def wall(steps):
    return rod(
        time=fr.TimeGrid(3600, steps),
        mass=[fr.Term(2.07e6, mass)],
        operator=[fr.Term(1.4, laplace)],
        nonlinear=[fr.Integrand(0.9 * 5.67e-8 * (u**4 - 1300**4), on="face")],
        initial=300,
    )


@pytest.mark.parametrize("steps", [30, 60, 90])
def test_an_unstable_nonlinear_step_names_a_stable_one(steps):
    with pytest.warns(fr.FemromWarning, match="unstable") as caught:
        wall(steps).solve({})
    enough = int(re.search(r"more steps: (\d+)", str(caught[0].message))[1])
    assert enough < 20_000
    assert wall(enough).solve({}).states[-1, 0] == pytest.approx(1285, abs=2)


@pytest.mark.filterwarnings("ignore:.*overshoots its equilibrium")
def test_rough_loads_are_no_instability():
    noise = fr.Signal(np.linspace(0, 1, 101), np.random.default_rng(0).standard_normal(101))
    problem = rod(
        time=fr.TimeGrid(1, 100, theta=0.5),
        source=[fr.Term(noise, unit_load)],
        nonlinear=[fr.Integrand(u**3)],
        initial=sp.Heaviside(x - 0.02),
    )
    assert np.abs(problem.solve({}).states).max() < 2


@pytest.mark.parametrize("units", [(1, 1e12), (1e12, 1), (1e-20, 1e20)])
def test_the_solver_is_exact_in_mixed_units(units):
    scale, core = np.diag(units), np.array([[1, 1e-9], [1e-9, 1.3]])
    problem = fr.from_matrices(
        time=fr.TimeGrid(1, 4),
        mass=scale @ scale,
        operator=[fr.Term(1, scale @ core @ scale)],
        initial=1 / np.array(units),
    )
    expected = np.linalg.matrix_power(np.linalg.inv(np.eye(2) + core / 4), 4).sum(axis=1)
    assert problem.solve({}).states[-1] * units == pytest.approx(expected, rel=1e-14)


def test_a_large_entry_hides_no_asymmetry():
    skewed = np.array([[1e14, 0, 0], [0, 1, 0.9], [0, -0.9, 1]])
    with pytest.raises(fr.FemromError, match="not symmetric"):
        fr.from_matrices(time=fr.TimeGrid(1, 2), mass=skewed, operator=[])


def penalised(diffusion=1, load=1):
    return rod(
        operator=[fr.Term(diffusion, laplace), fr.Term(1e20, mass, on="face")],
        source=[fr.Term(load, unit_load), fr.Term(3e22, unit_load, on="face")],
    )


def reacting(value):
    return rod(nonlinear=[fr.Integrand(value)])


@pytest.mark.parametrize(
    "make, first, second",
    [
        (reacting, sp.Max(u - 373, 0), 8 * sp.Max(u - 273, 0)),
        (reacting, sp.Max(u - 373, 0), sp.Max(u - 373.01, 0)),
        (reacting, sp.Min(u + 5, 0), sp.Min(u + 6, 0)),
        (
            reacting,
            fr.curve(u, [300, 400, 500], [1, 2, 3]),
            fr.curve(u, [300, 400, 500], [1, 2, 4]),
        ),
        (penalised, 1, 5),
        (lambda load: penalised(load=load), 1, 1.01),
        (lambda offset: rod(outputs={"T": [fr.Probe(0), offset]}), 273, 273.15),
    ],
)
def test_fingerprints_tell_look_alikes_apart(make, first, second):
    assert make(first).fingerprint.matches(make(first * (1 + 1e-15)).fingerprint)
    assert not make(first).fingerprint.matches(make(second).fingerprint)


@pytest.mark.parametrize(
    "coefficient, advice",
    [
        (np.eye(2), "inside the form"),
        (sp.Matrix([[k, 0], [0, 1]]), "inside the form"),
        (np.ones(50), "Signal.*by cell"),
        ({"steel": 50}, "one term for each"),
        (sp.DiracDelta(x - 0.01), r"Term\(strength, Probe"),
        (sp.DiracDelta(t - 0.5), "source_theta='mean'"),
    ],
)
def test_advice_fits_the_coefficient(coefficient, advice):
    with pytest.raises(fr.FemromError, match=advice):
        rod(source=[fr.Term(coefficient, unit_load)])


def test_a_wrong_sign_is_named():
    grid = fr.fd.Grid(0, 1, 40)
    with pytest.warns(fr.FemromWarning, match=r"wrong sign.*Term\(-1, A\)"):
        problem = heat(steps=3000, operator=[fr.Term(k, grid.d2())])
    with pytest.raises(fr.FemromError, match="blew up.*wrong sign"):
        problem.solve({"k": 1})


def test_rows_as_dicts_and_steps_as_a_quotient():
    box = heat().parameters
    rows = [{"nu": 0.1, "wind": 0}, {"wind": 1, "nu": 0.2, "note": "gusty"}]
    assert box.points(rows).tolist() == [[0.1, 0], [0.2, 1]]
    with pytest.raises(fr.FemromError, match="'wind' .* row 1"):
        box.points([{"nu": 0.1, "wind": 0}, {"nu": 0.2}])
    assert fr.TimeGrid(0.3, 0.3 / 0.1) == fr.TimeGrid(0.3, 3)


def test_outputs_with_offsets_from_single_states():
    outputs = {"kelvin": fr.Probe(0.01), "shifted": [fr.Probe(0.01), -273.15, k * t]}
    problem = rod(initial=300 + x, outputs=outputs)
    solution, point = problem.solve({"k": 2}), np.array([2.0])
    expected = solution.outputs["kelvin"] - 273.15 + 2 * solution.times
    assert solution.outputs["shifted"] == pytest.approx(expected)
    read = Readout(problem, point)
    assert [read(i, s)[1] for i, s in enumerate(states(problem, point))] == pytest.approx(expected)
