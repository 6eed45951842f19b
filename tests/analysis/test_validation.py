from concurrent.futures import Future, ProcessPoolExecutor
from dataclasses import replace
from multiprocessing import get_context

import numpy as np
import pytest

import femrom as fr
from femrom.online.run.query import Query


def test_errors_are_those_of_plain_solves(rod):
    problem, rom = rod
    result = fr.validate(problem, rom, 3)
    assert result.errors.shape == result.bounds.shape == (3, 41)
    for i in range(3):
        values = {name: column[i] for name, column in result.table.items()}
        full, reduced = problem.solve(values), rom.solve(values)
        errors = problem.norm(full.states - reduced.states)
        np.testing.assert_allclose(result.errors[i], errors, atol=1e-13)
        np.testing.assert_allclose(result.bounds[i], reduced.bound)
        error, bound, size = (
            np.sqrt(np.trapezoid(series**2, full.times))
            for series in (errors, reduced.bound, problem.norm(full.states))
        )
        assert result.relative_errors[i] == pytest.approx(error / size)
        assert result.relative_bounds[i] == pytest.approx(bound / size)
        assert result.effectivities[i] == pytest.approx(bound / error)
        for name in full.outputs:
            difference = abs(full.outputs[name] - reduced.outputs[name])
            np.testing.assert_allclose(result.output_errors[name][i], difference, atol=1e-13)
            np.testing.assert_allclose(result.output_bounds[name][i], reduced.output_bounds[name])
    assert result.holds is True and result.certified is True
    assert result.speedup == result.full_time / result.sweep_time
    for word in ("rank", "full solves", "true error", "bound", "effectivity", "speed-up", "heat"):
        assert word in str(result)
    assert "not certified" not in str(result)


def test_samples_are_unseen_with_the_seed_of_the_build(rod):
    problem, rom = rod
    first, again, other = (fr.validate(problem, rom, 2, seed).table for seed in (0, 0, 1))
    assert not np.isin(first["end"], problem.sample(1000, seed=0)["end"]).any()
    assert (first["end"] == again["end"]).all() and (first["end"] != other["end"]).all()


@pytest.mark.parametrize("part", ["bound", "output_bounds"])
def test_a_false_bound_is_announced(rod, monkeypatch, part):
    run = Query.run

    def faulty(*arguments, **options):
        result = run(*arguments, **options)
        getattr(result, part)[..., 20, :] = 0
        return result

    monkeypatch.setattr(Query, "run", faulty)
    with pytest.warns(fr.FemromWarning, match="certified bound is below the true error"):
        result = fr.validate(*rod, 2)
    assert not result.holds and "BELOW" in repr(result)


def test_a_row_that_blows_up_keeps_the_others(runaway):
    with pytest.warns(fr.FemromWarning) as caught:
        result = fr.validate(*runaway, {"rate": [0.2, 50, 0.3]})
    assert any("rate=50.0), the full model failed" in str(each.message) for each in caught)
    assert result.failed.tolist() == [False, True, False]
    assert (result.relative_errors[[0, 2]] < 1e-4).all() and np.isnan(result.effectivities[1])
    assert "not certified" in repr(result) and "blew up" in repr(result)
    assert "nan" not in repr(result) and not result.certified
    with pytest.warns(fr.FemromWarning), pytest.raises(fr.FemromError, match="every sample"):
        fr.validate(*runaway, {"rate": [50]})


def test_worker_processes_give_the_same_errors(rod):
    with ProcessPoolExecutor(1, mp_context=get_context("spawn")) as pool:
        spread = fr.validate(*rod, 3, executor=pool)
    np.testing.assert_allclose(spread.errors, fr.validate(*rod, 3).errors, atol=1e-13)


def test_a_lost_worker_names_its_values(rod):
    class Broken:
        def submit(self, *arguments):
            future = Future()
            future.set_exception(MemoryError())
            return future

    with pytest.raises(fr.FemromError, match="end=1.5, kappa=0.1: MemoryError"):
        fr.validate(*rod, {"end": [1.5], "kappa": [0.1]}, executor=Broken())


def test_bad_input(rod):
    problem, rom = rod
    for arguments, message in [
        ((replace(problem, inner=2 * problem.inner), rom), "different problem"),
        ((rom, problem), "takes a Problem"),
        ((problem, problem), "needs a ReducedModel"),
        ((problem, rom, 0), "samples must be"),
        ((problem, rom, 2, -1), "seed must be"),
        ((problem, rom, {"end": [], "kappa": []}), "no rows"),
    ]:
        with pytest.raises(fr.FemromError, match=message):
            fr.validate(*arguments)
