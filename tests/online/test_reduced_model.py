import pickle

import numpy as np
import pytest
import sympy as sp
from helpers import errors, heat

import femrom as fr


@pytest.fixture(scope="module")
def rom():
    return fr.reduce(heat(), tol=1e-5)


@pytest.mark.parametrize("count", [0, 1, 5, 17, 100])
def test_sweep_is_many_solves(rom, count):
    table = {name: column[:count] for name, column in rom.sample(100, seed=4).items()}
    sweep = rom.sweep(table)
    assert sweep.bound.shape == sweep.outputs["mean"].shape == (count, 31)
    assert sweep.certified.tolist() == [True] * count
    for i, solution in enumerate(sweep):
        assert sweep.outputs["mean"][i] == pytest.approx(solution.outputs["mean"], rel=1e-12)
        assert sweep.bound[i] == pytest.approx(solution.bound, rel=1e-5, abs=0)
        assert sweep.relative_bound[i] == pytest.approx(solution.relative_bound, rel=1e-5)


def test_sweeps_that_keep_less(rom):
    table = rom.sample(50)
    whole, final = rom.sweep(table, threads=1), rom.sweep(table, keep="final")
    assert final.times.tolist() == [0.5]
    assert np.array_equal(final.bound, whole.bound[:, -1:])
    assert np.array_equal(final.output_bounds["mean"], whole.output_bounds["mean"][:, -1:])
    outputs = rom.sweep(table, keep="outputs")
    assert np.array_equal(outputs.outputs["mean"], whole.outputs["mean"])
    with pytest.raises(fr.FemromError, match="keep='all'"):
        _ = outputs.bound


def test_states_and_relative_bound(rom):
    solution = pickle.loads(pickle.dumps(rom.solve({"nu": 0.1, "wind": 0.3})))
    assert solution.state(-1) == pytest.approx(solution.states[30], rel=1e-12)
    squares = [solution.bound**2, heat().norm(solution.states) ** 2]
    assert solution.relative_bound**2 == pytest.approx(np.divide(*np.trapezoid(squares)))
    assert "certified" in repr(solution) and f"rank {rom.rank}" in repr(rom)
    with pytest.raises(fr.FemromError, match="no step 31"):
        solution.state(31)


def test_only_the_frame_grows_with_the_mesh():
    def sizes(n):
        rom = fr.reduce(heat(n), tol=0, max_rank=6, method="t-greedy", fresh=0)
        (window,) = rom._system.windows
        small = [window.spaces, *vars(window.steps).values(), *vars(window.finer).values()]
        return sum(np.size(array) for array in small)

    assert sizes(3000) < 1.2 * sizes(300)


def test_outside_the_range_the_bound_holds_or_is_withdrawn(rom):
    table = {"nu": [2.0, 0.001], "wind": [3.0, 0.0]}
    with pytest.warns(fr.FemromWarning, match="outside its range"):
        sweep = rom.sweep(table)
        assert sweep.certified.all() and (sweep.bound >= errors(heat(), rom, table)[0]).all()
    with pytest.warns(fr.FemromWarning) as caught:
        solution = rom.solve({"nu": -0.05, "wind": 0})
    assert "not certified" in str(caught[-1].message)
    assert not solution.certified and np.isinf(solution.bound[1:]).all()
    assert np.isinf(solution.output_bounds["mean"][1:]).all()


@pytest.mark.filterwarnings("ignore:.*outside its range")
def test_undefined_rows_are_announced():
    k = fr.Parameter("k", 1, 2)
    rom = fr.reduce(heat(source=[fr.Term(sp.log(k), np.ones(38))]), tol=1e-2)
    with pytest.warns(fr.FemromWarning, match="1 of 2 rows .*k=-1.0.*undefined"):
        sweep = rom.sweep({"k": [1.5, -1], "nu": 0.1, "wind": 0})
    assert sweep.failed.tolist() == [False, True] and np.isinf(sweep.relative_bound[1])
    with pytest.raises(fr.FemromError, match="undefined at step 1"):
        sweep[1]


def test_lipschitz_constant_is_the_least_eigenvalue(rom):
    exact = -0.2 * 4 * 39**2 * np.sin(np.pi / 78) ** 2
    constant = rom.lipschitz({"nu": 0.2, "wind": 0.5})
    assert (exact <= constant).all() and constant == pytest.approx(np.full(30, exact), rel=0.02)
