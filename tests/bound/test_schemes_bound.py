"""The bound holds for inputs, unequal steps, steady states, inertia and corrected outputs.

Each truth is a dense loop that shares no code with femrom.
"""

import numpy as np
import pytest
import random_problems
from helpers import rows

import femrom as fr
from benchmarks.outside import waves
from problems import cantilever

pytestmark = pytest.mark.filterwarnings("ignore::femrom.FemromWarning")
a, b, drive = random_problems.a, random_problems.b, fr.Input("drive", -1, 2)


class Parts:
    """Seeded matrices and vectors: A = a·stiff + soft + b·skew, and M = (2 + b)·mass."""

    def __init__(self, seed, d=24):
        self.rng = rng = np.random.default_rng(seed)

        def definite(least):
            basis = np.linalg.qr(rng.standard_normal((d, d)))[0]
            matrix = basis * np.geomspace(least, 1, d) @ basis.T
            return (matrix + matrix.T) / 2

        self.mass, self.soft = definite(0.1), definite(0.01)
        self.stiff = definite(1e-3) * rng.choice([100, 1e4])
        self.skew = (lambda x: x - x.T)(rng.standard_normal((d, d))) * rng.choice([0.01, 1])
        self.load, self.other, self.start, self.reading = rng.standard_normal((4, d))

    def problem(self, time, **changes):
        arguments = {
            "operator": [fr.Term(a, self.stiff), fr.Term(1, self.soft), fr.Term(b, self.skew)],
            "source": [fr.Term(1, self.load), fr.Term(b, self.other)],
            "outputs": {"s": [fr.Term(1 + a, self.reading), 300]},
        }
        if time is not None:
            arguments |= {"mass": [fr.Term(2 + b, self.mass)], "initial": self.start}
        return fr.from_matrices(time=time, **arguments | changes)

    def operator(self, values):
        return values["a"] * self.stiff + self.soft + values["b"] * self.skew

    def states(self, values, time, first, loads, gains=None):
        """`loads` and `gains`, which multiply the operator, are linear between the times."""
        m, states, theta = (2 + values["b"]) * self.mass, [first], time.theta
        gains = np.ones(len(loads)) if gains is None else gains
        for k, dt in enumerate(np.diff(time.times)):
            step = dt * self.operator(values) * (theta * gains[k + 1] + (1 - theta) * gains[k])
            rhs = (m - (1 - theta) * step) @ states[-1]
            rhs += dt * (theta * loads[k + 1] + (1 - theta) * loads[k])
            states.append(np.linalg.solve(m + theta * step, rhs))
        return np.array(states)

    def check(self, problem, rom, truth, table=None, **query):
        table = table or rom.sample(5, seed=99)
        sweep = rom.sweep(table, **query)
        assert sweep.certified.all()
        for i, values in enumerate(rows(table)):
            solution, states = rom.solve(values, **query), truth(values)
            error = problem.norm(states - solution.states)
            assert (error <= solution.bound).all() and (error <= sweep.bound[i]).all()
            exact = (1 + values["a"]) * states @ self.reading + 300
            assert (abs(exact - solution.outputs["s"]) <= solution.output_bounds["s"]).all()
            assert (abs(exact - sweep.outputs["s"][i]) <= sweep.output_bounds["s"][i]).all()


def options(seed, **changes):
    return random_problems.options(seed) | {"bound": "auto"} | changes


@pytest.mark.parametrize("seed", range(10))
def test_unequal_steps_from_a_given_or_a_steady_state(seed):
    parts, is_steady = Parts(seed), seed % 2
    times = np.append(0, np.geomspace(1e-6, 10.0 ** parts.rng.choice([0, 2]), 20))
    time = fr.TimeGrid.from_times(times, theta=parts.rng.choice([0.5, 0.7, 1, 1]))
    source = [fr.Term(1, parts.load), fr.Term(b * fr.t, parts.other)]
    problem = parts.problem(time, source=source, initial="steady" if is_steady else parts.start)

    def truth(values):
        first = np.linalg.solve(parts.operator(values), parts.load) if is_steady else parts.start
        return parts.states(
            values, time, first, parts.load + np.outer(values["b"] * times, parts.other)
        )

    parts.check(problem, fr.reduce(problem, **options(seed)), truth)


@pytest.mark.parametrize("seed", range(8))
def test_steady_problems(seed):
    parts = Parts(seed)
    problem = parts.problem(None)

    def truth(values):
        return np.linalg.solve(parts.operator(values), parts.load + values["b"] * parts.other)[None]

    parts.check(problem, fr.reduce(problem, **options(seed)), truth)


