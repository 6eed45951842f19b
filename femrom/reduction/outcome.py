"""The end of a build: the finished model, and what its user has to be told."""

from dataclasses import replace

import numpy as np

from ..base.errors import listing, warn
from ..model.problem import Problem
from ..model.solution import ratio
from ..online.data.system import System
from ..online.queries.alarms import NO_BOUND, Alarm
from ..online.reduced_model import ReducedModel
from .build import Build
from .measures import Measures
from .projection.rates import reduced_rates
from .rounds import Outcome
from .spaces.cost import full_seconds, query_seconds
from .thinning import thinned

_FAR_OVER = 10  # times the tolerance, from which an answer warns
_REPORTED_POINTS = 128  # at which a bound that the build did not go by is measured
_MENDS = {
    "max_rank": "it reached max_rank. Raise max_rank or tol.",
    "training_exhausted": "every training point is used, or fresh values keep failing. Give "
    "more training points, or raise tol.",
    "stagnation": "further solves add nothing (stagnation). Round-off, a coarse frame_tol or "
    "interpolation_tol, or the growth that the bound has to allow for, limits it. Raise tol; "
    "`validate` shows the true error.",
}


def finish(build: Build, original: Problem, outcome: Outcome, has_warned: bool) -> ReducedModel:
    """`has_warned` if the build began by saying that there is no finite bound."""
    goal, options, (found, trial) = build.goal, build.options, outcome
    system = _completed(build, outcome)
    training, unseen = found.measures, trial.measures if trial else None
    reached = max(goal.state_scores(m).max() for m in (training, unseen) if m)
    estimate = goal.estimates(unseen or training).max() if goal.state_by_estimate else None
    if goal.state_by_estimate:
        training = build.gauge.measure(system, build.training[-_REPORTED_POINTS:])
        unseen = build.gauge.measure(system, trial.points[-_REPORTED_POINTS:]) if trial else None

    reason = found.reason if found.reason != "tolerance" else "training_exhausted"
    if options.tol and reached <= goal.acceptable_score:
        reason = "estimate" if goal.state_by_estimate else "tolerance"
    alarm = _alarm(build, training, unseen)
    if np.ndim(build.reducer.view.scales):
        system = _in_users_norm(build, outcome, system)
    system = thinned(build, system, _room(build, outcome))
    rom = ReducedModel(
        method=options.method,
        tol=options.tol,
        frame="residuals" if any(f.is_grown for f in build.reducer.frames) else "solves",
        stop_reason=reason,
        history=tuple(build.history),
        full_solves=build.solves.count,
        training_bound=float(goal.bounds(training).max()),
        unseen_bound=float(goal.bounds(unseen).max()) if unseen else None,
        unseen_estimate=None if estimate is None else float(estimate),
        geometry=original.geometry,
        fingerprint=original.fingerprint,
        _system=_for_user(build.reducer.with_frames(system), original),
        _alarm=alarm,
    )
    notes = [_shortfall(build, rom, reached, has_warned), _loose_outputs(build, rom, outcome)]
    if notes := [note for note in (*notes, _slowness(build, rom)) if note]:
        warn(" Also, ".join(notes))
    return rom


def _completed(build: Build, outcome: Outcome) -> System:
    """Add what the build could do without: the certificate, the finer model, the growth rates."""
    goal, reducer, found = build.goal, build.reducer, outcome.found
    system = found.system
    if goal.has_proof and not goal.needs_certificate:
        system = reducer.system(found.choice, "certified")
    if system.windows[0].finer is None:
        system = reducer.with_finer(system, found.finer())
    if not goal.has_proof:
        rates = reduced_rates(reducer, found.choice, system, build.solves.points)
        system = replace(system, stability=replace(system.stability, linearised=rates))
    return system


def _room(build: Build, outcome: Outcome) -> float:
    """The share by which the bounds may rise, and still meet the tolerances that they met."""
    measured = outcome.found.measures, outcome.trial.measures if outcome.trial else None
    reached = max(build.goal.scores(m).max() for m in measured if m)
    is_met = build.goal.needs_certificate and 0 < reached <= build.options.tol
    return float(build.options.tol / reached - 1) if is_met else np.inf


