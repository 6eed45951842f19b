"""Each problem of the gallery gives the same bits in a new process, with its files deleted."""

import inspect
import os
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np

import femrom as fr

ROOT = Path(__file__).parents[3]
SMALL = {"n": 21, "steps": 40, "refinements": 0, "layers": 1}
LONGER = {"fitzhugh_nagumo": {"steps": 200}}  # in longer steps, its reaction has several solutions


def answers(rom):
    table = rom.sample(20) | {p.name: np.linspace(p.low, p.high, 20) for p in rom.parameters}
    sweep = rom.sweep(table, threads=1)
    solution = sweep[7]
    arrays = [solution.states, solution.state(3), rom.geometry.field(solution.state(-1))]
    for result in (solution, sweep):
        arrays += [result.bound, result.relative_bound, result.certified]
        arrays += [*result.outputs.values(), *result.output_bounds.values()]
    return np.concatenate([np.ravel(array) for array in arrays])


def test_every_problem_comes_back_bit_for_bit(tmp_path):
    for name in ("problems", "meshes"):
        shutil.copytree(ROOT / name, tmp_path / "source", dirs_exist_ok=True)
    wanted = {}
    for script in sorted(tmp_path.glob("source/[!_]*.py")):
        make = runpy.run_path(str(script))["problem"]
        small = SMALL | LONGER.get(script.stem, {})
        problem = make(
            **{k: v for k, v in small.items() if k in inspect.signature(make).parameters}
        )
        rom = fr.reduce(problem, tol=0, max_rank=3, training=4, fresh=0, frame_tol=1e-5)
        fr.save(rom, tmp_path / f"{script.stem}.h5")
        wanted[script.stem] = answers(rom)
    shutil.rmtree(tmp_path / "source")

    env = os.environ | {"PYTHONPATH": str(ROOT)}
    subprocess.run([sys.executable, __file__], cwd=tmp_path, env=env, check=True)
    same = {
        name: np.array_equal(np.load(tmp_path / f"{name}.npy"), a) for name, a in wanted.items()
    }
    assert len(same) >= 9 and all(same.values()), same


if __name__ == "__main__":
    for path in Path().glob("*.h5"):
        np.save(path.stem, answers(fr.load(path)))
