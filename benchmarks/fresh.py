"""Whether `tolerance` holds at fresh values, and what it costs a build to test that."""

import numpy as np

import femrom as fr
from femrom.reduction import rounds

from .measure import timed

COUNT = 4000


def fresh_tables(rom: fr.ReducedModel) -> dict[str, dict[str, np.ndarray]]:
    """Not drawn as a build draws them. On an edge, all parameters but one are at an end."""
    random, p = np.random.default_rng(2024), len(rom.parameters)
    inner, ends = random.random((COUNT, p)), random.integers(0, 2, (COUNT, p))
    edges = np.where(np.arange(p) == random.integers(0, p, (COUNT, 1)), inner, ends)
    inputs = rom.sample(COUNT, seed=2024)
    return {
        kind: inputs
        | {r.name: r.from_unit(column) for r, column in zip(rom.parameters, unit.T, strict=True)}
        for kind, unit in {"inner": inner, "edges": edges, "corners": ends * 1.0}.items()
    }


def failing_shares(rom: fr.ReducedModel) -> dict[str, float]:
    """The share of each kind of value whose relative bound is over `tol`."""
    return {
        kind: float(
            np.mean(rom.sweep(table, keep="final", progress=False).relative_bound > rom.tol)
        )
        for kind, table in fresh_tables(rom).items()
    }


def timed_build(problem: fr.Problem, **options: object) -> tuple[float, float, fr.ReducedModel]:
    """The seconds of a build, those of its fresh values, and the model."""
    times, try_fresh_values = [], rounds.try_fresh_values

    def watched(*arguments: object) -> object:
        elapsed, trial = timed(lambda: try_fresh_values(*arguments))
        times.append(elapsed)
        return trial

    rounds.try_fresh_values = watched
    try:
        elapsed, rom = timed(lambda: fr.reduce(problem, progress=False, **options))
    finally:
        rounds.try_fresh_values = try_fresh_values
    return elapsed, sum(times), rom
