"""`reduce`: from a problem to a reduced model that is tested on fresh samples."""

import os
from numbers import Number
from pathlib import Path
from typing import Any

import numpy as np

from ..base.arrays import Array
from ..base.errors import OptionError, warn
from ..base.options import real_number, whole_number
from ..base.parallel import workers
from ..base.progress import progress_bar
from ..model.problem import Problem
from ..online.reduced_model import ReducedModel
from ..online.sweep import NO_BOUND
from ..online.system import System
from .build import Build, among
from .memory import check_memory
from .options import Options
from .spaces.greedy import PodGreedy, TGreedy
from .spaces.two_level import TwoLevel
from .spot_checks import surprises

_METHODS: dict[str, Any] = {"two-level": TwoLevel, "t-greedy": TGreedy, "pod-greedy": PodGreedy}
_MOST_CHECKS = 6
_MENDS = {
    "max_rank": "it reached max_rank. Raise max_rank or tol.",
    "training_exhausted": "every training point is used. Give more of them, or raise tol.",
    "stagnation": "further solves add nothing (stagnation). Round-off, a coarse frame_tol or "
    "interpolation_tol, or the growth that the bound has to allow for, limits it. Raise tol; "
    "`validate` shows the true error.",
}


def reduce(
    problem: Problem,
    *,
    tol: float = 1e-4,
    max_rank: int = 60,
    method: str = "two-level",
    training: Any = 100,
    seed: int = 0,
    relative: bool = True,
    time_norm: str = "l2",
    modes: int = 1,
    fresh: int = 100,
    bound: str = "auto",
    interpolation: str | None = None,
    interpolation_tol: float | None = None,
    lipschitz: str = "linearised",
    frame_tol: float | None = None,
    max_frame: int = 160,
    executor: Any = None,
    checkpoint: str | os.PathLike[str] | None = None,
    memory: float | None = None,
    progress: bool | None = None,
) -> ReducedModel:
    """Build a reduced model whose bound is at most `tol`, on training and on fresh values.

    tol: limits the `time_norm` ("l2", "max" or "final") of the bound, over that of the solution
        if `relative`. With 0, the build runs to `max_rank`.
    method: "two-level" or "t-greedy" for spaces that move with time, or "pod-greedy" for a fixed
        one, which grows by `modes` at a time.
    training: a table, or a count for `problem.sample(training, seed)`. The corners of the ranges
        are added to a count of at least eight for each.
    fresh: how many new samples, besides the corners of the ranges, test each finished model.
        The build goes on if they fail. With 0, only the training set counts.
    bound: the norm of the residual, "energy" or "mass". "auto" takes energy where there is any.
    interpolation: of nonlinear terms, "per-step" (the default for moving spaces) or "global",
        to the relative `interpolation_tol`, which by default follows `tol`.
    lipschitz: for nonlinear terms, the constant of the whole "linearised" operator, or the
        paper's, of the nonlinear term alone at the "nearest" solved parameter.
    frame_tol: how finely full solves are kept; by default far below `tol`.
    max_frame: the width of a frame from which its time window is cut in two.
    executor: a `concurrent.futures` executor or a Dask `Client`, for several solves at once.
    checkpoint: a file that keeps the full solves, to resume or continue the build from.
    memory: the bytes that the build may count on; by default, the machine's.
    progress: whether to show a bar; by default, in a terminal.
    """
    if not isinstance(problem, Problem):
        raise OptionError(
            f"reduce needs a Problem, from from_forms or from_matrices; got {problem!r:.80}."
        )
    options = Options(
        tol, max_rank, method, seed, bool(relative), time_norm, modes, fresh, bound, interpolation,
        interpolation_tol, lipschitz, frame_tol, max_frame, executor,
    )  # fmt: skip
    box = problem.parameters
    table = None if isinstance(training, Number | str) else box.points(training)
    count = whole_number("training", training if table is None else len(table))
    limit = None if memory is None else real_number("memory", memory)
    check_memory(problem, count, workers(executor), limit)
    points = box.draw(count, options.seed) if table is None else table
    if table is None and 8 * 2 ** len(box) <= count:  # where the corners are few beside the rest
        points = np.vstack([points, box.corners()])
    points = points[np.sort(np.unique(points, axis=0, return_index=True)[1])] if box else points[:1]

    with progress_bar(progress, desc="reduce", unit=" full solves") as bar:
        path = None if checkpoint is None else Path(checkpoint).expanduser()
        return _build(Build(problem, points, options, path, bar))


def _build(build: Build) -> ReducedModel:
    problem, options, reducer = build.problem, build.options, build.reducer
    method = _METHODS[options.method](build)
    # With tol=0, the paper's methods are left as the paper has them.
    checked = problem.nonlinear and options.fresh and (options.tol or options.method == "two-level")
    for _ in range(_MOST_CHECKS):
        system, scores, unseen, reason = _until_fresh_samples_pass(build, method)
        if not (checked and surprises(build, system)):
            break
    else:
        warn(
            "full solves keep showing errors above the model's estimate. Do not rely on it: "
            "use `validate`, and try a smaller tol or narrower ranges."
        )

    reached = float(max(scores.max(), 0 if unseen is None else unseen.max()))
    if options.tol and reached <= options.tol:
        reason = "tolerance"
    rom = ReducedModel(
        method=options.method,
        tol=options.tol,
        stop_reason=reason,
        history=tuple(build.history),
        full_solves=len(reducer.points),
        training_bound=float(scores.max()),
        unseen_bound=None if unseen is None else float(unseen.max()),
        geometry=problem.geometry,
        fingerprint=problem.fingerprint,
        _system=system,
    )
    if np.isinf(reached) and rom.certified and rom.rank:
        warn(f"at some parameter values, {NO_BOUND}")
    elif reason != "tolerance" and (options.tol or reason != "max_rank"):
        goal = f"tol={options.tol:g}" if options.tol else f"max_rank={options.max_rank}"
        warn(
            f"the build stopped at rank {rom.rank} with a bound of {reached:.2g}, short of "
            f"{goal}: {_MENDS[reason]}"
        )
    return rom


def _until_fresh_samples_pass(build: Build, method: Any) -> tuple[System, Array, Array | None, str]:
    """Return the system, its bounds on the training set and on fresh samples, and the reason."""
    tol = build.options.tol
    while True:
        system, scores, reason = method.run()
        unseen = build.scores(system, points) if len(points := _fresh(build)) else None
        if unseen is None or reason != "tolerance" or unseen.max() <= tol:
            return build.reducer.with_frames(system), scores, unseen, reason
        # Spaces fitted to few points for their rank do much worse on others, and need them all.
        scarce = len(build.training) < 8 * build.history[-1].rank
        build.training = np.vstack([build.training, points[(unseen > tol) | scarce]])
        # Aim lower as well: a model that just meets its training set fails half of all tests.
        build.target = max(0.7 * build.target, 0.2 * tol)


def _fresh(build: Build) -> Any:
    """Points that no part of the build has seen. Bounds are largest at the corners."""
    box, options = build.problem.parameters, build.options
    if not options.fresh:
        return ()
    seed = [options.seed, len(build.training), len(build.reducer.points), 1]
    points = np.vstack([box.draw(options.fresh, seed), box.corners(64)])
    return points[~among(points, [*build.training, *build.reducer.points])]
