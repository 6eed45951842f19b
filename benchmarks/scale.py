"""Builds of test case 2 at scale, to a relative bound of 1e-8, each in a new process"""

import multiprocessing
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import femrom as fr
from problems import advection_diffusion

from .measure import header, peak_memory, row, timed, warm_up


def build(n: int, steps: int, training: int) -> tuple[Any, ...]:
    warm_up()
    problem = advection_diffusion.problem(n=n, steps=steps)
    with tempfile.TemporaryDirectory() as folder:
        elapsed, rom = timed(lambda: fr.reduce(problem, tol=1e-8, training=training))
        fr.save(rom, path := Path(folder, "model.h5"))
        size = path.stat().st_size / 1e6
    assert rom.stop_reason == "tolerance"
    return rom.rank, rom.full_solves, elapsed, peak_memory() / 1e9, size


def main() -> None:
    header(
        "Nodes", "Steps", "Training", "Rank", "Full solves", "Build, s", "Peak, GB", "File, MB",
    )  # fmt: skip
    for n, *rest in [(501, 400, 100), (159, 400, 100), (159, 4000, 100), (159, 400, 1000)]:
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
            row(f"{n} × {n}", *rest, *process.submit(build, n, *rest).result())