def _in_users_norm(build: Build, outcome: Outcome, system: System) -> System:
    """Project once more, as the build has measured a system's components in their own units."""
    reducer, found = build.reducer, outcome.found
    reducer.view = replace(reducer.view, is_judged=True)
    reducer.frames_changed()
    again = reducer.system(
        found.choice, "certified" if build.goal.has_proof else "none", found.finer()
    )
    stability = replace(again.stability, linearised=system.stability.linearised)
    again = replace(again, stability=stability)
    return again if build.goal.has_proof else build.with_margin(again)[0]


def _for_user(system: System, original: Problem) -> System:
    """Take away the parameter that stretched time in the build, if there was one."""
    if len(system.parameters) == len(original.parameters):
        return system
    terms = replace(system.terms, mass=tuple(c.arguments[0] for c in system.terms.mass))
    return replace(system, parameters=original.parameters, terms=terms)


def _alarm(build: Build, training: Measures, unseen: Measures | None) -> Alarm | None:
    goal, options = build.goal, build.options
    level = options.tol
    if goal.state_by_estimate:  # the build has said how large the bound usually is
        level = max(level, *(goal.bounds(m).max() for m in (training, unseen) if m))
    if options.relative:
        level *= ratio(goal.sizes(training), training.norm).clip(max=1).max()
    if not 0 < level < np.inf:
        return None
    return Alarm(float(_FAR_OVER * level), options.relative, options.time_norm)


def _shortfall(build: Build, rom: ReducedModel, reached: float, has_warned: bool) -> str:
    options, bound = build.options, max(rom.training_bound, rom.unseen_bound or 0)
    if rom.stop_reason == "estimate":
        return "" if has_warned else (
            f"the proved bound could not meet tol={options.tol:g} at a reasonable cost, so the "
            f"build stopped on the estimate, at rank {rom.rank}. The estimate is up to "
            f"{rom.unseen_estimate:.2g}, and full solves agree with it; the bound, which still "
            f"holds, is up to {bound:.2g}. Read `estimate`, or narrow the ranges for a sharp proof."
        )  # fmt: skip
    if np.isinf(bound) and not build.problem.nonlinear and rom.rank and not has_warned:
        return f"at some parameter values, {NO_BOUND}"
    if rom.stop_reason == "tolerance" or (rom.stop_reason == "max_rank" and not options.tol):
        return ""
    goal = f"tol={options.tol:g}" if options.tol else f"max_rank={options.max_rank}"
    kind = "an estimate" if build.goal.state_by_estimate else "a bound"
    return (
        f"the build stopped at rank {rom.rank} with {kind} of {reached:.2g}, short of "
        f"{goal}: {_MENDS[rom.stop_reason]}"
    )


def _loose_outputs(build: Build, rom: ReducedModel, outcome: Outcome) -> str:
    """Only where the state has met its proved bound: otherwise the user has been told already."""
    goal, (found, trial) = build.goal, outcome
    is_met = rom.stop_reason == "tolerance" or not build.options.tol
    if not (is_met and build.problem.outputs):
        return ""
    excess = np.max(
        [
            ratio(m.output_bounds, goal.output_limits(m)).max(axis=1)
            for m in (found.measures, *([trial.measures] if trial else []))
        ],
        axis=0,
    )
    is_limited = np.isfinite(goal.output_limits(found.measures)).any(axis=1)
    if not (is_loose := is_limited & (excess > 1)).any():
        return ""
    names = [name for name, loose in zip(rom.output_names, is_loose, strict=True) if loose]
    is_estimated = goal.outputs_by_estimate and found.reason == "tolerance"
    return (
        f"the bounds of the outputs {listing(names)} are up to {excess[is_loose].max():.2g} times "
        f"output_tol{', which their estimates meet' * is_estimated}. Read `output_estimates`, or "
        "raise output_tol; output_tol=float('inf') turns it off."
    )


def _slowness(build: Build, rom: ReducedModel) -> str:
    reducer = build.reducer
    seconds = query_seconds(reducer, float(rom.ranks.mean()), rom.spaces == "fixed")
    if build.problem.nonlinear or seconds < full_seconds(reducer):
        return ""
    return (
        f"at rank {rom.rank} for {rom.size} values, one `solve` is likely to be no faster than the "
        "full model. Use `sweep`, which is several times faster for each row, or raise tol."
    )
