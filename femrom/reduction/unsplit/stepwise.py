"""A source that moves with a parameter needs many points for all steps, but few for each one.

So its M coefficients are interpolated once more, step by step, in F of their own number.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import qr, solve_triangular

from ...base.arrays import EPS, Array, Indices
from ...expressions.formulas import Family
from .occasions import Occasions
from .task import Task

_FEW = 48  # so few terms are left as they are
_WORTH = 0.6  # the share of them that a step may keep
_SAMPLES, _TESTS = 768, 64  # for each stretch of steps
_STRETCHES = 40
_MOST_WEIGHTS = 2**25
_FRESH = 8  # times the accuracy, which the worst of all those tests may miss by
_KEPT = 48  # of the worst tests


class Stepwise(NamedTuple):
    """At step k, the M coefficients are about the F members of `family` times `maps[k]` (F, M).

    `missed` (N, M) is what that leaves of them in the worst tests.
    """

    family: Family
    maps: Array
    missed: Array


def stepwise(task: Task, family: Family) -> Stepwise | None:
    """None if it would gain little."""
    count, times = len(family), task.times
    is_large = _WORTH * len(times) * count**2 > _MOST_WEIGHTS
    if (
        count <= _FEW
        or is_large
        or not task.term.formulas.holds("time")
        or not np.diff(times).all()
    ):
        return None
    limit = task.accuracy * np.linalg.norm(task.draw(0).members(family), axis=1).max()
    stretches = np.array_split(np.arange(len(times)), min(_STRETCHES, len(times)))
    found, missed = [], []
    for i, steps in reversed(list(enumerate(stretches))):  # The last is mostly the widest.
        drawn = Occasions.draw(task.box, times[steps], _SAMPLES + _TESTS, [i, 1]).members(family)
        picks, weights = _interpolation(drawn[_TESTS:], limit)
        if len(picks) > min(_WORTH * count, _SAMPLES / 4):
            return None
        found.append((steps, picks, weights))
        missed.append(drawn - drawn[:, picks] @ weights)
    rows = np.vstack(missed)
    if (errors := np.linalg.norm(rows, axis=1)).max() > _FRESH * limit:
        return None
    width = max(len(picks) for _, picks, _ in found)
    schedule, maps = np.zeros((len(times), width), np.int64), np.zeros((len(times), width, count))
    for steps, picks, weights in found:
        schedule[steps] = picks[0] if len(picks) else 0
        schedule[steps, : len(picks)], maps[steps, : len(picks)] = picks, weights
    maps[np.abs(maps) < EPS**2] = 0  # Their products would be subnormal, and slow.
    moving = replace(family, schedule=schedule, times=times)
    return Stepwise(moving, maps, rows[np.argsort(-errors)[:_KEPT]])


def _interpolation(samples: Array, limit: float) -> tuple[Indices, Array]:
    """The fewest columns, and weights that give all from them to within `limit` in each row."""
    turn, triangle, order = qr(samples, mode="economic", pivoting=True)
    rests = np.cumsum((turn * np.linalg.norm(triangle, axis=1))[:, ::-1] ** 2, axis=1)[:, ::-1]
    count = np.count_nonzero(rests.max(axis=0) > limit**2)
    weights = np.empty((count, samples.shape[1]))
    weights[:, order] = solve_triangular(triangle[:count, :count], triangle[:count])
    return order[:count], weights
