"""The estimate, the choice of spaces, and outputs that meet a tolerance."""

import pickle

import numpy as np
import pytest
from helpers import errors, heat, rows
from skfem.models import laplace, unit_load

import femrom as fr
from benchmarks.outside import blocks, shapes
from femrom.online.run import query as run
from problems import advection, heat_sink, laser, rank_deficient

k = fr.Parameter("k", 0.2, 2, "log")


def ratios(problem, rom, count=8):
    table = problem.sample(count, seed=21)
    error = problem.time.norm(errors(problem, rom, table)[0])
    return problem.time.norm(rom.sweep(table).estimate) / error


@pytest.mark.parametrize(
    "options",
    [
        {"spaces": "moving"},
        {"spaces": "fixed"},
        {"frame": "residuals"},
        {"method": "t-greedy"},
        {"method": "pod-greedy"},
        {"spaces": "moving", "max_frame": 12},
    ],
    ids=str,
)
def test_the_estimate_follows_the_error(options):
    found = ratios(heat(), fr.reduce(heat(), tol=1e-3, **options))
    assert found.min() > 0.5 and found.max() < 3


def test_estimates_are_shaped_like_bounds_and_wait_until_asked_for(monkeypatch):
    rom, table = fr.reduce(heat()), heat().sample(5)
    finer, solve = [], run.Query.solve
    monkeypatch.setattr(
        run.Query, "solve", lambda *a, **o: (finer.append(o.get("finer")), solve(*a, **o))[1]
    )
    sweep, final = rom.sweep(table), rom.sweep(table, keep="final")
    solution = pickle.loads(pickle.dumps(sweep[2]))
    assert not any(finer)
    assert sweep.estimate.shape == sweep.bound.shape and final.estimate.shape == (5, 1)
    assert solution.estimate == pytest.approx(sweep.estimate[2], rel=1e-5, abs=1e-14)
    assert solution.relative_estimate == pytest.approx(sweep.relative_estimate[2], rel=1e-5)
    error = abs(heat().solve(solution.values).outputs["mean"] - solution.outputs["mean"])
    assert solution.output_estimates["mean"].max() == pytest.approx(error.max(), rel=0.5)
    assert sweep.output_estimates["mean"].shape == (5, 31)
    assert not heat().solve(solution.values).estimate.any()


def test_a_proof_out_of_reach_stops_on_the_estimate_and_keeps_the_bound(tmp_path):
    problem = blocks.conductivities(n=19, steps=5, columns=2, rows=2, low=1e-5, high=100)
    with pytest.warns(fr.FemromWarning, match="stopped on the estimate") as caught:
        built = fr.reduce(problem, tol=1e-2, fresh=100, output_tol=np.inf)
    fr.save(built, tmp_path / "model.h5")
    rom, table = fr.load(tmp_path / "model.h5"), problem.sample(10, seed=6)
    assert len(caught) == 1 and rom.stop_reason == "estimate" and rom.full_solves
    assert rom.unseen_estimate <= 1e-2 < rom.unseen_bound and "not proved" in repr(rom)
    (error, size), sweep = errors(problem, rom, table), rom.sweep(table)
    assert (problem.time.norm(error) < 1e-2 * problem.time.norm(size)).all()
    assert sweep.certified.all() and (error <= sweep.bound).all()


def test_auto_takes_the_cheaper_spaces():
    travelling = laser.problem(refinements=0, steps=30)
    assert fr.reduce(travelling, tol=1e-2, fresh=0, output_tol=np.inf).spaces == "moving"
    assert fr.reduce(rank_deficient.problem(steps=100), fresh=0).spaces == "fixed"
    assert fr.reduce(advection.problem(n=101, steps=60), tol=0, max_rank=3).spaces == "moving"


def test_a_model_no_faster_than_the_full_one_says_so():
    problem = blocks.conductivities(n=19, steps=40)
    with pytest.warns(fr.FemromWarning, match="no faster than the full model"):
        fr.reduce(problem, tol=1e-6, fresh=0, training=40, spaces="fixed", output_tol=np.inf)


@pytest.fixture(scope="module")
def sink():
    return heat_sink.problem(refinements=0, steps=20)


def test_adjoints_correct_outputs_to_their_tolerance(sink, tmp_path):
    plain = fr.reduce(sink, tol=3e-2, output_tol=np.inf, spaces="moving", fresh=50)
    built = fr.reduce(sink, tol=3e-2, output_tol=1e-3, spaces="moving", fresh=50)
    fr.save(built, tmp_path / "model.h5")
    rom, table = fr.load(tmp_path / "model.h5"), sink.sample(5, seed=3)
    assert len(rom._system.adjoints) == 3 and rom.rank <= plain.rank + 2
    assert np.array_equal(rom.sweep(table).outputs["chip"], built.sweep(table).outputs["chip"])
    for values in rows(table):
        full, corrected, before = sink.solve(values), rom.solve(values), plain.solve(values)
        for name, series in full.outputs.items():
            assert (abs(series - corrected.outputs[name]) <= corrected.output_bounds[name]).all()
            assert corrected.output_bounds[name].max() <= 1e-3 * np.ptp(series)
            assert before.output_bounds[name].max() > 1e-3 * np.ptp(series)


def test_a_mapping_gives_absolute_limits_and_a_higher_rank_meets_them_without_adjoints():
    problem = heat(theta=0.5)
    rom = fr.reduce(problem, tol=1e-2, output_tol={"mean": 1e-7})
    assert not rom._system.adjoints and rom.rank > fr.reduce(problem, tol=1e-2).rank
    assert rom.sweep(problem.sample(50, seed=4)).output_bounds["mean"].max() <= 1e-7


def test_constant_and_zero_outputs_do_not_keep_a_build_running():
    def problem(outputs):
        return fr.from_forms(
            shapes.rod(1, 41),
            time=fr.TimeGrid(1, 20, 0.5),
            operator=[fr.Term(k, laplace)],
            initial=1 + fr.x**2,
            outputs=outputs,
        )

    outputs = {
        "conserved": fr.Term(1, unit_load),
        "zero": fr.Term(0, unit_load),
        "fixed": [fr.Term(0, unit_load), 7],
    }
    rom = fr.reduce(problem(outputs))
    assert rom.rank == fr.reduce(problem(None)).rank and rom.stop_reason == "tolerance"
    assert (rom.solve({"k": 1}).outputs["fixed"] == 7).all()


@pytest.mark.parametrize(
    "limit, cause",
    [({"maen": 1}, "outputs are 'mean'. Did you mean"), (0, "positive, or inf"), ("x", "number")],
)
def test_a_bad_output_tol_is_named(limit, cause):
    with pytest.raises(fr.FemromError, match=cause):
        fr.reduce(heat(), output_tol=limit)
