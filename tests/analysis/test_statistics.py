from concurrent.futures import ThreadPoolExecutor
from functools import reduce

import numpy as np
import pytest
from kinds import steady_quotient
from scipy import stats

import femrom as fr
from femrom.analysis.moments import merged, moments


def solutions(model, table):
    rows = zip(*table.values(), strict=True)
    return [model.solve(dict(zip(table, row, strict=True))) for row in rows]


def test_agrees_with_the_full_model_within_the_bounds(rod):
    problem, rom = rod
    result = fr.statistics(rom, table := rom.sample(40, seed=3), threads=2)
    full = solutions(problem, table)
    states = np.array([each.states for each in full])
    assert result.certified and result.count == 40
    assert (problem.norm(result.mean - states.mean(axis=0)) <= result.mean_bound).all()

    # The bound is on the deviation at every point, so integrate by Gauss's rule in each cell.
    nodes, weights = np.polynomial.legendre.leggauss(4)

    def std(u):
        return (u[..., :-1, None] + np.diff(u)[..., None] * (nodes + 1) / 2).std(axis=0)

    reduced = np.array([each.states for each in solutions(rom, table)])
    error = np.sqrt(((std(states) - std(reduced)) ** 2 @ weights).sum(axis=1) / 120)
    assert (error <= result.std_bound).all()
    assert (problem.norm(result.std - states.std(axis=0)) <= result.std_bound).all()
    assert result.std_bound.max() < 0.2 * problem.norm(result.std).max()
    for name in problem.outputs:
        exact = np.quantile([each.outputs[name] for each in full], [0.05, 0.5, 0.95], axis=0)
        assert (abs(result.quantiles[name] - exact) <= result.quantile_bounds[name]).all()
        widest = rom.sweep(table).output_bounds[name].max(axis=0)
        assert (result.quantile_bounds[name] <= widest + 1e-14).all()


@pytest.mark.parametrize("count", [1, 3, 70])
def test_equals_numpy_on_the_reduced_states(rod, count):
    _, rom = rod
    with ThreadPoolExecutor(3) as pool:
        result = fr.statistics(rom, table := rom.sample(count), quantiles=0.25, executor=pool)
    assert "mean" not in vars(result) and "std" not in vars(result)
    rows = solutions(rom, table)
    np.testing.assert_allclose(result.mean, np.mean([s.states for s in rows], axis=0), atol=1e-11)
    np.testing.assert_allclose(result.std, np.std([s.states for s in rows], axis=0), atol=1e-11)
    np.testing.assert_allclose(result.mean_at(-1), result.mean[-1], atol=1e-13)
    bounds = np.array([s.bound for s in rows])
    np.testing.assert_allclose(result.mean_bound, bounds.mean(axis=0), rtol=1e-6)
    spread = rom._system.stability.norm_spread
    np.testing.assert_allclose(result.std_bound**2, spread * (bounds**2).mean(axis=0), rtol=1e-6)
    exact = np.quantile([s.outputs["heat"] for s in rows], [0.25], axis=0)
    np.testing.assert_allclose(result.quantiles["heat"], exact, atol=1e-11)
    assert f"{count} rows" in repr(result) and "25%" in repr(result)


def test_a_tiny_spread_over_many_chunks_is_accurate(rod):
    _, rom = rod
    ends = 1.5 + 1e-9 * np.linspace(-1, 1, 8000)
    result = fr.statistics(rom, {"kappa": 0.1, "end": ends}, quantiles=())
    low, high = (rom.solve({"kappa": 0.1, "end": end}).states for end in (1, 2))
    np.testing.assert_allclose(result.std, abs(high - low) * ends.std(), rtol=1e-3, atol=1e-14)
    assert result.quantiles == {}


def test_a_thin_direction_survives_merging():
    wide, thin = np.random.default_rng(0).normal(size=(2, 100))
    samples = 100 + np.array([[wide, wide + 1e-10 * thin]])
    total = reduce(merged, map(moments, np.split(samples, [0, 1, 30, 30, 90], axis=2)))
    spread = np.linalg.norm(total.factor[0] @ [-1, 1]) / 10
    assert total.size == 100 and spread == pytest.approx(1e-10 * thin.std(), rel=1e-3, abs=0)


def test_rows_that_blow_up_are_announced_and_left_out(runaway):
    _, rom = runaway
    with pytest.warns(fr.FemromWarning) as caught:
        result = fr.statistics(rom, {"rate": [0.2, 50, 0.3]})
    assert any("rate=50.0), the solution blew up" in str(each.message) for each in caught)
    rest = fr.statistics(rom, {"rate": [0.2, 0.3]})
    np.testing.assert_allclose(result.std, rest.std, atol=1e-13)
    np.testing.assert_allclose(result.quantiles["sum"], rest.quantiles["sum"])
    assert result.failed.tolist() == [False, True, False]
    assert "blew up" in repr(result) and "not certified" in repr(rest)
    with pytest.warns(fr.FemromWarning), pytest.raises(fr.FemromError, match="every row"):
        fr.statistics(rom, {"rate": [50]})


def test_bad_input(rod):
    problem, rom = rod
    table = rom.sample(2)
    for quantiles in ([5, 95], "median", [[0.5]], np.nan):
        with pytest.raises(fr.FemromError, match="from 0 to 1"):
            fr.statistics(rom, table, quantiles=quantiles)
    with pytest.raises(fr.FemromError, match="ReducedModel"):
        fr.statistics(problem, table)
    with pytest.raises(fr.FemromError, match="no rows"):
        fr.statistics(rom, {"end": [], "kappa": []})
    with pytest.raises(fr.FemromError, match="no step 41"):
        fr.statistics(rom, table).std_at(41)


@pytest.mark.parametrize("seed", range(4))
def test_a_heavy_tail_names_its_row(seed):
    rom = steady_quotient(1e-4, 1)
    table = rom.sample(1000, seed)
    worst = table["k"][np.argmax(table["h"] / table["k"])]
    with pytest.warns(fr.FemromWarning, match=f"heavy tail.*sampling error.*k={worst}"):
        fr.statistics(rom, table)


def test_a_table_is_never_truncated_but_leaving_the_range_warns():
    rom, k = steady_quotient(10, 60), stats.norm(30, 12)
    table = rom.sample(1024, distributions={"k": k})
    assert np.mean(table["k"] < 10) == pytest.approx(k.cdf(10), abs=1e-3)
    with pytest.warns(fr.FemromWarning) as caught:
        fr.statistics(rom, table)
    assert "'k' is outside its range [10, 60]" in str(caught[0].message)
