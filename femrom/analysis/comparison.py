"""The true error of reduced solutions, one full trajectory at a time."""

from collections.abc import Iterator
from dataclasses import replace
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np

from ..base.arrays import Array
from ..base.errors import FemromError, SolveError
from ..base.parallel import outcomes
from ..model.problem import Problem
from ..online.reduced_model import ReducedModel
from ..online.run import Run, run_system
from ..online.trajectory import owners
from ..online.window import Window

_BLOCK = 16  # steps whose reduced states are built together


class Comparison(NamedTuple):
    """Both models at one point. `fault` says why the full one failed, or is empty.

    errors, bounds, norms: (K+1,).  output_errors, output_bounds: (outputs, K+1).
    """

    errors: Array
    bounds: Array
    norms: Array
    output_errors: Array
    output_bounds: Array
    blew_up: bool
    fault: str = ""
    seconds: float = np.nan


def comparisons(
    problem: Problem, rom: ReducedModel, points: Array, executor: Any
) -> Iterator[Comparison]:
    """Reduced solves run here, so that workers have nothing to compile."""
    system = rom._system
    windows = [replace(window, frame=np.asarray(window.frame)) for window in system.windows]
    jobs = ((point, run_system(system, point[None], coordinates=True)) for point in points)
    shared = problem, windows, rom.output_names
    for (point, _), result in outcomes(executor, _compare, shared, jobs):
        if isinstance(result, Exception):
            if executor is None:
                raise result
            raise SolveError(
                f"a worker failed with {rom.parameters.describe(point)}: {result!r}. Check the "
                "worker's log, and that it has this version of femrom."
            ) from result
        yield result


def _compare(shared: tuple[Problem, list[Window], list[str]], job: tuple[Array, Run]) -> Comparison:
    (problem, windows, names), (point, run) = shared, job
    bounds, output_bounds, blew_up = run.bound[:, 0], run.output_bounds[..., 0], bool(run.failed[0])
    errors, output_errors = np.full_like(bounds, np.nan), np.full_like(output_bounds, np.nan)
    start, hidden = perf_counter(), problem.scheme.hidden
    try:
        full = problem.solve(problem.parameters.values(point))
    except FemromError as error:
        norms = run.norms[:, 0]
        return Comparison(errors, bounds, norms, output_errors, output_bounds, blew_up, str(error))
    seconds = perf_counter() - start

    with np.errstate(all="ignore"):
        for w, window, steps in owners(windows, hidden):
            in_frame = (run.coordinates[w][:, None, :, 0] @ window.spaces)[:, 0]
            for first in steps[::_BLOCK]:
                block = np.arange(first, min(first + _BLOCK, steps.stop))
                reduced = in_frame[block - window.start] @ window.frame
                errors[block - hidden] = problem.norm(full.states[block - hidden] - reduced)
        for i, name in enumerate(names):
            output_errors[i] = np.abs(full.outputs[name] - run.outputs[i, :, 0])
        norms = problem.norm(full.states)
    errors[np.isnan(errors)] = output_errors[np.isnan(output_errors)] = np.inf
    return Comparison(errors, bounds, norms, output_errors, output_bounds, blew_up, "", seconds)
