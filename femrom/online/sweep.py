"""Many parameter values at once."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ..base.arrays import Array, Flags, Table
from ..base.errors import OptionError
from ..base.options import one_of
from ..base.progress import progress_bar
from ..model.solution import ByOutput, Solution
from .chunks import in_chunks
from .system import System

NO_BOUND = (
    "the bound's assumptions do not hold there, so it is infinite and not certified. The mass "
    "must be positive definite, and the solution's mass norm must not be able to grow too fast "
    "for the time step: take more steps, or narrow the ranges. Give a system such as a wave "
    "equation a mass whose norm is its energy."
)


@dataclass(frozen=True, eq=False, repr=False)
class Sweep:
    """Results at N parameter values. `sweep[i]` is the `Solution` of row i.

    table: the values, (N,) by name.
    times: (K+1,), or (1,) with `keep="final"`.
    outputs, output_bounds: (N, times) by name.
    relative_bound, certified: (N,), as in `Solution`.
    failed: (N,), true where the solution blew up; its bounds are infinite.
    """

    table: Table
    times: Array
    outputs: dict[str, Array]
    output_bounds: dict[str, Array]
    relative_bound: Array
    certified: Flags
    failed: Flags
    _bound: Array | None
    _solve: Callable[[Array], Solution]

    @property
    def bound(self) -> Array:
        """The bound on `problem.norm` of the error, (N, times)."""
        if self._bound is None:
            raise OptionError("this sweep kept only the outputs. Use keep='all' or keep='final'.")
        return self._bound

    def __len__(self) -> int:
        return len(self.failed)

    def __getitem__(self, row: int) -> Solution:
        """Solve one row again: a sweep keeps no states."""
        if not isinstance(row, int | np.integer):
            raise OptionError(f"a sweep is indexed by one row number; got {row!r}.")
        return self._solve(np.array([column[row] for column in self.table.values()]))

    def __iter__(self) -> Iterator[Solution]:
        return (self[row] for row in range(len(self)))

    def __repr__(self) -> str:
        proved = int(self.certified.sum())
        words = [
            f"{len(self)} rows",
            f"relative bound up to {self.relative_bound.max(initial=0):.2g}",
            "certified" if proved == len(self) else f"{len(self) - proved} not certified",
        ]
        words += [f"{self.failed.sum()} blew up"] * bool(self.failed.any())
        words += [f"outputs {', '.join(self.outputs)}"] * bool(self.outputs)
        return f"<Sweep: {', '.join(words)}>"


def sweep(
    system: System,
    solve: Callable[[Array], Solution],
    points: Array,
    keep: str,
    executor: Any,
    threads: int | None,
    progress: bool | None,
) -> Sweep:
    one_of("keep", keep, ["all", "outputs", "final"])
    times = system.time.times[-1 if keep == "final" else 0 :]
    count, names = len(points), [output.name for output in system.outputs]
    bound = np.empty((count, len(times) * (keep != "outputs")))
    outputs, output_bounds = np.empty((2, len(names), count, len(times)))
    relative, (bounded, failed) = np.empty(count), np.empty((2, count), dtype=bool)
    with progress_bar(
        progress if count > 1000 else bool(progress), total=count, unit=" rows"
    ) as bar:
        for rows, kept in in_chunks(partial(_job, keep), system, points, executor, threads):
            bound[rows], outputs[:, rows], output_bounds[:, rows] = kept[:3]
            relative[rows], bounded[rows], failed[rows] = kept[3:]
            bar.update(rows.stop - rows.start)

    blew_up = "the solution blew up or is undefined there. See `failed`; the other rows are whole."
    system.parameters.announce(points, failed, blew_up)
    system.parameters.announce(points, ~bounded & ~failed, NO_BOUND)
    return Sweep(
        system.parameters.table(points),
        times,
        ByOutput(zip(names, outputs, strict=True)),
        ByOutput(zip(names, output_bounds, strict=True)),
        relative,
        bounded & (not system.nonlinear),
        failed,
        None if keep == "outputs" else bound,
        solve,
    )


def _job(keep: str, system: System, points: Array) -> tuple[Any, ...]:
    run = system.run(points)
    times = slice(-1 if keep == "final" else 0, None)
    return (
        run.bound[slice(0) if keep == "outputs" else times].T,
        run.outputs[:, times].transpose(0, 2, 1),
        run.output_bounds[:, times].transpose(0, 2, 1),
        run.relative_bound(system.time),
        np.isfinite(run.bound[-1]),
        run.failed,
    )
