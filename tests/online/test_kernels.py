"""The compiled kernels against plain NumPy."""

import numba
import numpy as np
import pytest
import random_problems
from helpers import rows

import femrom as fr
from femrom.bound.recursion import Rates, Residuals, StepSizes, accumulate
from femrom.expressions.tree import FUNCTIONS, Expression, apply
from femrom.online.kernel import dense, march, tape
from femrom.online.kernel.lanes import BLOCK, SINGLE, WIDTH
from femrom.online.run.query import run_system
from problems import rank_deficient


@pytest.mark.filterwarnings("ignore::femrom.FemromWarning")
@pytest.mark.parametrize("seed", range(100, 112))
@pytest.mark.parametrize("method", ["t-greedy", "pod-greedy"])
def test_steps_are_galerkin_steps(seed, method):
    problem, twin = random_problems.from_matrices(seed)
    rom = fr.reduce(problem, method=method, tol=0, max_rank=5, training=8, fresh=0)
    (window,), time = rom._system.windows, problem.time
    spaces = [(window.space(k) @ window.frame)[:rank] for k, rank in enumerate(rom.ranks)]
    table = rom.sample(WIDTH + 1, seed=2)
    sweep, values = rom.sweep(table), rows(table)[-2]

    mass, first = twin.total("mass", values, 0), twin.solve(values)[0]
    states = [spaces[0] @ (problem.inner @ first) @ spaces[0]]
    for k, test in enumerate(spaces[1:]):
        step = time.dt * twin.total("operator", values, (k + time.theta) * time.dt)
        load = time.dt * twin.total("source", values, (k + time.source_theta) * time.dt)
        rhs = (mass - (1 - time.theta) * step) @ states[-1] + load
        states.append(
            np.linalg.solve(test @ (mass + time.theta * step) @ test.T, test @ rhs) @ test
        )

    close = {"abs": 1e-9 * np.abs(states).max(), "rel": 1e-9}
    assert rom.solve(values).states == pytest.approx(np.array(states), **close)
    outputs = [twin.total("output", values, t) @ u for t, u in zip(time.times, states, strict=True)]
    assert sweep.outputs["s"][-2] == pytest.approx(np.array(outputs), **close)


@numba.njit
def factorise_block(parts, weights, rank, lu):
    dense.factorise_block(
        BLOCK, SINGLE, parts, weights, rank, lu, False
    )  # its result lives in registers only


@numba.njit
def substitute(lu, size, rank, rhs, x):
    dense.substitute(BLOCK, lu, size, rank, np.arange(size), rhs, x, 0)


@pytest.mark.parametrize("rank", [1, 3, 4, 7, 13])
def test_block_elimination(rank):
    rng, size = np.random.default_rng(rank), 16
    parts = np.array([4 * np.eye(size), rng.standard_normal((size, size)) / 2])
    weights, rhs = rng.uniform(1, 2, (2, WIDTH)), rng.standard_normal((size, WIDTH))
    lu, x = np.zeros(size * size * WIDTH), np.zeros(size * WIDTH)
    factorise_block(parts, weights.ravel(), rank, lu)
    substitute(lu, size, rank, rhs.ravel(), x)
    for lane in range(WIDTH):
        matrix = np.tensordot(weights[:, lane], parts, 1)[:rank, :rank]
        assert matrix @ x[lane::WIDTH][:rank] == pytest.approx(rhs[:rank, lane], abs=1e-12)


def test_tiles_in_time_change_nothing(monkeypatch):
    rom = fr.reduce(rank_deficient.problem(steps=30), tol=1e-6, training=20, max_frame=12)
    table = rom.sample(3 * WIDTH)
    whole = rom.sweep(table, threads=1)
    monkeypatch.setattr(march, "_TILE_BYTES", 0)
    tiled = rom.sweep(table, threads=1)
    assert np.array_equal(tiled.bound, whole.bound)
    assert np.array_equal(tiled.outputs["middle"], whole.outputs["middle"])


@pytest.mark.filterwarnings("ignore:.*overshoots its equilibrium")
def test_poor_pivots_fall_back(monkeypatch):
    """One step of a fast rotation, whose matrix has almost nothing on its diagonal."""
    speed = fr.Parameter("speed", 1, 2)
    spin = np.random.default_rng(0).standard_normal((6, 6))
    problem = fr.from_matrices(
        time=fr.TimeGrid(1, 3, 0.5),
        operator=[fr.Term(1e11 * speed, spin - spin.T)],
        initial=[fr.Term(speed**i, row) for i, row in enumerate(np.eye(6))],
    )
    rom = fr.reduce(problem, method="pod-greedy", tol=0, max_rank=6, modes=6)
    points = rom.parameters.draw(WIDTH, 1)
    widths, compiled = [], march.march
    monkeypatch.setattr(march, "march", lambda *a: (widths.append(len(a[0])), compiled(*a)))
    norms = run_system(rom._system, points).norms
    assert widths == [WIDTH] + [1] * WIDTH
    exact = problem.norm(problem.solve({"speed": points[3, 0]}).states)
    assert norms[:, 3] == pytest.approx(exact, rel=1e-12)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_tape_agrees_with_numpy(name):
    inputs = [Expression("argument", value=j) for j in range(FUNCTIONS[name][0])]
    function = apply("multiply", apply(name, *inputs), Expression("parameter", value="a"))
    recorded, scalars = tape.record([function], 3)
    registers = np.zeros((recorded.registers, 40))
    registers[:3] = np.random.default_rng(0).integers(-6, 7, (3, 40)) / 4
    expected = function({"a": np.tile([2.0, 3.0], 20)}, 0, registers[:3].copy())
    tape.play(recorded.code, recorded.tables, registers, np.array([2.0, 3.0]), 20, 2)
    assert [scalar.value for scalar in scalars] == ["a"]
    assert registers[recorded.results[0]] == pytest.approx(expected, rel=1e-14, nan_ok=True)


@pytest.mark.parametrize("theta", [0.5, 0.8, 1.0])
def test_energy_recursion_holds_and_is_sharp(theta):
    """For one mode of rate a ≥ decay, the worst error after a step is known exactly."""
    rng, count, dt = np.random.default_rng(1), 2000, 0.1
    decay = rng.uniform(-5, 30, count)
    shift = 10 ** rng.uniform(-2, 2, count) - decay
    error, eta = 10 ** rng.uniform(-2, 1, (2, count))
    factor = np.maximum((1 - (1 - theta) * dt * decay) / (1 + theta * dt * decay), 1 / theta - 1)
    bound = np.empty((2, count))
    sizes, rates = (
        StepSizes(*np.array([[dt], [theta], [1]])),
        Rates(decay[None], shift[None], factor[None]),
    )
    accumulate(sizes, True, Residuals(eta[None], error[None]), rates, bound)
    rate = decay + np.append(0, np.geomspace(1e-3, 1e7, 3000))[:, None]
    carried = abs(1 - (1 - theta) * dt * rate) * error
    worst = ((carried + eta * np.sqrt(rate + shift)) / (1 + theta * dt * rate)).max(axis=0)
    assert (bound[1] >= worst * (1 - 1e-13)).all()
    assert np.median(bound[1] / worst) < 1.05
