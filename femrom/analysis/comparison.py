"""The true error of reduced solutions, while the full model takes its steps."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np

from ..base.arrays import Array
from ..base.errors import FemromError, SolveError, collecting_warnings
from ..base.parallel import outcomes
from ..model.outputs import Readout
from ..model.problem import Problem
from ..model.solve.solver import states
from ..online.data.trajectory import owners
from ..online.reduced_model import ReducedModel
from ..online.run.query import Run, run_system
from ..online.window import Window

_BLOCK = 8  # steps whose states are held together, so that a frame is read once for them all


class Truth(NamedTuple):
    """What the full model shows at one point. `fault` says why it failed, or is empty.

    errors, norms: (K+1,).  outputs: (outputs, K+1), in the order of `problem.outputs`.
    seconds: of the full model's own work, without the comparison.
    """

    errors: Array
    norms: Array
    outputs: Array
    seconds: float
    fault: str
    warnings: list[str]


class Comparison(NamedTuple):
    """Both models at one point. The errors are NaN if the full model failed.

    errors, bounds, estimates, norms: (K+1,).  Those of the outputs: (outputs, K+1).
    """

    errors: Array
    bounds: Array
    estimates: Array
    norms: Array
    output_errors: Array
    output_bounds: Array
    output_estimates: Array
    blew_up: bool
    fault: str
    seconds: float
    warnings: list[str]


def comparisons(
    problem: Problem, rom: ReducedModel, points: Array, executor: Any
) -> Iterator[Comparison]:
    """Reduced solves run here, so that workers have nothing to compile."""
    system, order = rom._system, [list(problem.outputs).index(name) for name in rom.output_names]
    windows = [replace(w, frame=np.asarray(w.frame), rate_frame=None) for w in system.windows]
    jobs = ((p, run_system(system, p[None], coordinates=True, estimate=True)) for p in points)
    for (point, run), truth in outcomes(executor, _truth, (problem, windows), jobs):
        if isinstance(truth, Exception):
            if executor is None:
                raise truth
            raise SolveError(
                f"a worker failed with {rom.parameters.describe(point)}: {truth!r}. Check the "
                "worker's log, and that it has this version of femrom."
            ) from truth
        with np.errstate(all="ignore"):
            output_errors = np.abs(truth.outputs[order] - run.outputs[..., 0])
        for errors in truth.errors, output_errors:
            errors[np.isnan(errors) | bool(truth.fault)] = np.nan if truth.fault else np.inf
        yield Comparison(
            errors=truth.errors,
            bounds=run.bound[:, 0],
            estimates=run.estimate.state[:, 0],
            norms=run.norms[:, 0] if truth.fault else truth.norms,
            output_errors=output_errors,
            output_bounds=run.output_bounds[..., 0],
            output_estimates=run.estimate.outputs[..., 0],
            blew_up=bool(run.failed[0]),
            fault=truth.fault,
            seconds=truth.seconds,
            warnings=truth.warnings,
        )


def _truth(shared: tuple[Problem, list[Window]], job: tuple[Array, Run]) -> Truth:
    (problem, windows), (point, run) = shared, job
    count, hidden = len(run.bound), problem.scheme.first_shown
    errors, norms = np.full((2, count), np.nan)
    outputs, seconds, fault = np.full((len(problem.outputs), count), np.nan), 0.0, ""
    full, reduced = _full_steps(problem, point), _reduced_states(windows, run, hidden)
    with collecting_warnings() as warnings, np.errstate(all="ignore"):
        try:
            for first in range(0, count + 1, _BLOCK):  # to the very end, where the solver warns
                start, block = perf_counter(), list(islice(full, _BLOCK))
                seconds += perf_counter() - start
                for k, (state, readings) in enumerate(block, first):
                    errors[k], norms[k] = problem.norm(np.array([state - next(reduced), state]))
                    outputs[:, k] = readings
        except FemromError as error:
            fault = str(error)
    return Truth(errors, norms, outputs, seconds, fault, warnings)


def _full_steps(problem: Problem, point: Array) -> Iterator[tuple[Array, Array]]:
    """The state and the outputs at each time that is shown."""
    read = Readout(problem, point)
    for k, state in enumerate(states(problem, point)):
        if k >= problem.scheme.first_shown:
            yield state, read(k, state)


def _reduced_states(windows: list[Window], run: Run, hidden: int) -> Iterator[Array]:
    for w, window, steps in owners(windows, hidden):
        in_frame = (run.coordinates[w][:, None, :, 0] @ window.spaces)[-len(steps) :, 0]
        for first in range(0, len(steps), _BLOCK):
            yield from in_frame[first : first + _BLOCK] @ window.frame
