"""Inputs: how a point carries them, and what the full model does with them."""

import pickle

import numpy as np
import pandas as pd
import pytest
import sympy as sp
from scipy import signal, stats
from skfem.models import laplace, mass, unit_load

import femrom as fr
from benchmarks.outside import rail
from benchmarks.outside.shapes import rod
from femrom import t, u, x

k = fr.Parameter("k", 0.5, 2)
power, wall = fr.Input("power", 0, 5), fr.Input("wall", 1, 2)
TIME = fr.TimeGrid(1, 20, theta=0.5)
ramp = fr.Signal([0, 0.3, 1], [0, 4, 1])


def driven(power=power, wall=wall, **changes):
    arguments = {
        "time": TIME,
        "operator": [fr.Term(k * (1 + wall * x), laplace), fr.Term(power, mass, on="right")],
        "source": [fr.Term(power * sp.exp(x), unit_load)],
        "nonlinear": [fr.Integrand(wall * u**2 / 10)],
        "dirichlet": {"left": wall},
        "initial": wall,
        "outputs": {"y": [fr.Term(wall, unit_load), power]},
    }
    return fr.from_forms(rod(1, 11), **arguments | changes)


BOX = driven().parameters


@pytest.mark.parametrize("given", [ramp, np.interp(TIME.times, [0, 0.3, 1], [0, 4, 1])])
def test_an_input_acts_as_the_same_function_in_the_statement(given):
    found = driven().solve({"k": 1, power: given, "wall": 1 + t})
    expected = driven(ramp, 1 + t).solve({"k": 1})
    assert found.states == pytest.approx(expected.states, rel=1e-12)
    assert found.outputs["y"] == pytest.approx(expected.outputs["y"], rel=1e-12)
    assert found.values["wall"] == pytest.approx(1 + TIME.times) and "k=1" in repr(found)


def test_another_time_grid():
    time, values = fr.TimeGrid.from_times([0, 0.1, 0.3, 2]), {"k": 1, "power": t, "wall": 2}
    assert np.array_equal(
        driven().on(time).solve(values).states, driven(time=time).solve(values).states
    )
    assert driven().on(time).fingerprint.matches(driven(time=time).fingerprint)
    with pytest.raises(fr.FemromError, match="because .* of source depends on t"):
        driven(ramp).on(time)


def test_points_carry_their_inputs():
    assert (BOX.names, BOX.input_names, BOX.width) == (["k"], ["power", "wall"], 43)
    points = pickle.loads(pickle.dumps(BOX)).draw(40, 0)
    assert np.array_equal(BOX.points(BOX.table(points)), points)
    assert np.array_equal(BOX.point(BOX.values(points[3])), points[3])
    assert BOX.from_unit(BOX.to_unit(points)) == pytest.approx(points)
    between = BOX.inputs_at(points, np.array([0.0, 0.025, 1.0]))[:, 0]
    assert between == pytest.approx(np.array([points[:, 1], points[:, 1:3].mean(1), points[:, 21]]))
    unit = BOX.to_unit(BOX.survey())
    assert (unit.min(axis=0) == 0).all() and (unit.max(axis=0) == 1).all()
    assert np.linalg.matrix_rank(BOX.draw(100, 0)) == 43
    assert BOX.describe(BOX.point({"k": 1, "power": ramp, "wall": 2})) == (
        "k=1.0, power from 0 to 4, wall=2.0"
    )


def test_tables_of_inputs():
    rows = [{"k": 1, "power": 2, "wall": 1 + t}, {"k": 2, "power": ramp, "wall": np.ones(21)}]
    expected = [BOX.point(row) for row in rows]
    assert np.array_equal(BOX.points(rows), expected)
    assert np.array_equal(BOX.points(pd.DataFrame(rows)), expected)
    shared = BOX.points({"k": [1, 2], "power": [2, ramp], "wall": 1 + t})
    assert np.array_equal(shared[0], expected[0])
    table = driven().sample(8, distributions={"power": stats.uniform(1, 1), "wall": 1 + t})
    assert not np.ptp(table["power"], axis=1).any() and not np.ptp(table["wall"], axis=0).any()


@pytest.mark.parametrize(
    "values, cause",
    [
        ({}, "no value for 'power'.*An input is"),
        ({"power": np.ones(20)}, r"'power' has shape \(20,\), but there are 21 times"),
        ({"power": np.where(TIME.times == 0.5, np.nan, 1)}, "'power' is nan at t=0.5"),
        ({"power": np.sin}, "Python function"),
        ({"power": k * t}, "may hold t only"),
    ],
)
def test_bad_inputs(values, cause):
    for check in (BOX.point, BOX.points):
        with pytest.raises(fr.FemromError, match=cause):
            check({"k": 1, "wall": 1} | values)


@pytest.mark.parametrize("steps", [20, 100_000])
def test_doubtful_inputs(steps):
    box = BOX.on(np.linspace(0, 1, steps + 1))
    pulse = sp.Piecewise((1, (t > 0.510001) & (t < 0.510002)), (0, True))
    for given, cause in [
        (6, "outside its range"),
        (pulse, "too short"),
        (ramp.subs(t, 2 * t), "covers"),
    ]:
        with pytest.warns(fr.FemromWarning, match=cause):
            box.point({"k": 1, "wall": 1, "power": given})


@pytest.mark.parametrize(
    "make, cause",
    [
        (lambda: driven(power.subs(t, t - 1)), "known at t only"),
        (lambda: power.diff(t), "cannot differentiate"),
        (lambda: driven(fr.Input("k", 0.5, 2)), "share a name"),
        (lambda: driven(mass=[fr.Term(wall, mass)]), "constant in time"),
    ],
)
def test_bad_uses(make, cause):
    with pytest.raises(fr.FemromError, match=cause):
        make()


def test_whole_b_and_c_matrices():
    E, A, B, C = (m if isinstance(m, np.ndarray) else m.toarray() for m in rail.matrices(6))
    problem = rail.rail(6).on(fr.TimeGrid(4500, 400, theta=0.5))
    times = problem.time.times
    inputs = 100 * np.sin(np.outer(times, np.arange(1, 8)) / 3000)
    found = problem.solve({f"u{j}": inputs[:, j] for j in range(7)}).outputs
    system = np.linalg.solve(E, A), np.linalg.solve(E, B), C, np.zeros((6, 7))
    expected = signal.lsim(system, inputs, times)[1]
    assert pytest.approx(expected, abs=5e-3) == np.array([found[f"y{i}"] for i in range(6)]).T
