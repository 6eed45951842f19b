"""Many parameter values at once."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from ...base.arrays import Array, Flags, Table
from ...base.errors import OptionError
from ...base.guarantees import GUARANTEES, label
from ...base.options import one_of
from ...base.progress import progress_bar
from ...model.solution import ByOutput, Solution, ratio
from ..data.system import System
from ..run.chunks import in_chunks
from ..run.long_runs import run_any
from .alarms import FAR_OVER, Alarm, why_unbounded
from .curves import Reach, joined, reach_of_curves, warn_beyond_curves
from .guarantees import Answered, is_inside

_QUIET_ROWS = 1000  # a sweep of so few shows no bar unless asked to


class Rows(NamedTuple):
    """What a sweep keeps of N rows, at the times that it keeps. The errors are either the bounds
    or the estimates.

    errors: (N, times).  outputs, output_errors: (outputs, N, times).  The flags: (N,).
    """

    errors: Array
    outputs: Array
    output_errors: Array
    relative: Array
    is_bounded: Flags
    by_residuals: Flags
    is_far_over: Flags
    failed: Flags
    reach: Reach


@dataclass(frozen=True, eq=False, repr=False)
class Sweep:
    """Results at N parameter values. `sweep[i]` is the `Solution` of row i.

    table: the values, (N,) by name.
    times: (K+1,), or (1,) with `keep="final"`.
    outputs, output_bounds: (N, times) by name.
    relative_bound, guarantee, certified, output_guarantees[name]: (N,), as in `Solution`.
    failed: (N,), true where the solution blew up; its bounds are infinite.

    The estimates take a second sweep, which runs when one of them is first read.
    """

    table: Table
    times: Array
    outputs: dict[str, Array]
    output_bounds: dict[str, Array]
    relative_bound: Array
    failed: Flags
    _answered: Answered
    _is_far_over: Flags
    _reach: Reach
    _bound: Array
    _solve: Callable[[int], Solution]
    _estimate: Callable[[], Rows]

    @cached_property
    def guarantee(self) -> Array:
        return self._answered.guarantees(self._answered.system.guarantee)

    @cached_property
    def output_guarantees(self) -> dict[str, Array]:
        own = self._answered.system.output_guarantees
        return ByOutput({name: self._answered.guarantees(kind) for name, kind in own.items()})

    @property
    def certified(self) -> Flags:
        return self.guarantee == "proved"

    @property
    def bound(self) -> Array:
        """The bound on `problem.norm` of the error, (N, times)."""
        self._check_states_are_kept()
        return self._bound

    @property
    def estimate(self) -> Array:
        """The likely error, which is not proved, shaped like `bound`."""
        self._check_states_are_kept()
        return self._estimated.errors

    @property
    def relative_estimate(self) -> Array:
        return self._estimated.relative

    @property
    def output_estimates(self) -> dict[str, Array]:
        return ByOutput(zip(self.outputs, self._estimated.output_errors, strict=True))

    @cached_property
    def _estimated(self) -> Rows:
        return self._estimate()

    def _check_states_are_kept(self) -> None:
        if not self._bound.shape[1]:
            raise OptionError("this sweep kept only the outputs. Use keep='all' or keep='final'.")

    def __len__(self) -> int:
        return len(self.failed)

    def __getitem__(self, row: int) -> Solution:
        """Solve one row again: a sweep keeps no states."""
        if not isinstance(row, int | np.integer):
            raise OptionError(f"a sweep is indexed by one row number; got {row!r}.")
        return self._solve(row)

    def __iter__(self) -> Iterator[Solution]:
        return (self[row] for row in range(len(self)))

    def __repr__(self) -> str:
        counts = {kind: int((self.guarantee == kind).sum()) for kind in GUARANTEES[::-1]}
        words = [f"{n} rows{label(kind)}" for kind, n in counts.items() if n] or ["0 rows"]
        words.append(f"relative bound up to {self.relative_bound.max(initial=0):.2g}")
        words += [f"{self.failed.sum()} blew up"] * bool(self.failed.any())
        words += [f"outputs {', '.join(self.outputs)}"] * bool(self.outputs)
        return f"<Sweep: {', '.join(words)}>"


def sweep(
    system: System,
    alarm: Alarm | None,
    solve: Callable[[Array], Solution],
    points: Array,
    *,
    keep: str,
    executor: Any,
    threads: int | None,
    progress: bool | None,
) -> Sweep:
    one_of("keep", keep, ["all", "outputs", "final"])
    box, names = system.parameters, [output.name for output in system.outputs]
    found = _collect(system, points, _Job(keep, alarm, False), executor, threads, progress)

    blew_up = f"the solution {system.terms.failure} there. See `failed`; the other rows are whole."
    box.announce(points, found.failed, blew_up)
    box.announce(points, ~found.is_bounded & ~found.failed, why_unbounded(system))
    if (is_far_over := found.is_far_over & found.is_bounded).any():
        is_far_over &= is_inside(system, points)
    box.announce(points, is_far_over, FAR_OVER)
    warn_beyond_curves(found.reach)
    return Sweep(
        table=box.table(points),
        times=system.time.times[-1 if keep == "final" else 0 :],
        outputs=ByOutput(zip(names, found.outputs, strict=True)),
        output_bounds=ByOutput(zip(names, found.output_errors, strict=True)),
        relative_bound=found.relative,
        failed=found.failed,
        _answered=Answered(system, points, found.is_bounded, found.by_residuals),
        _is_far_over=is_far_over,
        _reach=found.reach,
        _bound=found.errors,
        _solve=partial(_solve_row, solve, points),
        # The executor may be gone by the time that this is called.
        _estimate=partial(
            _collect, system, points, _Job(keep, None, True), None, threads, progress
        ),
    )


@dataclass(frozen=True)
class _Job:
    """Solves a chunk of rows, and keeps what the sweep needs."""

    keep: str
    alarm: Alarm | None
    of_estimates: bool

    def __call__(self, system: System, points: Array) -> Rows:
        run, time = run_any(system, points, estimate=self.of_estimates), system.time
        errors, output_errors = run.bound, run.output_bounds
        if self.of_estimates and run.estimate:
            errors, output_errors = run.estimate
        relative = ratio(time.norm(errors.T), time.norm(run.norms.T))
        excess = self.alarm.excess(run, time, relative) if self.alarm else np.zeros(len(points))
        times = slice(-1 if self.keep == "final" else 0, None)
        return Rows(
            errors=errors[slice(0) if self.keep == "outputs" else times].T,
            outputs=run.outputs[:, times].transpose(0, 2, 1),
            output_errors=output_errors[:, times].transpose(0, 2, 1),
            relative=relative,
            is_bounded=np.isfinite(errors[-1]),
            by_residuals=run.by_residuals,
            is_far_over=excess > 1,
            failed=run.failed,
            reach=reach_of_curves(system, points, run),
        )


def _collect(
    system: System,
    points: Array,
    job: _Job,
    executor: Any,
    threads: int | None,
    progress: bool | None,
) -> Rows:
    count, times = len(points), 1 if job.keep == "final" else len(system.time.times)
    whole = Rows(
        errors=np.empty((count, 0 if job.keep == "outputs" else times)),
        outputs=np.empty((len(system.outputs), count, times)),
        output_errors=np.empty((len(system.outputs), count, times)),
        relative=np.empty(count),
        is_bounded=np.empty(count, dtype=bool),
        by_residuals=np.empty(count, dtype=bool),
        is_far_over=np.empty(count, dtype=bool),
        failed=np.empty(count, dtype=bool),
        reach={},
    )
    shown = progress if count > _QUIET_ROWS else bool(progress)
    with progress_bar(shown, total=count, unit=" rows") as bar:
        for rows, chunk in in_chunks(job, system, points, executor, threads):
            whole.reach.update(joined(whole.reach, chunk.reach))
            for target, found in zip(whole[:-1], chunk[:-1], strict=True):
                target[(slice(None), rows) if target.ndim == 3 else rows] = found
            bar.update(rows.stop - rows.start)
    return whole


def _solve_row(solve: Callable[[Array], Solution], points: Array, row: int) -> Solution:
    return solve(points[row])
