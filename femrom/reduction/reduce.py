"""`reduce`: from a problem to a reduced model that is tested on fresh values."""

import os
from collections.abc import Callable, Mapping
from contextlib import nullcontext
from numbers import Number
from typing import Any

from ..base.errors import OptionError
from ..base.options import real_number, whole_number
from ..base.progress import progress_bar, showing
from ..base.threads import one_thread
from ..model.problem import Problem
from ..online.reduced_model import ReducedModel
from ..storage.files import user_path
from .build import Build, Method
from .memory import check_memory
from .options import Options
from .outcome import finish
from .rounds import run_rounds
from .spaces.greedy import PodGreedy, TGreedy
from .spaces.two_level import TwoLevel
from .start import start_build, warn_if_unbounded

_WORTH_THREADS = 100_000  # values; below that, BLAS's waiting threads take more than they give
_METHODS: dict[str, Callable[[Build], Method]] = {
    "two-level": TwoLevel,
    "t-greedy": TGreedy,
    "pod-greedy": PodGreedy,
}


def reduce(
    problem: Problem,
    *,
    tol: float = 1e-4,
    output_tol: float | Mapping[str, float] | None = None,
    max_rank: int | None = None,
    method: str = "two-level",
    frame: str = "auto",
    spaces: str = "auto",
    training: Any = 100,
    seed: int = 0,
    relative: bool = True,
    time_norm: str = "l2",
    modes: int = 1,
    fresh: int = 700,
    bound: str = "auto",
    interpolation: str | None = None,
    interpolation_tol: float | None = None,
    lipschitz: str | None = None,
    frame_tol: float | None = None,
    max_frame: int = 160,
    executor: Any = None,
    checkpoint: str | os.PathLike[str] | None = None,
    memory: float | None = None,
    progress: bool | None = None,
) -> ReducedModel:
    """Build a reduced model whose bound is at most `tol`, on training and on fresh values.

    tol: limits the `time_norm` ("l2", "max" or "final") of the bound; if `relative`, over that of
        what changes in the solution. With 0, the build runs to `max_rank`.
    output_tol: limits each output's bound over time. A number is relative to the output's range,
        and a mapping gives absolute limits by name. By default it is 10·tol; inf turns it off.
    max_rank: by default 400, or 60 with tol=0.
    method: "two-level", or the paper's "t-greedy" and "pod-greedy", which adds `modes` at a time.
    frame: what the two-level method grows its frames from, "residuals" or full "solves".
    spaces: whether its spaces are "moving" or "fixed". "auto" takes what is cheaper online.
    training: a table, or a count for `problem.sample(training, seed)`, which corners join.
    fresh: how many new values of each kind (inner points, edges and corners) test a finished
        model. The build goes on if they fail. With 0, only the training set counts.
    bound: the norm of the residual, "energy" or "mass". "auto" takes energy where there is any.
    interpolation: of nonlinear terms, "per-step" (the default for moving spaces) or "global",
        to the relative `interpolation_tol`, which by default follows `tol`. That also holds for
        data in which parameters do not separate from position.
    lipschitz: asks for the paper's estimator of a nonlinear model, with the constant of the whole
        "linearised" operator, or of the nonlinear term alone at the "nearest" solved parameter.
    frame_tol: how finely full solves are kept; by default far below `tol`.
    max_frame: the width of a frame from which its time window is cut in two.
    executor: a `concurrent.futures` executor or a Dask `Client`, for several solves at once.
    checkpoint: a file that keeps the frames, to resume or continue the build from.
    memory: the bytes that the build may count on; by default, the machine's.
    progress: whether to show a bar; by default, in a terminal.
    """
    if not isinstance(problem, Problem):
        raise OptionError(
            f"reduce needs a Problem, from from_forms or from_matrices; got {problem!r:.80}."
        )
    options = Options(
        tol=tol,
        output_tol=output_tol,
        max_rank=max_rank,
        method=method,
        frame=frame,
        spaces=spaces,
        seed=seed,
        relative=bool(relative),
        time_norm=time_norm,
        modes=modes,
        fresh=fresh,
        bound=bound,
        interpolation=interpolation,
        interpolation_tol=interpolation_tol,
        lipschitz=lipschitz,
        frame_tol=frame_tol,
        max_frame=max_frame,
        executor=executor,
    )
    options.fit(problem)
    table = None if isinstance(training, Number | str) else problem.parameters.points(training)
    count = whole_number("training", training if table is None else len(table))
    path = None if checkpoint is None else user_path(checkpoint)

    with (
        showing(progress),
        progress_bar(progress, desc="reduce", unit=" full solves") as bar,
        one_thread() if problem.size < _WORTH_THREADS else nullcontext(),
    ):
        check_memory(
            problem, options, count, None if memory is None else real_number("memory", memory)
        )
        build = start_build(problem, count if table is None else table, options, path, bar)
        has_warned = warn_if_unbounded(build)
        outcome = run_rounds(build, _METHODS[options.method](build))
        return finish(build, problem, outcome, has_warned)
