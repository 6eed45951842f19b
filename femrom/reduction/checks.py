"""Full solves that test an estimate, which knows only what the frames have been shown."""

from typing import Any

import numpy as np

from ..base.arrays import Array
from ..online.data.system import System
from ..online.run.query import run_system
from .build import Build, Found, distinct
from .comparison import Comparison
from .frames.recording import Recording
from .goal import ESTIMATE_MARGIN
from .measures import Gauge
from .trials import Trial

_NEGLIGIBLE = 0.01  # of the tolerance: a smaller error does not count against a bound,
_ROUND_OFF = 1e-12  # nor one below this share of the solution


def check_estimate(build: Build, found: Found, trial: Trial | None) -> bool:
    """Solve where the estimate is likeliest to be wrong, and say whether it held at every step.

    A nonlinear model's frames take in all these solves, and a linear one's those that fail.
    """
    points, missed = _telling_points(build, found, trial), []
    gauge, comparison = build.gauge, build.reducer.comparison(found.system)

    def is_missed(recording: Recording) -> bool:
        if fails := not _holds(build, found.system, gauge, comparison, recording):
            missed.append(recording.point)
        return fails

    if build.problem.nonlinear:
        build.select(points, is_missed)
    else:
        for recording in filter(is_missed, build.solves.run(points)):
            build.solves.keep(recording)
            build.solves.save()
    if missed:
        build.extend_training(np.array(missed))
    return not missed


def _telling_points(build: Build, found: Found, trial: Trial | None) -> Array:
    """Where the solution changes most and least, and farthest from all solves.

    A threshold that no solve has crossed yet shows there. A linear problem has none, and is
    checked where its estimate is worst, and at any other fresh value.
    """
    points, measures = build.training, found.measures
    changes, scores = measures.change, build.goal.scores(measures)
    if trial:
        points, changes = (
            np.vstack([points, trial.points]),
            np.append(changes, trial.measures.change),
        )
        scores = np.append(scores, trial.scores)
    changes = np.nan_to_num(changes, nan=np.inf)
    picked: list[Any] = [changes.argmax(), changes.argmin(), build.distances(points).argmax()]
    if not build.problem.nonlinear:
        picked = [scores.argmax(), min(len(build.training), len(points) - 1)]
    chosen = distinct(points[picked])
    return chosen[~build.solves.solved(chosen)]


def _holds(
    build: Build, system: System, gauge: Gauge, comparison: Comparison, recording: Recording
) -> bool:
    problem, goal, scheme = build.problem, build.goal, build.problem.scheme
    point, time = recording.point, problem.time
    run = run_system(system, point[None], coordinates=True, estimate=True)
    assert run.estimate is not None
    steps = np.arange(scheme.first_shown, scheme.steps + 1)
    errors = comparison.errors([z[..., 0] for z in run.coordinates], recording, steps)
    measures = gauge.measure(system, point[None])
    size = goal.sizes(measures)[0] / time.norm(np.ones(len(steps)), build.options.time_norm)
    negligible = max(_NEGLIGIBLE * build.options.tol * size, _ROUND_OFF * run.norms.max())
    if problem.nonlinear:
        return bool((errors <= np.maximum(run.bound[:, 0], negligible)).all())
    allowed = max(
        ESTIMATE_MARGIN * time.norm(run.estimate.state[:, 0]), time.norm(negligible + 0 * errors)
    )
    return bool(time.norm(errors) <= allowed)
