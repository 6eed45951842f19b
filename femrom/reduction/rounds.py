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
_MOST_TRIALS = 20
_NEARLY_PROVED = 5.0  # times `tol`
_POINTS_PER_VECTOR = 8  # moving spaces that are fitted to fewer do much worse on other points
_MOST_ADDED = 32  # failed points that join the training set in a round
_FEW_FAILURES = 0.01  # if more of the fresh values fail, the build aims lower as well:
_LOWER_AIM, _LOWEST_AIM = 0.9, 0.2  # at between these shares of `tol`
_POOR_FIT = 3.0  # fresh values that are this much worse than the training set call for a larger one
_HOPELESS_OUTPUT = 300.0  # an output's bound that is this far over the default is not chased


class Outcome(NamedTuple):
    found: Found
    trial: Trial | None


def run_rounds(build: Build, method: Method) -> Outcome:
    options, trials, checks = build.options, 0, 0
    # With tol=0, the paper's methods are left as the paper has them.
    is_checked = not (options.fresh and (options.tol or options.method == "two-level"))
    while True:
        found = method.run()
        if options.tol and build.goal.scores(found.measures).max() <= options.tol:
            found = found._replace(reason="tolerance")  # even if it misses a lower aim
        if found.reason != "tolerance" and _falls_back_on_estimate(build, found):
            continue
        if _returns_to_proof(build, found) or _turns_to_outputs(build, found):
            continue

        # A nonlinear model is built again after its checks, so only that one is tried in full.
        is_last = is_checked or not build.problem.nonlinear
        trial = try_fresh_values(build, found.system, is_last and found.reason == "tolerance")
        trials += 1
        if trial and trials < _MOST_TRIALS and _learns_from(build, found, trial, trials == 1):
            continue
        if is_checked or not (build.problem.nonlinear or build.goal.needs_estimate):
            return Outcome(found, trial)

        version, checks = build.reducer.version, checks + 1
        is_checked = check_estimate(build, found, trial)
        if not is_checked and checks == _MOST_CHECKS:
            is_checked = True
            warn(
                "full solves keep showing errors above the model's estimate. Do not rely on it: "
                "use `validate`, and try a smaller tol or narrower ranges."
            )
        if is_last and build.reducer.version == version:  # no solve has joined the frames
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


def _returns_to_proof(build: Build, found: Found) -> bool:
    """Take up the proof again, for good, if a model that meets the estimate nearly meets that."""
    goal = build.goal
    if not goal.state_by_estimate or goal.insists_on_proof is not None:
        return False
    measures = build.gauge.measure(build.reducer.system(found.choice, "sketched"), build.training)
    goal.insists_on_proof = bool(goal.bounds(measures).max() <= _NEARLY_PROVED * build.options.tol)
    goal.state_by_estimate = not goal.insists_on_proof
    return goal.insists_on_proof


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
    is_default = build.options.output_tol is None and build.options.method == "two-level"
    if excess > _HOPELESS_OUTPUT and goal.needs_certificate and is_default:
        goal.outputs_by_estimate = True
    return found.reason == "tolerance"


def _learns_from(build: Build, found: Found, trial: Trial, is_first: bool) -> bool:
    """If fresh values fail, take them into the training set. False if there is no call to."""
    tol, scores = build.goal.acceptable_score, trial.scores
    reached = build.goal.scores(found.measures).max()
    limit = tol if found.reason == "tolerance" else _POOR_FIT * max(reached, tol)
    if not tol or scores.max() <= limit:
        return False
    worst = np.argsort(-scores)[: min(_MOST_ADDED, np.count_nonzero(scores > limit))]
    rank = max(window.steps.rank for window in found.system.windows)
    missing = _POINTS_PER_VECTOR * rank - len(build.training)
    is_broad = np.mean(scores > limit) > _FEW_FAILURES
    is_scarce = is_broad and missing > 0 and not found.system.windows[0].is_fixed
    others = np.random.default_rng(0).permutation(len(scores))[: missing if is_scarce else 0]
    build.extend_training(trial.points[[*worst, *others]])
    # A model that just meets its training set will fail again, so aim as much lower as it missed.
    if found.reason == "tolerance" and not is_scarce and (is_broad or not is_first):
        factor = np.clip(_LOWER_AIM * reached / scores.max(), _LOWEST_AIM, _LOWER_AIM)
        build.target = max(min(build.target, tol * factor), _LOWEST_AIM * build.options.tol)
    return True
