"""The rounds of a build: spaces, then outputs, then fresh values, then checks of an estimate."""

from typing import NamedTuple

import numpy as np

from ..base.errors import warn
from .adjoints import add_adjoints
from .build import Build, Found, Method
from .checks import check_estimate
from .goal import FINEST_ESTIMATE
from .trials import Trial, try_fresh_values

_MOST_CHECKS = 6
_MOST_TRIALS = 12
_POINTS_PER_VECTOR = 8  # moving spaces that are fitted to fewer do much worse on other points
_MOST_ADDED = 32  # failed points that join the training set in a round
_FEW_FAILURES = 0.01  # if more of the fresh values fail, the build aims lower as well:
_LOWER_AIM, _LOWEST_AIM = 0.7, 0.2  # by this factor, down to this share of `tol`
_POOR_FIT = 3.0  # fresh values that are this much worse than the training set call for a larger one
_HOPELESS_OUTPUT = 300.0  # an output's bound that is this far over its limit is not chased


class Outcome(NamedTuple):
    found: Found
    trial: Trial | None


def run_rounds(build: Build, method: Method) -> Outcome:
    goal, options = build.goal, build.options
    checks = trials = 0
    is_checked = False
    while True:
        found = method.run()
        if found.reason != "tolerance" and _falls_back_on_estimate(build, found):
            continue
        if _turns_to_outputs(build, found):
            continue
        trial = try_fresh_values(build, found.system, thorough=found.reason == "tolerance")
        trials += 1
        if trial and trials < _MOST_TRIALS and _learns_from(build, found, trial):
            continue
        # With tol=0, the paper's methods are left as the paper has them.
        is_estimate = build.problem.nonlinear or goal.needs_estimate
        is_free = options.tol or options.method == "two-level"
        if is_checked or not (is_estimate and options.fresh and is_free):
            return Outcome(found, trial)
        version, checks = build.reducer.version, checks + 1
        is_checked = check_estimate(build, found, trial)
        if not is_checked and checks == _MOST_CHECKS:
            is_checked = True
            warn(
                "full solves keep showing errors above the model's estimate. Do not rely on it: "
                "use `validate`, and try a smaller tol or narrower ranges."
            )
        if (
            build.reducer.version == version
        ):  # otherwise the model is built again, with those solves
            return Outcome(found, trial)


def _falls_back_on_estimate(build: Build, found: Found) -> bool:
    """If the proved bound has stopped short, go by the estimate where that meets its limit."""
    goal, options = build.goal, build.options
    if options.method != "two-level" or not goal.needs_certificate or build.problem.nonlinear:
        return False
    if goal.accuracy < FINEST_ESTIMATE:
        return False
    if goal.state_scores(found.measures).max() <= build.target:
        is_new, goal.outputs_by_estimate = not goal.outputs_by_estimate, True
        return is_new
    system = build.reducer.with_finer(found.system, found.finer())
    measures = build.gauge.measure(system, build.training, estimate=True)
    goal.state_by_estimate = True
    goal.state_by_estimate = bool(goal.state_scores(measures).max() <= build.target)
    return goal.state_by_estimate


def _turns_to_outputs(build: Build, found: Found) -> bool:
    """Once the state is met, let the outputs count too. True if that changes anything."""
    goal = build.goal
    if goal.limits_outputs or not build.problem.outputs:
        return False
    goal.limits_outputs = True
    excess = goal.output_excess(found.measures).max()
    if excess <= 1:
        return False
    if add_adjoints(build, found):
        return True
    if excess > _HOPELESS_OUTPUT and goal.needs_certificate and build.options.method == "two-level":
        goal.outputs_by_estimate = True
    return found.reason == "tolerance"


def _learns_from(build: Build, found: Found, trial: Trial) -> bool:
    """If fresh values fail, take them into the training set. False if there is no call to."""
    tol, scores = build.options.tol, trial.scores
    reached = build.goal.scores(found.measures).max()
    limit = tol if found.reason == "tolerance" else _POOR_FIT * max(reached, tol)
    if not tol or scores.max() <= limit:
        return False
    worst = np.argsort(-scores)[: min(_MOST_ADDED, np.count_nonzero(scores > limit))]
    is_moving = not found.system.windows[0].is_fixed
    rank = max(window.steps.rank for window in found.system.windows)
    wanted = _POINTS_PER_VECTOR * rank * is_moving - len(build.training)
    is_broad = np.mean(scores > limit) > _FEW_FAILURES
    others = np.random.default_rng(len(scores)).permutation(len(scores))[
        : max(wanted, 0) * is_broad
    ]
    build.extend_training(trial.points[[*worst, *others]])
    if found.reason == "tolerance" and is_broad and not len(others):
        build.target = max(_LOWER_AIM * build.target, _LOWEST_AIM * tol)
    return True
