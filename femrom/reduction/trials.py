"""Testing a model at fresh values: inside the ranges, on edges, at corners, and at the worst."""

from typing import NamedTuple

import numpy as np

from ..base.arrays import Array
from ..expressions.parameters import Box
from ..online.data.system import System
from .build import Build, distinct
from .frames.solves import among
from .measures import Measures

# Every fifth point goes first, and a failure among those spares the rest. The stride is odd, since
# every second or fourth point of a Sobol sequence lies in one half of a range.
_FIRST_STRIDE = 5
_FIRST_CORNERS = 16
_CLEAR_FAILURE = 0.03  # if this share of them fails, the search for the worst is spared too
_ON_A_LINE = 256  # fresh values are enough for a single parameter
_SEARCH_STARTS, _SEARCH_ROUNDS = 3, 3
_ENDS, _NUDGES = np.array([0.0, 0.5, 1.0]), np.array([-1.0, -0.4, 0.4, 1.0])
_FIRST_NUDGE = 0.2  # of a range; it halves in each round


class Trial(NamedTuple):
    """Points that the build had not seen, with a model's measures and scores there."""

    points: Array
    measures: Measures
    scores: Array


def try_fresh_values(build: Build, system: System, thorough: bool = True) -> Trial | None:
    """None if there are no such values. A `thorough` trial only ends early if it fails."""
    options, goal, box = build.options, build.goal, build.problem.parameters
    if not options.fresh:
        return None
    seed = [options.seed, len(build.training), build.solves.count, 1]
    trial: Trial | None = None

    def extended(points: Array) -> Trial | None:
        seen = [*build.training, *build.solves.points, *(trial.points if trial else ())]
        if not len(points := distinct(points[~among(points, seen)])):
            return trial
        measures = build.measure(system, points)
        if trial:
            points = np.vstack([trial.points, points])
            pairs = zip(trial.measures, measures, strict=True)
            measures = Measures(*(np.concatenate(pair, axis=-1) for pair in pairs))
        return Trial(points, measures, goal.scores(measures))

    def searched(rounds: range) -> Trial | None:
        nonlocal trial
        for round_ in rounds if box else ():
            if trial:
                worst = trial.points[np.argsort(-trial.scores)[:_SEARCH_STARTS]]
                trial = extended(_neighbours(box, worst, _FIRST_NUDGE / 2**round_))
        return trial

    count = options.fresh if box.width > 1 else min(options.fresh, _ON_A_LINE)
    points = fresh_points(box, count, seed)
    trial = extended(first_points(box, points))
    if not thorough or (trial and np.mean(trial.scores > goal.acceptable_score) > _CLEAR_FAILURE):
        return trial
    if goal.state_by_estimate:  # which promises less, and costs far more at each point
        return trial
    if (trial := searched(range(_SEARCH_ROUNDS))) and trial.scores.max() > goal.acceptable_score:
        return trial
    trial = extended(points)
    return searched(range(1, 2))


def fresh_points(box: Box, count: int, seed: list[int]) -> Array:
    """`count` inner points, as many on edges and faces, and the corners, up to as many again."""
    random, p = np.random.default_rng(seed), len(box)
    inner, outer = np.split(box.draw(2 * count, seed), 2)
    # Every other one is on an edge, with one free parameter. The rest have any number of them.
    free = random.integers(1, max(p, 2), (count, 1))
    free[::2] = 1
    is_free = random.random((count, p)).argsort(axis=1) < free
    unit = box.to_unit(outer)[:, :p]
    on_boundary = _placed(box, outer, np.where(is_free, unit, random.integers(0, 2, unit.shape)))
    corners = box.to_unit(box.corners(count) if 2**p <= count else box.draw(count, seed[::-1]))
    corners = _placed(box, inner[np.arange(len(corners)) % count], corners[:, :p].round())
    return np.vstack([inner, *[on_boundary] * (p > 1), corners])


def first_points(box: Box, points: Array) -> Array:
    """A share of the `fresh_points` that is spread as they are, and some corners."""
    return np.vstack([points[::_FIRST_STRIDE], points[-min(2 ** len(box), _FIRST_CORNERS) :]])


def _neighbours(box: Box, points: Array, nudge: float) -> Array:
    """Each point with one parameter moved: to its ends, to its middle, and a little either way."""
    unit, found = box.to_unit(points)[:, : len(box)], []
    for j in range(len(box)):
        for value in (*_ENDS, *(unit[:, j] + nudge * _NUDGES[:, None])):
            moved = unit.copy()
            moved[:, j] = np.clip(value, 0, 1)
            found.append(_placed(box, points, moved))
    return np.vstack(found)


def _placed(box: Box, points: Array, unit: Array) -> Array:
    """The points with their parameters at these places in the unit cube. Inputs stay."""
    placed = points.copy()
    for j, parameter in enumerate(box):
        placed[:, j] = parameter.from_unit(unit[:, j])
    return placed
