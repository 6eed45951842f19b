"""Steady states, unequal steps and inertia in the full model."""

from dataclasses import replace

import numpy as np
import pytest
import sympy as sp
from scipy.sparse.linalg import spsolve
from skfem.models import laplace, mass, unit_load

import femrom as fr
from benchmarks.outside import blocks, nafems, waves
from benchmarks.outside.shapes import rod
from femrom import t, u, x
from femrom.model.solve.solver import march
from problems import cantilever

k = fr.Parameter("k", 0.5, 2)
ROD = rod(1, 11)


def on_rod(**changes):
    arguments = {"time": fr.TimeGrid(1, 10, theta=0.5), "operator": [fr.Term(k, laplace)]}
    return fr.from_forms(ROD, **arguments | changes)


@pytest.mark.parametrize("problem, expected", [(nafems.t3, 36.60), (nafems.t4, 18.25)])
def test_nafems(problem, expected):
    assert problem().solve({}).outputs["T"][-1] == pytest.approx(expected, abs=0.01)


def test_a_steady_result_has_one_time():
    problem = blocks.elastic_block(7)
    solution = problem.solve({p.name: 1 for p in problem.parameters})
    assert solution.times.tolist() == [0] and solution.states.shape == (1, problem.size)
    confined, unconfined = (1 + 0.3) * (1 - 2 * 0.3) / (1 - 0.3), 1 - 0.3**2
    assert confined < solution.outputs["stretch"][0] < unconfined
    assert problem.time.norm(np.array([[3.0]])) == 3 and "steady" in repr(problem)


def test_a_steady_input_has_one_value_in_each_row():
    load = [fr.Term(fr.Input("q", 0, 9), unit_load)]
    problem = on_rod(time=None, source=load, dirichlet={"boundary": 0})
    assert problem.parameters.points({"k": 1, "q": [1, 8]}).tolist() == [[1, 1], [1, 8]]
    assert problem.solve({"k": 1, "q": 8}).states[0, 5] == pytest.approx(1)


@pytest.mark.parametrize("source_theta", [None, "mean"])
def test_a_steady_start(source_theta):
    data = {
        "time": fr.TimeGrid(1, 10, 0.5, source_theta),
        "source": [fr.Term(2 * k * sp.cos(t), unit_load), fr.Term(sp.sin(x * t), unit_load)],
        "dirichlet": {"left": 300 + t, "right": 300},
        "outputs": {"y": fr.Term(sp.exp(x * t), unit_load)},
    }
    found = on_rod(initial="steady", **data).solve({"k": 2})
    expected = on_rod(initial=300 + x * (1 - x), **data).solve({"k": 2})
    assert found.states == pytest.approx(expected.states, rel=1e-13)
    assert found.outputs["y"] == pytest.approx(expected.outputs["y"], rel=1e-13)


def test_logarithmic_steps_match_a_plain_loop():
    times = np.append(0, np.logspace(-6, 2, 60))
    problem = on_rod(time=fr.TimeGrid.from_times(times), source=[fr.Term(1, unit_load, on="left")])
    M, A = mass.assemble(ROD), laplace.assemble(ROD)
    states = [np.zeros(11)]
    for dt in np.diff(times):
        states.append(spsolve(M + dt * A, M @ states[-1] + dt * np.eye(11)[0]))
    assert problem.solve({"k": 1}).states == pytest.approx(np.array(states), rel=1e-10)
    assert problem.time.norm(times) == pytest.approx(np.sqrt(np.trapezoid(times**2, times)))
    assert len(on_rod(time=fr.TimeGrid.from_times(np.linspace(0, 7, 1000))).scheme.dt) == 1


def test_the_wave_follows_d_alembert():
    solution = waves.wave(401, 800).solve({"c": 1.1})
    places, travelled = np.linspace(0, 1, 401), 1.1 * solution.times[:, None]
    bump = lambda s: np.exp(-100 * (np.abs((s + 1) % 2 - 1) - 0.5) ** 2)  # noqa: E731
    exact = (bump(places - travelled) + bump(places + travelled)) / 2
    assert np.abs(solution.states - exact).max() < 1e-3


def test_the_cantilever_follows_newmark():
    problem, values = cantilever.problem(1, 50), {"E": 2e11, "alpha": 10}
    point, free, dt = problem.parameters.point(values), problem.free, problem.time.dt
    M, C, A = (
        problem.restrict(problem.start_of(terms, point)).toarray()
        for terms in (problem.inertia, problem.mass, problem.operator)
    )
    load = problem.source.parts[0][0][free]
    position, rate, acceleration = np.zeros((3, len(free)))
    solution = problem.solve(values)
    for i, time in enumerate(solution.times[1:], 1):
        position, rate = (
            position + dt * rate + dt**2 / 4 * acceleration,
            rate + dt / 2 * acceleration,
        )
        force = np.interp(time, [0, 0.01, 0.011], [0, -1e6, 0]) * load - C @ rate - A @ position
        acceleration = np.linalg.solve(M + dt / 2 * C + dt**2 / 4 * A, force)
        position, rate = position + dt**2 / 4 * acceleration, rate + dt / 2 * acceleration
        assert solution.states[i, free] == pytest.approx(position, abs=1e-11)
        assert solution.rates[i, free] == pytest.approx(rate, abs=1e-8)
    assert solution.outputs["tip"].min() < -1e-3


