"""Parameters, expressions and matrices, and the refusal of bad ones."""

import pickle

import numpy as np
import pandas as pd
import pytest
import sympy as sp
from helpers import heat
from scipy import stats

import femrom as fr
from femrom.expressions.symbols import t
from femrom.expressions.translate import tree

k = fr.Parameter("k", 0.5, 2)
EYE = np.eye(38)


def test_parameters_of_one_name_keep_their_ranges():
    first, second = fr.Parameter("kappa", 0, 1), fr.Parameter("kappa", 2, 3)
    assert (first.high, second.high, pickle.loads(pickle.dumps(first)).high) == (1, 3, 1)
    assert (2 * first).free_symbols != (2 * second).free_symbols
    with pytest.raises(fr.FemromError, match="share a name"):
        heat(operator=[fr.Term(first + second, EYE)])


@pytest.mark.parametrize(
    "expression",
    [
        k**3 - 1 / k**2 + sp.sqrt(k) * k**t,
        sp.Piecewise((k, (t > 0.2) & (t <= 0.5)), (2, (t >= 0.9) | sp.Eq(t, 0)), (-t, True)),
        sp.Heaviside(t - 0.5) + sp.Max(k, t, 1) * sp.Min(k, t) + sp.Abs(t - k),
        sp.Mod(3 * t, k) + sp.floor(5 * t) + sp.sign(t - 0.3) + sp.frac(4 * t),
        sp.erfc(t) + sp.sech(k * t) + sp.atan2(t, k) + sp.log(k, 10) + sp.pi,
    ],
)
def test_expressions_agree_with_sympy(expression):
    times = np.array([0, 0.125, 0.25, 0.5, 0.75, 1])
    expected = [float(expression.subs({k: 1.25, t: time})) for time in times]
    assert tree(expression)({"k": 1.25}, times) == pytest.approx(expected, rel=1e-14)


def test_floats_survive_exactly():
    assert tree(2 / 3 * k)({"k": 1.0}) == 2 / 3


def test_signal_is_linear_between_samples():
    signal = fr.Signal([0, 1, 3], [0, 2, 0])
    assert tree(k * signal)({"k": 2}, np.array([0.5, 2])).tolist() == [2, 2]
    with pytest.warns(fr.FemromWarning, match="covers times 0 to 0.1"):
        heat(source=[fr.Term(fr.Signal([0, 0.1], [1, 2]), EYE[0])])


def test_samples_are_seeded_and_even():
    problem = heat()
    table = problem.sample(64, seed=3)
    assert np.array_equal(table["nu"], problem.sample(64, seed=3)["nu"])
    assert not np.array_equal(table["nu"], problem.sample(64, seed=4)["nu"])
    assert np.histogram(table["nu"], np.geomspace(0.05, 0.5, 9))[0].tolist() == [8] * 8
    wind = problem.sample(512, distributions={"wind": stats.norm(0.1, 0.2)})["wind"]
    assert (wind.mean(), wind.std()) == pytest.approx((0.1, 0.2), abs=2e-3)


def test_tables():
    box = heat().parameters
    frame = pd.DataFrame({"id": ["a", "b"], "wind": [0, 1], "nu": [0.1, 0.2]}, index=[7, 3])
    assert box.points(frame).tolist() == [[0.1, 0], [0.2, 1]]
    assert box.points({"nu": [0.1, 0.2], "wind": 0.5}).tolist() == [[0.1, 0.5], [0.2, 0.5]]
    with pytest.raises(fr.FemromError, match="differ in length"):
        box.points({"nu": [0.1, 0.2], "wind": [0.5]})


@pytest.mark.parametrize(
    "values, cause",
    [
        ({"nu": 0.1}, "no value for 'wind'"),
        ({"nu": 0.1, "Wind": 0}, "Did you mean 'wind' for 'Wind'"),
        ({"nu": 0.1, "wind": 0, "rain": 1}, "unknown parameter 'rain'"),
        ({"nu": np.nan, "wind": 0}, "'nu' is nan"),
        ({"nu": "thick", "wind": 0}, "real numbers"),
        ({"nu": [0.1, 0.2], "wind": 0}, "Use sweep"),
        ([0.1, 0], "mapping"),
    ],
)
def test_bad_values(values, cause):
    with pytest.raises(fr.FemromError, match=cause):
        heat().solve(values)