@pytest.mark.parametrize("seed", range(8))
def test_inputs_on_another_grid_and_beyond_their_range(seed):
    parts, in_operator = Parts(seed), seed % 2
    theta, gain = parts.rng.choice([0.5, 1]), 1 + drive / 4 if in_operator else 1
    operator = [
        fr.Term(gain * c, m) for c, m in ((a, parts.stiff), (1, parts.soft), (b, parts.skew))
    ]
    source = [fr.Term(1, parts.load), fr.Term(drive, parts.other)]
    problem = parts.problem(fr.TimeGrid(1, 12, theta), operator=operator, source=source)
    rom = fr.reduce(problem, **options(seed, method=["two-level", "pod-greedy"][seed // 2 % 2]))
    time = fr.TimeGrid.from_times(np.append(0, np.sort(parts.rng.random(30)) ** 3 * 9), theta)

    def truth(values):
        loads = parts.load + np.outer(values["drive"], parts.other)
        return parts.states(values, time, parts.start, loads, 1 + values["drive"] / 4 * in_operator)

    table = rom.sample(5, seed=99) | {"drive": parts.rng.uniform(-2, 3, (5, 31))}
    parts.check(problem, rom, truth, table, time=time)


@pytest.mark.parametrize("seed", range(8))
def test_inertia(seed):
    parts, steps = Parts(seed, d=12), 16
    stiff = parts.stiff - np.linalg.eigvalsh(parts.stiff)[0] * np.eye(12) * (seed % 2)  # free ends
    damping = parts.soft * parts.rng.choice([0.01, 3])
    problem = parts.problem(
        fr.TimeGrid(1, steps, 0.5),
        inertia=[fr.Term(2 + b, parts.mass)],
        mass=[fr.Term(1, damping)],
        operator=[fr.Term(a, stiff)],
    )

    def truth(values):
        """The midpoint rule on (u, v)."""
        eye, zero, load = np.eye(12), np.zeros((12, 12)), parts.load + values["b"] * parts.other
        m = np.block([[eye, zero], [zero, (2 + values["b"]) * parts.mass]])
        half = np.block([[zero, -eye], [values["a"] * stiff, damping]]) / (2 * steps)
        states = [np.append(parts.start, np.zeros(12))]
        for _ in range(steps):
            states.append(
                np.linalg.solve(
                    m + half, (m - half) @ states[-1] + np.append(0 * load, load) / steps
                )
            )
        return np.array(states)[:, :12]

    parts.check(problem, fr.reduce(problem, **options(seed)), truth)


@pytest.mark.parametrize("seed", range(24))
def test_inertia_with_any_damping_steps_and_start(seed):
    parts, d = Parts(seed, d=12), 12
    rng, eye, zero = parts.rng, np.eye(d), np.zeros((d, d))
    theta, size = rng.choice([0.5, 0.5, 0.7, 1]), 10.0 ** rng.integers(-3, 3)
    is_steady = seed % 3 == 2
    time = fr.TimeGrid.from_times(np.append(0, np.cumsum(rng.uniform(0.01, 0.1, 16))), theta)
    rate, is_skew = 5 * parts.other * (not is_steady), seed % 4 == 3
    source = [fr.Term(1, parts.load), fr.Term(b * (1 - 9 * fr.t), parts.other)]
    stiff_damping = 0.01 * size * parts.stiff + parts.skew * is_skew
    start = {"initial": "steady"} if is_steady else {"initial_rate": rate}
    problem = parts.problem(
        time,
        inertia=[fr.Term(2 + b, parts.mass), fr.Term(a, parts.soft)],
        mass=[fr.Term(b**2, size * parts.soft), fr.Term(a, stiff_damping)],
        operator=[fr.Term(a, parts.stiff), fr.Term(1, parts.soft)],
        source=source,
        **start,
    )

    def truth(values):
        """The θ-scheme on (u, v)."""
        a, b = values["a"], values["b"]
        stiffness, load = a * parts.stiff + parts.soft, parts.load + b * parts.other
        m = np.block([[eye, zero], [zero, (2 + b) * parts.mass + a * parts.soft]])
        states = [np.append(np.linalg.solve(stiffness, load) if is_steady else parts.start, rate)]
        for t, dt in zip(time.times, np.diff(time.times), strict=False):
            load = parts.load + b * (1 - 9 * (t + theta * dt)) * parts.other
            damping = b**2 * size * parts.soft + a * stiff_damping
            step = dt * np.block([[zero, -eye], [stiffness, damping]])
            rhs = (m - (1 - theta) * step) @ states[-1] + dt * np.append(0 * load, load)
            states.append(np.linalg.solve(m + theta * step, rhs))
        return np.array(states)[:, :d]

    parts.check(problem, fr.reduce(problem, **options(seed)), truth)


@pytest.mark.parametrize("problem, tol", [(waves.wave(), 1e-4), (cantilever.problem(), 1e-3)])
def test_the_bound_of_a_vibration_is_sharp(problem, tol):
    report = fr.validate(problem, fr.reduce(problem, tol=tol), samples=8)
    assert report.holds and np.median(report.effectivities) < 30


@pytest.mark.parametrize("seed", range(16))
def test_corrected_outputs(seed):
    """A crude model, whose outputs only an adjoint can bring within their limit."""
    parts, time = Parts(seed, d=40), fr.TimeGrid(1, 14) if seed % 4 else None
    problem = parts.problem(time)
    changes = {"tol": 0, "max_rank": 2 + seed % 3, "output_tol": 10.0 ** -(3 + seed % 7)}
    rom = fr.reduce(problem, **options(seed, **changes))
    assert rom._system.adjoints

    def truth(values):
        load = parts.load + values["b"] * parts.other
        if time is None:
            return np.linalg.solve(parts.operator(values), load)[None]
        return parts.states(values, time, parts.start, [load] * 15)

    parts.check(problem, rom, truth)
