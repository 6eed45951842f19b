"""Data that do not separate, and shapes as parameters, with default options"""

from typing import Any

import numpy as np

import femrom as fr
from problems import fin, laser_track

from .measure import header, row, rows, seconds, sweep_seconds, timed
from .outside import designs


def unseen(problem: fr.Problem, count: int) -> dict[str, Any]:
    """The corners, and inner values that fill up the count."""
    box = problem.parameters
    return box.table(np.vstack([box.corners(), box.draw(count, 1234)])[:count])


def accuracy(problems: dict[str, fr.Problem], count: int = 50) -> None:
    header(
        "Problem", "Values", "Build, s", "Rank", "Stopped on", "Largest error", "Certified",
        "All bounds hold", "Median effectivity",
    )  # fmt: skip
    for name, problem in problems.items():
        build, rom = timed(lambda problem=problem: fr.reduce(problem, progress=False))
        report = fr.validate(problem, rom, samples=unseen(problem, count))
        row(
            name, problem.size, build, rom.rank, rom.stop_reason, report.relative_errors.max(),
            "yes" if report.certified else "no", "yes" if report.holds else "NO",
            np.median(report.effectivities),
        )  # fmt: skip


def speed(sizes: tuple[int, ...] = (125, 400), modules: Any = (laser_track, fin)) -> None:
    header("Problem", "Values", "Build, s", "Rank", "Full, ms", "Sweep, µs", "Ratio")
    for module in modules:
        for n in sizes:
            problem = module.problem(n=n)
            build, rom = timed(lambda problem=problem: fr.reduce(problem, progress=False))
            values = rows(problem.sample(1, seed=1234))[0]
            full = seconds(lambda problem=problem, values=values: problem.solve(values), repeats=2)
            sweep = sweep_seconds(rom, count=1024)
            row(
                module.__name__.split(".")[1], problem.size, build, rom.rank, f"{1e3 * full:.0f}",
                1e6 * sweep, f"{full / sweep:,.0f}",
            )  # fmt: skip


def main() -> None:
    names = ("gaussian", "laser", "allen_cahn", "graetz")
    accuracy({name: getattr(designs, name)() for name in names} | {"fin": fin.problem()})
    speed()
