import subprocess
import sys
from pathlib import Path

import pytest
from helpers import Recorder, errors, heat

import femrom as fr
from femrom.storage.archive import read_archive, write_archive
from problems import burgers, rank_deficient

PROBLEMS = {
    "linear": heat,
    "lifted": lambda: rank_deficient.problem(steps=40),
    "nonlinear": lambda: burgers.problem(n=80, steps=50),
}


@pytest.mark.parametrize(
    "method, kind",
    [("two-level", kind) for kind in PROBLEMS] + [("t-greedy", "lifted"), ("pod-greedy", "linear")],
)
def test_an_interrupted_build_repeats_no_solve(tmp_path, method, kind):
    problem, first, second = PROBLEMS[kind](), Recorder(fail_at=1), Recorder()
    options = {"tol": 1e-7, "method": method, "checkpoint": tmp_path / "build.h5", "modes": 3}
    with pytest.raises(KeyboardInterrupt):
        fr.reduce(problem, executor=first, **options)
    rom = fr.reduce(PROBLEMS[kind](), executor=second, **options)
    assert second.points and not set(first.points) & set(second.points)
    assert rom.full_solves == 1 + len(second.points) and rom.stop_reason == "tolerance"
    table = problem.sample(3, seed=8)
    assert (errors(problem, rom, table)[0] <= rom.sweep(table).bound).all()


def test_a_killed_build_resumes(tmp_path):
    script = (
        "import os, sys, helpers, femrom\n"
        "executor = helpers.Recorder(2, lambda message: os._exit(9))\n"
        "femrom.reduce(helpers.heat(), tol=1e-9, executor=executor, checkpoint=sys.argv[1])"
    )
    command = [sys.executable, "-c", script, tmp_path / "build.h5"]
    assert subprocess.run(command, cwd=Path(__file__).parents[1]).returncode == 9
    executor = Recorder()
    rom = fr.reduce(heat(), tol=1e-9, executor=executor, checkpoint=tmp_path / "build.h5")
    assert rom.full_solves == 2 + len(executor.points)


@pytest.mark.parametrize("method", ["two-level", "t-greedy", "pod-greedy"])
def test_continuing_to_a_tighter_tolerance(tmp_path, method):
    executor = Recorder()
    options = {"method": method, "checkpoint": tmp_path / "build.h5", "executor": executor}
    fr.reduce(heat(), tol=1e-2, **options)
    rom = fr.reduce(heat(), tol=1e-8, **options)
    assert rom.stop_reason == "tolerance"
    assert len(set(executor.points)) == len(executor.points) == rom.full_solves


def test_a_failure_names_its_parameters_and_keeps_the_work(tmp_path):
    path = tmp_path / "build.h5"
    with pytest.raises(fr.FemromError, match=r"nu=.*wind=.*out of order.*2 earlier solves"):
        fr.reduce(heat(), tol=1e-9, executor=Recorder(2, OSError), checkpoint=path)
    assert fr.reduce(heat(), tol=1e-1, executor=Recorder(0), checkpoint=path).full_solves == 2


def test_a_checkpoint_under_the_home_folder_is_resumed(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    first = fr.reduce(heat(), tol=1e-6, checkpoint="~/build.h5")
    executor = Recorder()
    again = fr.reduce(heat(), tol=1e-2, checkpoint="~/build.h5", executor=executor)
    assert not executor.points and again.full_solves == first.full_solves


def test_an_inconsistent_checkpoint_is_refused(tmp_path):
    path = tmp_path / "build.h5"
    fr.reduce(heat(), tol=1e-2, checkpoint=path)
    tree = read_archive(path, "checkpoint", 2)[1]
    tree["frames"][0]["snapshots"] = tree["frames"][0]["snapshots"][:, :-1]
    write_archive(path, "checkpoint", 2, tree)
    with pytest.raises(fr.FemromError, match="inconsistent"):
        fr.reduce(heat(), checkpoint=path)


def test_other_files_are_refused_and_left_alone(tmp_path):
    path, notes = tmp_path / "build.h5", tmp_path / "notes.txt"
    fr.reduce(heat(), tol=1e-2, checkpoint=path)
    notes.write_text("not a checkpoint")
    before = path.read_bytes()
    with pytest.raises(fr.FemromError, match="different problem"):
        fr.reduce(heat(source=()), checkpoint=path)
    with pytest.raises(fr.FemromError, match="notes.txt"):
        fr.reduce(heat(), checkpoint=notes)
    assert path.read_bytes() == before and notes.read_text() == "not a checkpoint"
