"""The start of a build: its working problem, its constants, and what a checkpoint holds."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..base.arrays import Array
from ..base.errors import warn
from ..bound.constants import Norms
from ..model.problem import Problem
from ..model.solve.failures import singular
from ..online.queries.alarms import NO_BOUND
from ..online.run.query import Query
from .balance import balanced, find_scales, may_be_unbalanced
from .build import Build, distinct
from .frames.background import find_background
from .frames.checkpoint import Checkpoint
from .frames.lifting import Lifted
from .frames.recording import record
from .frames.solves import FullSolves
from .nonaffine.problem import interpolated
from .nonaffine.remainders import matrix_remainders, remainder_of
from .options import Options
from .projection.reducer import Reducer
from .trials import fresh_points
from .working import can_stretch, in_first_order, stretched

_POINTS_PER_CORNER = 8  # a drawn training set of so many also gets all the corners
_VERY_MANY_PARAMETERS, _FIRST_AIM = 6, 0.4  # fresh values are then far worse than the training set
_NEWTON_NARROWING = 3  # of windows, as the work of Newton's method is the cube of a width
_PILOT_CUT = 1e-4
_MANY_PARAMETERS = 4  # with so many, most of the trouble lies on the boundary of the ranges


def start_build(
    original: Problem, training: Array | int, options: Options, path: Path | None, bar: Any
) -> Build:
    """`training` is the user's table as points, or a count."""
    affine, leftovers = interpolated(original, options)
    problem, view = in_first_order(affine)
    checkpoint = Checkpoint.read(path, original, problem) if path else None
    # What an interpolation leaves over is measured in the user's units.
    pilots = int(not checkpoint and not leftovers and may_be_unbalanced(problem))
    scales = checkpoint.scales if checkpoint else np.zeros(0)
    if pilots:
        pilot = record((problem, _PILOT_CUT), _pilot_point(problem, training))
        scales = find_scales(problem, pilot)
    if len(scales):
        problem, view = balanced(problem, scales)
    norms = Norms(problem, options.bound, leftovers.enclosures)
    norms.carriers = matrix_remainders(leftovers, norms)
    if not (problem.scheme.span or norms.stability.decay > 0 or problem.nonlinear):
        raise singular(problem, problem.parameters.centre()[0], 0)
    if options.tol and isinstance(training, int) and can_stretch(problem, norms):
        problem = stretched(problem)
    cap = np.inf if options.spaces == "fixed" else options.max_frame
    cap /= _NEWTON_NARROWING if problem.has_implicit_terms else 1
    reducer = Reducer(Lifted(problem, find_background(problem)), norms, view, cap)
    reducer.outputs = tuple(replace(o, offset=problem.offsets.get(o.name)) for o in norms.outputs)
    reducer.remainder = remainder_of(leftovers, norms, original.inner)
    solves = FullSolves(original, reducer, options, path, bar)
    solves.count = pilots
    if checkpoint:
        _resume(solves, checkpoint)
    elif path:
        solves.save()  # a bad path fails before any solve
    points = _drawn_training(problem, options, training) if isinstance(training, int) else training
    build = Build(solves, distinct(points), options, bar)
    if options.fresh and len(original.parameters) > _VERY_MANY_PARAMETERS:
        build.target *= _FIRST_AIM
    return build


def _pilot_point(problem: Problem, training: Array | int) -> Array:
    """A value in general position: at the centre, a load may well be zero."""
    return problem.parameters.draw(1, 0)[0] if isinstance(training, int) else training[0]


def _drawn_training(problem: Problem, options: Options, count: int) -> Array:
    """Low-discrepancy points, and some on the boundary of the ranges, where bounds are largest."""
    box = problem.parameters
    points = box.draw(count, options.seed)
    if _POINTS_PER_CORNER * 2 ** (len(box) + len(box.inputs)) <= count:
        return np.vstack([points, box.corners()])
    if len(box) >= _MANY_PARAMETERS and options.tol and options.fresh:
        half = (count + 1) // 2
        return np.vstack([points, fresh_points(box, half, [options.seed, 0, 0, 4])[half:]])
    return points


def _resume(solves: FullSolves, checkpoint: Checkpoint) -> None:
    reducer, rows = solves.reducer, checkpoint.grown_rows()
    options = solves.options
    if rows.keys() == {frame.start for frame in reducer.frames} and options.frame != "solves":
        options.frame = "residuals"
        for frame in reducer.frames:
            frame.basis.append(rows[frame.start])
            frame.is_grown, frame.cap = True, np.inf
        reducer.frames_changed()
    for recording, cut in checkpoint.solves(solves.problem):
        solves.count += 1
        solves.keep(recording, cut)


def warn_if_unbounded(build: Build) -> bool:
    """Say at once if the proof fails at every value. The estimate then serves, where it can."""
    problem, scheme, options = build.problem, build.problem.scheme, build.options
    if problem.nonlinear:
        return False
    system = build.reducer.system(build.reducer.whole(), "none")
    with np.errstate(all="ignore"):
        decay = Query(system, problem.parameters.survey()).constants().decay
        holds = scheme.storage[:, None] + (scheme.theta * scheme.dt)[:, None] * decay > 0
    if holds.all(axis=0).any():
        return False
    goes_on = bool(options.tol) and options.method == "two-level"
    build.goal.state_by_estimate = goes_on
    warn(
        f"at every parameter value, {NO_BOUND}"
        + " The build goes by the estimate, which is not proved." * goes_on
    )
    return True
