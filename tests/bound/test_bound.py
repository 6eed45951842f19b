"""The bound is never below the true error, at any step."""

import numpy as np
import pytest
import random_problems

import femrom as fr

# Crude models stop short of their tolerance, and some values lie outside their range.
pytestmark = pytest.mark.filterwarnings("ignore::femrom.FemromWarning")


def trial_table(rom):
    """Unseen values, a corner, a selected value, and a value beyond the ranges."""
    table = rom.sample(3, seed=99)
    selected = rom.history[0].selected[0]
    for p in rom.parameters:
        beyond = p.high + 0.2 * (p.high - p.low)
        table[p.name] = np.append(table[p.name], [p.low, selected[p.name], beyond])
    return table


def check(problem, rom, truth):
    """Assert every bound, and return the least ratio of a bound to its error."""
    table, least = trial_table(rom), np.inf
    sweep = rom.sweep(table)
    for i, solution in enumerate(sweep):
        states, outputs = truth(solution.values)
        error = problem.norm(states - solution.states)
        assert (error <= solution.bound).all()
        assert solution.certified == np.isfinite(solution.bound).all() == sweep.certified[i]
        assert sweep.bound[i] == pytest.approx(solution.bound, rel=0.5, abs=0)
        for name, values in outputs.items():
            assert (abs(values - solution.outputs[name]) <= solution.output_bounds[name]).all()
            assert (abs(values - sweep.outputs[name][i]) <= sweep.output_bounds[name][i]).all()
        least = min(least, (solution.bound[error > 0] / error[error > 0]).min(initial=np.inf))
    assert sweep.certified[:3].all()
    return least


def check_matrices(seed):
    problem, dense = random_problems.from_matrices(seed)

    def truth(values):
        states = dense.solve(values)
        pairs = zip(problem.time.times, states, strict=True)
        return states, {"s": np.array([dense.total("output", values, t) @ u for t, u in pairs])}

    return check(problem, fr.reduce(problem, **random_problems.options(seed)), truth)


def check_forms(seed):
    problem = random_problems.from_forms(seed)

    def truth(values):
        full = problem.solve(values)
        return full.states, full.outputs

    return check(problem, fr.reduce(problem, **random_problems.options(seed)), truth)


@pytest.mark.parametrize("seed", range(40))
def test_random_matrices(seed):
    assert check_matrices(seed) >= 1


@pytest.mark.parametrize("seed", range(20))
def test_random_forms(seed):
    assert check_forms(seed) >= 1
