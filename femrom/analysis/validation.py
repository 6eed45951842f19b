"""`validate`: a reduced model beside its full model, at values that the build has not seen."""

from dataclasses import dataclass
from numbers import Number
from typing import Any

import numpy as np

from ..base.arrays import Array, Flags, Table
from ..base.errors import OptionError, SolveError
from ..base.options import whole_number
from ..base.progress import progress_bar
from ..model.problem import Problem
from ..model.solution import ratio
from ..online.alarms import NO_BOUND
from ..online.reduced_model import ReducedModel
from .checks import check_model
from .comparison import comparisons
from .timing import online_times


@dataclass(frozen=True, eq=False, repr=False)
class Validation:
    """True errors beside their bounds, at N parameter values.

    table: the values, (N,) by name.
    times: (K+1,).
    errors, bounds: (N, K+1), in `problem.norm`.
    relative_errors, relative_bounds: (N,), their L²(0,T) norms over that of the full solution.
    output_errors, output_bounds: (N, K+1) by name.
    failed: (N,), true where a model blew up. The errors are infinite if the reduced one did, and
        NaN if the full one did.
    certified: whether all bounds are proved, not estimated.
    full_time, solve_time, sweep_time: seconds per parameter value, for `problem.solve`,
        `rom.solve`, and `rom.sweep` on one thread. Compilation is left out.
    """

    table: Table
    times: Array
    errors: Array
    bounds: Array
    relative_errors: Array
    relative_bounds: Array
    output_errors: dict[str, Array]
    output_bounds: dict[str, Array]
    failed: Flags
    certified: bool
    rank: int
    full_solves: int
    full_time: float
    solve_time: float
    sweep_time: float

    @property
    def _violated(self) -> Flags:
        violated = (self.bounds < self.errors).any(axis=1)
        for name, errors in self.output_errors.items():
            violated |= (self.output_bounds[name] < errors).any(axis=1)
        return np.asarray(violated)

    @property
    def effectivities(self) -> Array:
        """Bound over error in L²(0,T), (N,). It is 1 where both vanish."""
        return _effectivities(self.relative_bounds, self.relative_errors)

    @property
    def holds(self) -> bool:
        """Whether no bound is below its error at any step, those of the outputs included."""
        return not self._violated.any()

    @property
    def speedup(self) -> float:
        """How many times faster than the full model a sweep is, per parameter value."""
        return self.full_time / self.sweep_time

    def __len__(self) -> int:
        return len(self.failed)

    def __repr__(self) -> str:
        kind = "bound" if self.certified else "estimate"
        known = ~np.isnan(self.relative_errors)

        def spread(values: Array) -> str:
            return f"median {np.median(values[known]):<9.3g} largest {values[known].max():.3g}"

        status = "certified" if self.certified else "not certified"
        below = f"BELOW the true error at {self._violated.sum()} of {len(self)} values"
        rows = [
            ("rank", str(self.rank)),
            ("full solves", str(self.full_solves)),
            ("true error", f"{spread(self.relative_errors)} (relative)"),
            ("bound", f"{spread(self.relative_bounds)} (relative, {status})"),
            ("effectivity", spread(self.effectivities)),
        ]
        for name, errors in self.output_errors.items():
            error, bound = errors[known].max(), self.output_bounds[name][known].max()
            rows.append((f"output {name}", f"error up to {error:.3g}, {kind} up to {bound:.3g}"))
        rows += [
            (f"{kind} holds", "yes, at every step" if self.holds else f"no: {below}"),
            (
                "time per value",
                f"full {_duration(self.full_time)}, solve {_duration(self.solve_time)}, "
                f"sweep {_duration(self.sweep_time)}",
            ),
            (
                "speed-up",
                f"{_factor(self.speedup)} in a sweep, "
                f"{_factor(self.full_time / self.solve_time)} in one solve",
            ),
        ]
        if self.failed.any():
            rows.append(("blew up", f"{self.failed.sum()} of {len(self)} values"))
        width = max(len(label) for label, _ in rows)
        title = f"Validation at {len(self)} parameter value{'s' * (len(self) != 1)}"
        return "\n".join([title, *(f"  {label:<{width}}  {text}" for label, text in rows)])


