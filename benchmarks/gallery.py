"""The linear gallery at full size and tol=1e-3, on 20 unseen values, and on 12,000 fresh ones"""

from importlib import import_module

import numpy as np

import femrom as fr
from femrom.analysis.report import Validation

from .fresh import failing_shares, timed_build
from .measure import header, row, sweep_seconds
from .outside import designs

NAMES = (
    "advection", "advection_diffusion", "rank_deficient", "laser", "channel", "package",
    "cantilever", "fin", "heat_sink",
)  # fmt: skip


def estimate_ratios(report: Validation) -> str:
    """The range that holds the estimate over the error, in L²(0,T), at all the values."""
    ratios = report.relative_estimates / report.relative_errors
    return f"{ratios.min():.2f} to {ratios.max():.2f}"


def measure(name: str, problem: fr.Problem) -> None:
    build, trials, rom = timed_build(problem, tol=1e-3)
    report, sweep = fr.validate(problem, rom, samples=20), sweep_seconds(rom, 1024)
    norm = problem.time.norm
    outputs = [
        f"{np.median(norm(report.output_bounds[name]) / norm(errors)):.0f}"
        for name, errors in report.output_errors.items()
    ]
    shares = ", ".join(f"{share:.1%}" for share in failing_shares(rom).values())
    row(
        name, problem.size, f"{rom.rank}, {rom.spaces}", rom.stop_reason, rom.full_solves, build,
        trials, shares, report.relative_errors.max(), "yes" if report.holds else "NO",
        np.median(report.effectivities), ", ".join(outputs), estimate_ratios(report),
        f"{1e3 * report.full_time:.0f}", 1e6 * sweep, f"{report.full_time / sweep:,.0f}",
    )  # fmt: skip


def main() -> None:
    header(
        "Problem", "Values", "Rank", "Stop", "Full solves", "Build, s", "Of it, fresh values",
        "Over tol: inner, edges, corners", "Largest error", "All bounds hold",
        "Median effectivity", "The same for outputs", "Estimate over error", "Full, ms",
        "Sweep, µs", "Ratio",
    )  # fmt: skip
    for name in NAMES:
        measure(name, import_module(f"problems.{name}").problem())
    measure("Graetz", designs.graetz())