@pytest.mark.parametrize(
    "make, cause",
    [
        (lambda: fr.Parameter("a", 1, 1), "empty"),
        (lambda: fr.Parameter("a", 0, 1, "log"), "positive low end"),
        (lambda: fr.TimeGrid(1, 10, 0.3), "between 0.5 and 1"),
        (lambda: fr.TimeGrid(1, 2.5), "whole number"),
        (lambda: fr.TimeGrid(0, 2), "empty"),
        (lambda: fr.Signal([0, 2, 1], [1, 1, 1]), "1 follows 2"),
        (lambda: heat(initial=np.ones(5)), r"shape \(5,\).*38 unknowns"),
        (lambda: heat(initial=np.full(38, np.nan)), "NaN"),
        (lambda: heat(source=[fr.Term(1, EYE)]), "must be a vector"),
        (lambda: heat(source=[EYE[0]]), r"Wrap it as Term"),
        (lambda: heat(source=[fr.Term(np.sin, EYE[0])]), "SymPy expression"),
        (lambda: heat(source=[fr.Term("k", EYE[0])]), "SymPy expression"),
        (lambda: heat(source=[fr.Term(sp.Symbol("q"), EYE[0])]), "'q', which is unknown"),
        (lambda: heat(source=[fr.Term(sp.I * k, EYE[0])]), "real number"),
        (lambda: heat(source=[fr.Term(1, EYE[0], on="left")]), "no regions"),
        (lambda: heat(mass=[fr.Term(k - 1, EYE)]), "not positive definite"),
        (lambda: heat(mass=np.triu(np.ones((38, 38)))), "not symmetric"),
        (lambda: heat(mass=[fr.Term(1 + t, EYE)]), "parameters only"),
        (lambda: heat(nonlinear=[fr.Pointwise(fr.ux, {fr.u: EYE})]), "'ux', which is unknown"),
        (lambda: heat(nonlinear=[fr.Pointwise(sp.gamma(fr.u), {fr.u: EYE})]), "'gamma'"),
        (lambda: heat(nonlinear=[fr.Pointwise(fr.u, {fr.u: EYE[:5]})]), "do not match"),
    ],
)
def test_bad_definitions(make, cause):
    with pytest.raises(fr.FemromError, match=cause):
        make()


def test_probes_and_a_uniform_start_on_a_grid():
    places = {"inside": 0.4, "by the wall": 0.01, "wall": 1.0}
    problem = heat(initial=2, outputs={name: fr.Probe(place) for name, place in places.items()})
    solution = problem.solve({"nu": 0.1, "wind": 1})
    assert (solution.states[0] == 2).all()
    for name, place in places.items():
        expected = np.interp(place, np.linspace(0, 1, 40), np.pad(solution.states[-1], 1))
        assert solution.outputs[name][-1] == pytest.approx(expected, abs=1e-13)
    with pytest.raises(fr.FemromError, match="Did you mean 'wall'"):
        solution.outputs["Wall"]
    with pytest.raises(fr.FemromError, match="outside the grid"):
        heat(outputs={"far": fr.Probe(1.1)})


def test_derivatives_of_the_unknown_are_not_lost():
    assert (fr.u.diff(fr.x), sp.diff(fr.u, fr.y), fr.u.diff(fr.u)) == (fr.ux, fr.uy, 1)
    with pytest.raises(fr.FemromError, match="first derivatives"):
        fr.u.diff(fr.x, 2)


def test_fingerprints_allow_for_round_off_only():
    def with_source(coefficient, scale=1.0):
        return heat(source=[fr.Term(coefficient, scale * EYE[3])]).fingerprint

    assert with_source(k).matches(with_source(k, 1 + 1e-15))
    assert not with_source(k).matches(with_source(k, 1 + 1e-9))
    assert not with_source(k).matches(with_source(k**2))
    assert not heat().fingerprint.matches(heat(steps=31).fingerprint)