def validate(
    problem: Problem,
    rom: ReducedModel,
    samples: Any = 20,
    seed: int = 1,
    *,
    executor: Any = None,
    progress: bool | None = None,
) -> Validation:
    """Solve both models, and compare the true errors with the bounds.

    samples: a table, or how many values to draw. They come from a stream that no build and no
        call of `sample` uses, whatever the `seed`.
    executor: a `concurrent.futures` executor or a Dask `Client`, for several solves at once.
    progress: whether to show a bar; by default, in a terminal.
    """
    points = _points(problem, rom, samples, seed)
    box, time, count = rom.parameters, rom.time, len(points)
    with progress_bar(progress, total=count, desc="validate", unit=" full solves") as bar:
        rows = []
        for row in comparisons(problem, rom, points, executor):
            rows.append(row)
            bar.update(1)

    def stacked(name: str) -> Any:
        return np.array([getattr(row, name) for row in rows])

    def by_output(name: str) -> dict[str, Array]:
        return dict(zip(rom.output_names, stacked(name).swapaxes(0, 1), strict=True))

    errors, bounds, sizes = stacked("errors"), stacked("bounds"), time.norm(stacked("norms"))
    unsolved, blew_up = stacked("fault") != "", stacked("blew_up")
    if unsolved.all():
        raise SolveError(f"the full model fails at every sample. At the first, {rows[0].fault}")
    bounded = np.isfinite(bounds[:, -1])
    solve_time, sweep_time = online_times(rom, points)
    result = Validation(
        table=box.table(points),
        times=time.times,
        errors=errors,
        bounds=bounds,
        relative_errors=np.where(unsolved, np.nan, ratio(time.norm(errors), sizes)),
        relative_bounds=ratio(time.norm(bounds), sizes),
        output_errors=by_output("output_errors"),
        output_bounds=by_output("output_bounds"),
        failed=unsolved | blew_up,
        certified=rom.certified and bool(bounded.all()),
        rank=rom.rank,
        full_solves=rom.full_solves,
        full_time=float(np.median(stacked("seconds")[~unsolved])),
        solve_time=solve_time,
        sweep_time=sweep_time,
    )
    fault = rows[unsolved.argmax()].fault
    box.announce(points, unsolved, f"the full model failed, so the errors are NaN: {fault}")
    box.announce(points, blew_up & ~unsolved, "the reduced solution blew up. See `failed`.")
    box.announce(points, ~bounded & ~result.failed, NO_BOUND)
    if rom.certified:
        box.announce(points, result._violated, _VIOLATED)
    return result


_VIOLATED = (
    "a certified bound is below the true error. Unless both are as small as the round-off of "
    "the full solve, this is a fault: do not rely on this model's bounds."
)


def _points(problem: Problem, rom: ReducedModel, samples: Any, seed: int) -> Array:
    if not isinstance(problem, Problem):
        raise OptionError(f"validate takes a Problem, then its model; got {problem!r:.80} first.")
    check_model("validate", rom)
    if not problem.fingerprint.matches(rom.fingerprint):
        raise OptionError(
            f"the model was built from a different problem than {problem!r}: the ranges, time "
            "grid, mesh, terms or outputs differ. Give the model's own problem, or build it again."
        )
    box, seed = problem.parameters, whole_number("seed", seed, least=0)
    if isinstance(samples, Number | str):
        count = whole_number("samples", samples)
        return box.draw(count if box else 1, [seed, 0, 0, 2])
    if not len(points := box.points(samples)):
        raise OptionError("the table of samples has no rows. Give at least one, or a count.")
    return points


def _effectivities(bounds: Array, errors: Array) -> Array:
    quotients = np.where((bounds == 0) & (errors == 0), 1.0, ratio(bounds, errors))
    return np.where(np.isnan(errors), np.nan, quotients)


def _duration(seconds: float) -> str:
    if seconds < 0.9995e-3:
        return f"{1e6 * seconds:.3g} us"
    return f"{1e3 * seconds:.3g} ms" if seconds < 0.9995 else f"{seconds:.3g} s"


def _factor(value: float) -> str:
    return f"{value:,.0f}x" if value >= 10 else f"{value:.2g}x"