def shaken(**changes):
    """u = sin(x + t), with k = 1."""
    arguments = {
        "inertia": [fr.Term(1, mass)],
        "mass": [fr.Term(k, mass)],
        "source": [fr.Term(sp.cos(x + t), unit_load)],
        "dirichlet": {"boundary": sp.sin(x + t)},
        "initial": sp.sin(x),
        "initial_rate": sp.cos(x),
        "outputs": {"y": [fr.Probe(0.5), 1]},
    }
    return on_rod(**arguments | changes)


def test_dirichlet_values_that_move():
    solution = shaken(time=fr.TimeGrid(1, 40, 0.5)).solve({"k": 1})
    phase = np.linspace(0, 1, 11) + solution.times[:, None]
    assert solution.states == pytest.approx(np.sin(phase), abs=2e-4)
    assert solution.rates == pytest.approx(np.cos(phase), abs=1e-3)


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"time": fr.TimeGrid.from_times([0, 0.1, 0.5, 0.6], theta=0.7), "initial": 5},
        {"initial": "steady", "initial_rate": 0},
        {"dirichlet": None, "mass": None},
    ],
)
@pytest.mark.filterwarnings("ignore:.*damp the wave")
def test_the_first_order_form_is_the_same_problem(changes):
    problem, point = shaken(**changes), np.array([1.3])
    solution, system = problem.solve({"k": 1.3}), problem.first_order
    plain = replace(system, second_order=None)
    assert march(system, point) == pytest.approx(march(plain, point), abs=1e-11)
    found = plain.solve({"k": 1.3})
    assert found.states == pytest.approx(np.hstack([solution.states, solution.rates]), abs=1e-11)
    assert found.outputs["y"] == pytest.approx(solution.outputs["y"])
    assert np.linalg.eigvalsh(system.inner.toarray()).min() > 0


def test_inertia_from_matrices():
    problem = fr.from_matrices(
        time=fr.TimeGrid(3, 600, 0.5),
        inertia=4 * np.eye(1),
        operator=[fr.Term(4 * k**2, np.eye(1))],
        initial_rate=k,
    )
    solution = problem.solve({"k": 2})
    assert solution.states[:, 0] == pytest.approx(np.sin(2 * solution.times), abs=1e-4)
    assert problem.norm([1.0]) == 2


@pytest.mark.parametrize(
    "make, cause",
    [
        (lambda: fr.TimeGrid.from_times([0, 2, 2]), "2 follows 2. Sort"),
        (lambda: fr.TimeGrid.from_times([1, 2]), "start at 0"),
        (lambda: on_rod(time=None).solve({"k": 1}), "singular.*insulated.*Dirichlet"),
        (lambda: on_rod(initial="steady").solve({"k": 1}), "singular.*insulated"),
        (lambda: on_rod(initial="Steady"), "Did you mean 'steady'"),
        (lambda: on_rod(initial="steady", time=fr.TimeGrid(1, 2, 0)), "implicit steps"),
        (lambda: on_rod(time=None, dirichlet={"left": t}), "depends on t, but .* steady"),
        (lambda: on_rod(time=None).on(fr.TimeGrid(1, 2)), "steady"),
        (lambda: on_rod(initial_rate=1), "Give inertia"),
        (lambda: on_rod().solve({"k": 1}).rates, "inertia"),
        (lambda: shaken(time=fr.TimeGrid(1, 2, 0)), "implicit steps"),
        (lambda: shaken(inertia=[fr.Term(k - 1, mass)]), "inertia is not positive"),
        (lambda: shaken(nonlinear=[fr.Integrand(u**3)]), "must be linear"),
        (lambda: shaken(dirichlet={"left": fr.Input("g", 0, 1)}), "known rate"),
        (lambda: shaken(dirichlet={"left": sp.Piecewise((0, t < 0.5), (1, True))}), "known rate"),
        (lambda: shaken(operator=[fr.Term(1 + t, laplace)]).first_order, "no energy"),
        (lambda: shaken(operator=[fr.Term(-5 * k, mass)]).first_order, "semidefinite"),
    ],
)
def test_refusals(make, cause):
    with pytest.raises(fr.FemromError, match=cause):
        make()
