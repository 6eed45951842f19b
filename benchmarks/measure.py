"""Timing, true errors and reports, for all benchmarks."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

import femrom as fr
from femrom.reduction.frames import solves


def seconds(job: Callable[[], Any], repeats: int = 5) -> float:
    """The best of several runs, so that neither compilation nor a stray process counts."""
    return min(timed(job)[0] for _ in range(repeats))


def in_turns(*jobs: Callable[[], Any], turns: int = 10, length: float = 0.2) -> list[float]:
    """The best time of each job. They take turns, so that a slow spell hits them all alike."""
    repeats = [max(int(length / seconds(job, 2)), 1) for job in jobs]
    times = [[seconds(*pair) for pair in zip(jobs, repeats, strict=True)] for _ in range(turns)]
    return np.min(times, axis=0).tolist()


def timed(job: Callable[[], Any]) -> tuple[float, Any]:
    start = time.perf_counter()
    result = job()
    return time.perf_counter() - start, result


def sweeping(rom: fr.ReducedModel, count: int, **options: Any) -> Callable[[], Any]:
    table = rom.sample(count, seed=2)
    return lambda: rom.sweep(table, progress=False, **options)


def sweep_seconds(rom: fr.ReducedModel, count: int = 4096, **options: Any) -> float:
    """The time of a sweep for each parameter, with all outputs and bounds."""
    return seconds(sweeping(rom, count, **options)) / count


def rows(table: dict[str, Any]) -> list[dict[str, float]]:
    return [dict(zip(table, row, strict=True)) for row in zip(*table.values(), strict=True)]


class Truth:
    """Full solutions at unseen values, kept to measure several models against."""

    def __init__(self, problem: fr.Problem, count: int) -> None:
        self.problem, self.rows = problem, rows(problem.sample(count, seed=1234))
        times, self.states = zip(
            *(timed(lambda v=v: problem.solve(v).states) for v in self.rows), strict=True
        )
        self.seconds = min(times)
        self.norms = [problem.time.norm(problem.norm(states)) for states in self.states]

    def error(self, solve: Any) -> float:
        """The largest relative error in L²(0,T) of a model, or of a function that gives states."""
        states = (lambda v: solve.solve(v).states) if hasattr(solve, "solve") else solve
        problem, pairs = self.problem, zip(self.rows, self.states, strict=True)
        errors = [problem.time.norm(problem.norm(full - states(v))) for v, full in pairs]
        return float(np.max(np.divide(errors, self.norms)))


@contextmanager
def solve_times() -> Iterator[list[float]]:
    """Collect the time of each full solve of a build in this process, with its compression."""
    times: list[float] = []
    record = solves.record

    def watched(*arguments: Any) -> Any:
        elapsed, recording = timed(lambda: record(*arguments))
        times.append(elapsed)
        return recording

    solves.record = watched
    try:
        yield times
    finally:
        solves.record = record


def warm_up() -> None:
    """Compile or load the kernels, and import what a build needs."""
    from problems import advection_diffusion

    rom = fr.reduce(advection_diffusion.problem(n=15, steps=10), progress=False)
    rom.solve({"xi1": 0, "xi2": 0})


def row(*cells: Any) -> None:
    """Print one row of a Markdown table."""
    texts = (f"{cell:.3g}" if isinstance(cell, float) else str(cell) for cell in cells)
    print(f"| {' | '.join(texts)} |", flush=True)


def header(*titles: str) -> None:
    print()
    row(*titles)
    print("|---" * len(titles) + "|")


def peak_memory() -> int:
    """The most bytes that this program has held in memory, on Linux."""
    status = Path("/proc/self/status").read_text()
    return 1024 * int(status.split("VmHWM:")[1].split()[0])
