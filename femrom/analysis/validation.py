"""`validate`: a reduced model beside its full model, at values that the build has not seen."""

from numbers import Number
from typing import Any

import numpy as np

from ..base.arrays import Array
from ..base.errors import OptionError, SolveError, warn
from ..base.options import whole_number
from ..base.progress import progress_bar, showing
from ..model.problem import Problem
from ..model.solution import ByOutput, ratio
from ..model.time.grid import TimeGrid
from ..online.queries.alarms import why_unbounded
from ..online.queries.guarantees import weakest_at
from ..online.reduced_model import ReducedModel
from .checks import checked_model
from .comparison import Comparison, comparisons
from .report import Validation
from .timing import online_times

_VIOLATED = {
    "proved": "a certified bound is below the true error. Unless both are as small as the "
    "round-off of the full solve, this is a fault: do not rely on this model's bounds.",
    "sampled": "a sampled bound is below the true error. The samples have missed a feature of the "
    "interpolated data, or the values lie outside the ranges. Do not rely on the model there.",
}


def validate(
    problem: Problem,
    rom: ReducedModel,
    samples: Any = 20,
    seed: int = 1,
    *,
    executor: Any = None,
    progress: bool | None = None,
    time: TimeGrid | None = None,
) -> Validation:
    """Solve both models, and compare the true errors with the bounds and the estimates.

    samples: a table, or how many values to draw. They come from a stream that no build and no
        call of `sample` uses, whatever the `seed`. Inputs are drawn as by `sample`.
    executor: a `concurrent.futures` executor or a Dask `Client`, for several solves at once.
    progress: whether to show a bar; by default, in a terminal.
    time: another span or step for both models, as in `rom.solve`.
    """
    with showing(progress):
        _check_pair(problem, rom)
        rom = checked_model("validate", rom, time)
        problem = problem if time is None else problem.on(time)
        points, rows = _points(problem, samples, seed), []
        with progress_bar(progress, total=len(points), desc="validate", unit=" full solves") as bar:
            for row in comparisons(problem, rom, points, executor):
                rows.append(row)
                bar.update(1)
        if all(row.fault for row in rows):
            raise SolveError(f"the full model fails at every sample. At the first, {rows[0].fault}")
        result = _gathered(rom, points, rows)
    _announce(rom, points, rows, result)
    return result


def _gathered(rom: ReducedModel, points: Array, rows: list[Comparison]) -> Validation:
    def stacked(name: str) -> Any:
        return np.array([getattr(row, name) for row in rows])

    def by_output(name: str) -> dict[str, Array]:
        return ByOutput(zip(rom.output_names, stacked(name).swapaxes(0, 1), strict=True))

    def relative(name: str) -> Array:
        return ratio(rom.time.norm(stacked(name)), rom.time.norm(stacked("norms")))

    unsolved, system = stacked("fault") != "", rom._system
    is_finite = np.isfinite(stacked("bounds")).all(axis=1)
    solve_time, sweep_time = online_times(rom, points)
    return Validation(
        table=rom.parameters.table(points),
        times=rom.time.times,
        errors=stacked("errors"),
        bounds=stacked("bounds"),
        estimates=stacked("estimates"),
        relative_errors=np.where(unsolved, np.nan, relative("errors")),
        relative_bounds=relative("bounds"),
        relative_estimates=relative("estimates"),
        output_errors=by_output("output_errors"),
        output_bounds=by_output("output_bounds"),
        output_estimates=by_output("output_estimates"),
        failed=unsolved | stacked("blew_up"),
        guarantee=weakest_at(system, points, is_finite),
        nonlinear=bool(system.terms.nonlinear),
        rank=rom.rank,
        full_solves=rom.full_solves,
        full_time=float(np.median(stacked("seconds")[~unsolved])),
        solve_time=solve_time,
        sweep_time=sweep_time,
    )


def _announce(rom: ReducedModel, points: Array, rows: list[Comparison], result: Validation) -> None:
    box, unsolved = rom.parameters, np.array([bool(row.fault) for row in rows])
    if doubtful := [row.warnings for row in rows if row.warnings]:
        warn(
            f"{len(doubtful)} of {len(rows)} full solves warned. The first: {' '.join(doubtful[0])}"
        )
    fault = rows[unsolved.argmax()].fault
    box.announce(points, unsolved, f"the full model failed, so the errors are NaN: {fault}")
    box.announce(points, result.failed & ~unsolved, "the reduced solution blew up. See `failed`.")
    box.announce(
        points, np.isinf(result.bounds[:, -1]) & ~result.failed, why_unbounded(rom._system)
    )
    if cause := _VIOLATED.get(rom._system.guarantee):
        box.announce(points, result._violated, cause)


def _check_pair(problem: Problem, rom: ReducedModel) -> None:
    if not isinstance(problem, Problem):
        raise OptionError(f"validate takes a Problem, then its model; got {problem!r:.80} first.")
    if not problem.fingerprint.matches(checked_model("validate", rom).fingerprint):
        raise OptionError(
            f"the model was built from a different problem than {problem!r}: the ranges, time "
            "grid, mesh, terms or outputs differ. Give the model's own problem, or build it again."
            + " For another grid, give time= as well."
            * (problem.time != rom.time)
        )


def _points(problem: Problem, samples: Any, seed: int) -> Array:
    box, seed = problem.parameters, whole_number("seed", seed, least=0)
    if isinstance(samples, Number | str):
        count = whole_number("samples", samples)
        return box.draw(count if box.width else 1, [seed, 0, 0, 2])
    if not len(points := box.points(samples)):
        raise OptionError("the table of samples has no rows. Give at least one, or a count.")
    return points
