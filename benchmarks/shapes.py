"""Data that do not separate, and shapes as parameters, with default options"""

import femrom as fr
from problems import fin, laser_track

from .measure import header, row, rows, seconds, sweep_seconds, timed


def main() -> None:
    header("Problem", "Values", "Build, s", "Rank", "Full, ms", "Sweep, µs", "Ratio")
    for module in (laser_track, fin):
        for n in (125, 400):
            problem = module.problem(n=n)
            build, rom = timed(lambda problem=problem: fr.reduce(problem, progress=False))
            values = rows(problem.sample(1, seed=1234))[0]
            full = seconds(lambda problem=problem, values=values: problem.solve(values), repeats=2)
            sweep = sweep_seconds(rom, count=1024)
            row(
                module.__name__.split(".")[1], problem.size, build, rom.rank, f"{1e3 * full:.0f}",
                1e6 * sweep, f"{full / sweep:,.0f}",
            )  # fmt: skip
