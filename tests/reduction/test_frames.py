"""Frames from residuals, and full solves that are never held whole."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import random_problems
import sympy as sp
from helpers import Recorder, errors, heat
from skfem.models import laplace, mass, unit_load

import femrom as fr
from benchmarks.outside import blocks, shapes
from femrom.linalg.factor import Factoriser
from femrom.reduction.frames import grower, growth, recording
from femrom.reduction.frames.solves import FullSolves
from problems import burgers, heat_sink, plume, rank_deficient

k = fr.Parameter("k", 0.2, 2, "log")


def holds(problem, rom, count=4):
    table = problem.sample(count, seed=8)
    return (errors(problem, rom, table)[0] <= rom.sweep(table).bound).all()


@pytest.mark.filterwarnings("ignore::femrom.FemromWarning")
@pytest.mark.parametrize("seed", range(10))
def test_dirichlet_data_moving_parts_and_parametric_masses(seed):
    problem, executor = random_problems.from_forms(seed), Recorder()
    options = {"training": 20, "fresh": 20, "output_tol": np.inf, "executor": executor}
    rom = fr.reduce(problem, tol=1e-2, frame="residuals", **options)
    assert rom.frame == "residuals" and rom.stop_reason == "tolerance" and holds(problem, rom)
    assert rom.full_solves == 0 == len(executor.points)
    assert {entry.stage for entry in rom.history} == {"frame", "spaces"}


def test_a_frame_takes_in_what_arrives_from_the_window_before():
    problem = fr.from_forms(
        shapes.rod(1, 81),
        time=fr.TimeGrid(1, 40),
        operator=[fr.Term(k / 20, laplace)],
        source=[fr.Term(sp.exp(-400 * (fr.x - fr.t) ** 2), unit_load)],
    )
    rom = fr.reduce(problem, tol=1e-3, frame="residuals", max_frame=12)
    assert len(rom.windows) > 1 and rom.stop_reason == "tolerance" and holds(problem, rom)


def test_a_3d_build_needs_no_full_solve_and_few_factorisations(monkeypatch, capsys):
    calls = []
    for name in ("factorise", "definite", "is_definite"):
        method = getattr(Factoriser, name)
        monkeypatch.setattr(Factoriser, name, lambda *a, m=method: (calls.append(m), m(*a))[1])
    problem = heat_sink.problem(refinements=1, steps=20)
    assert not calls
    rom = fr.reduce(problem, tol=1e-2, frame="residuals", progress=True)
    assert rom.stop_reason == "tolerance" and len(calls) <= 6 and rom.full_solves == 0
    shown = capsys.readouterr().err
    assert all(name in shown for name in ("factorisation", "frame", "certificate", "spaces"))
    assert holds(problem, rom)


def test_auto_takes_residuals_for_dear_solves_and_leaves_them_for_transport(monkeypatch):
    monkeypatch.setattr(growth, "_DEAR_SOLVE", 0)
    options = {"tol": 1e-2, "fresh": 0, "training": 20, "output_tol": np.inf}
    assert fr.reduce(heat_sink.problem(refinements=0, steps=10), **options).frame == "residuals"
    problem = plume.problem(n=41, steps=60)
    assert fr.reduce(problem, **options).history[0].full_solves == 1
    # Transport that is not seen beforehand shows in the first rounds.
    monkeypatch.setattr(grower, "prefers_residuals", lambda build: True)
    rom = fr.reduce(problem, **options)
    assert rom.history[0].full_solves == 0 and rom.frame == "solves"
    assert rom.stop_reason == "tolerance"


def test_wide_ranges_get_a_preconditioner_at_their_worst_points():
    problem = blocks.four_discs(n=25, steps=8)
    with pytest.warns(fr.FemromWarning, match="estimate|max_rank"):
        rom = fr.reduce(problem, tol=3e-2, max_rank=40, fresh=40, output_tol=np.inf)
    table = problem.sample(6, seed=2)
    error, size = errors(problem, rom, table)
    assert (
        rom.frame == "residuals"
        and (problem.time.norm(error) < 3e-2 * problem.time.norm(size)).all()
    )


def test_a_checkpoint_keeps_what_residuals_have_added(tmp_path, monkeypatch):
    options = {"tol": 1e-6, "frame": "residuals", "checkpoint": tmp_path / "build.h5"}
    save, widths = FullSolves.save, []

    def interrupted(solves):
        save(solves)
        widths.append(solves.reducer.frames.widest())
        if len(widths) == 5:
            raise KeyboardInterrupt

    monkeypatch.setattr(FullSolves, "save", interrupted)
    with pytest.raises(KeyboardInterrupt):
        fr.reduce(heat(), **options)
    with ThreadPoolExecutor(2) as pool:
        rom = fr.reduce(heat(), executor=pool, **options)
    assert rom.history[0].rank == widths[4] > 3 and rom.stop_reason == "tolerance"
    assert holds(heat(), rom)
    assert fr.reduce(heat(), **options | {"frame": "solves"}).full_solves


def test_a_checkpoint_keeps_a_background(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    problem = fr.from_forms(
        shapes.rod(1, 31),
        time=fr.TimeGrid(1, 15),
        operator=[fr.Term(k, laplace), fr.Term(2, mass, on="left")],
        source=[fr.Term(600, unit_load, on="left"), fr.Term(1, unit_load)],
        initial=300,
        dirichlet={"right": 300 + fr.t},
    )
    first = fr.reduce(problem, checkpoint="~new.h5")
    again = fr.reduce(problem, checkpoint="~new.h5", executor=Recorder(fail_at=0))
    assert (tmp_path / "~new.h5").exists() and holds(problem, again)
    assert (again.rank, again.full_solves) == (first.rank, first.full_solves)


@pytest.mark.parametrize("make", [lambda: rank_deficient.problem(steps=100), burgers.problem])
def test_a_long_solve_is_compressed_as_it_runs(make, monkeypatch):
    problem = make()
    monkeypatch.setattr(recording, "_BLOCK_VALUES", 1)
    point = problem.parameters.draw(1, 0)[0]
    kept = recording.record((problem, 1e-8), point)
    states = problem.solve(problem.parameters.values(point)).states
    assert len(kept.pieces[0].rows) < len(states) / 2
    assert kept.states(0, len(states)) == pytest.approx(states, abs=1e-9 * abs(states).max())
    rom = fr.reduce(problem, tol=1e-3, frame="solves", fresh=50)
    assert rom.stop_reason == "tolerance" and holds(problem, rom, 2)


@pytest.mark.parametrize(
    "make, options, cause",
    [
        (lambda: burgers.problem(30, 10), {"frame": "residuals"}, "needs a linear problem"),
        (heat, {"frame": "residuals", "method": "t-greedy"}, "Use method='two-level'"),
        (heat, {"spaces": "moving", "method": "pod-greedy"}, "makes fixed spaces"),
        (heat, {"frame": "residual"}, "Did you mean 'residuals'"),
    ],
)
def test_options_that_do_not_go_together(make, options, cause):
    with pytest.raises(fr.FemromError, match=cause):
        fr.reduce(make(), **options)
