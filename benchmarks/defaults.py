"""Default options: hard ranges, tolerances on outputs, and the choice of spaces"""

import warnings
from importlib import import_module

import numpy as np

import femrom as fr
from problems import heat_sink

from .gallery import estimate_ratios
from .measure import header, row, sweep_seconds, timed
from .outside import blocks

# The largest meshes are coarsened: that changes the full model's time, not the reduced one's.
SIZES = {
    "advection": {}, "advection_diffusion": {}, "burgers": {}, "cantilever": {}, "channel": {},
    "fin": {},
    "fisher_kpp": {"n": 48}, "heat_sink": {"refinements": 1}, "laser": {"refinements": 0},
    "rank_deficient": {},
}  # fmt: skip


def large_discs() -> None:
    header(
        "Four discs, values", "Build, s", "Rank", "Stop", "Largest error of 10", "All bounds hold",
        "Estimate over error", "Full, ms", "Sweep over that",
    )  # fmt: skip
    problem = blocks.four_discs(n=201)
    build, rom = timed(lambda: fr.reduce(problem, tol=1e-3))
    report = fr.validate(problem, rom, samples=10)
    row(
        problem.size, build, rom.rank, rom.stop_reason, report.relative_errors.max(),
        "yes" if report.holds else "NO", estimate_ratios(report), 1e3 * report.full_time,
        report.full_time / sweep_seconds(rom, 256),
    )  # fmt: skip


def outputs() -> None:
    problem = heat_sink.problem(refinements=1)
    header("Heat sink", "Rank", "Largest output bound over its range", "Sweep, µs")
    for options in [
        {"tol": 1e-3, "output_tol": np.inf},
        {"tol": 1e-3, "output_tol": 1e-3},
        {"tol": 1e-4, "output_tol": np.inf},
        {"tol": 1e-5, "output_tol": np.inf},
    ]:
        rom = fr.reduce(problem, **options)
        sweep = rom.sweep(rom.sample(512, seed=5))
        share = max(
            (sweep.output_bounds[name].max(axis=1) / np.ptp(series, axis=1)).max()
            for name, series in sweep.outputs.items()
        )
        row(options, rom.rank, share, 1e6 * sweep_seconds(rom, 1024))


def spaces() -> None:
    header("Problem, tol=1e-3", "Choice", "Moving, µs", "Fixed, µs", "Choice over the better")
    for name, size in SIZES.items():
        problem = import_module(f"problems.{name}").problem(**size)
        models = {
            kind: fr.reduce(problem, tol=1e-3, output_tol=np.inf, fresh=0, spaces=kind)
            for kind in ("auto", "moving", "fixed")
        }
        auto, moving, fixed = (1e6 * sweep_seconds(rom, 1024) for rom in models.values())
        row(name, models["auto"].spaces, moving, fixed, auto / min(moving, fixed))


def main() -> None:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", fr.FemromWarning)  # the tables say how a build stopped
        large_discs()
        outputs()
        spaces()
