"""Nonlinear problems, on unseen values"""

import numpy as np

import femrom as fr
from problems import burgers, fisher_kpp, power_module

from .measure import header, row, sweep_seconds, timed
from .outside import reactions


def main() -> None:
    header(
        "Problem", "Values", "tol", "Rank", "Points", "Full solves", "Build, s",
        "Over its full solves", "Unseen values", "Largest error", "Bound over error",
        "Steps with the bound below", "Full, ms", "Sweep, µs", "Ratio",
    )  # fmt: skip
    for name, problem, tol, count in [
        ("Burgers", burgers.problem(), 1e-8, 50),
        ("Ignition", reactions.ignition(), 1e-4, 50),
        ("Fisher-KPP", fisher_kpp.problem(), 5e-4, 5),
        ("Power module", power_module.problem(n=52), 1e-4, 3),
    ]:
        build, rom = timed(lambda problem=problem, tol=tol: fr.reduce(problem, tol=tol))
        report, sweep = fr.validate(problem, rom, samples=count), sweep_seconds(rom, 256)
        ratios = report.effectivities
        row(
            name, problem.size, tol, rom.rank, rom.interpolation_points, rom.full_solves, build,
            build / (rom.full_solves * report.full_time), count, np.max(report.relative_errors),
            f"{ratios.min():.1f} to {ratios.max():.1f}", f"{report.share_below:.1%}",
            f"{1e3 * report.full_time:.0f}", 1e6 * sweep, f"{report.full_time / sweep:,.0f}",
        )  # fmt: skip
