"""`statistics`: means, standard deviations and quantiles over many parameter values."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..base.arrays import Array, Flags
from ..base.errors import OptionError, SolveError, warn
from ..base.guarantees import Guarantee, label
from ..base.options import step_number
from ..base.progress import progress_bar, showing
from ..base.threads import one_thread
from ..expressions.parameters import Box
from ..model.geometry import Geometry
from ..model.time.grid import TimeGrid
from ..online.data.system import System
from ..online.data.trajectory import Trajectory
from ..online.kernel.lanes import WIDTH
from ..online.queries.alarms import why_unbounded
from ..online.queries.guarantees import weakest_at
from ..online.reduced_model import ReducedModel
from ..online.run.chunks import in_chunks
from ..online.run.query import run_system
from .checks import checked_model
from .moments import Moments, merged, moments
from .tails import NARROW_THE_TAIL, ROUND_OFF, heavy_tail


@dataclass(frozen=True, eq=False, repr=False)
class Statistics:
    """Statistics of `count` solutions. Each bound is on the difference from the same statistic
    of the full model at the same rows; it says nothing of the sampling error.

    times: (K+1,).
    mean, std: (K+1, d), built on first use. `std` divides by `count`, as `numpy.std` does.
    mean_bound: (K+1,), in `problem.norm`. It is the mean of the rows' bounds.
    std_bound: (K+1,), in `problem.norm`. In each entry, two standard deviations differ by at most
        the root mean square of the samples' differences. So it is that of the rows' bounds, times
        what it costs to go to a diagonal norm and back.
    levels: (Q,), the probabilities of the quantiles.
    quantiles, quantile_bounds: (Q, K+1), by the name of the output.
    failed: (N,), true for the rows that blew up and are left out.
    guarantee: the weakest among the rows' bounds. It is "none" if a row is left out.
    """

    count: int
    times: Array
    mean_bound: Array
    std_bound: Array
    levels: Array
    quantiles: dict[str, Array]
    quantile_bounds: dict[str, Array]
    failed: Flags
    guarantee: Guarantee
    geometry: Geometry | None
    _mean: Trajectory
    _factors: list[Array]

    @cached_property
    def mean(self) -> Array:
        return np.asarray(self._mean)

    @cached_property
    def std(self) -> Array:
        std = np.empty((len(self.times), self._mean.windows[0].frame.shape[1]))
        for k in range(len(std)):
            std[k] = self.std_at(k)
        return std

    def mean_at(self, k: int) -> Array:
        """The mean at step k, (d,). A negative k counts from the end."""
        return self._mean[step_number(k, len(self.times))]

    def std_at(self, k: int) -> Array:
        """The standard deviation at step k, (d,). A negative k counts from the end."""
        modes = replace(self._mean, coordinates=self._factors)[step_number(k, len(self.times))]
        return np.sqrt(np.einsum("id,id->d", modes, modes) / self.count)

    @property
    def certified(self) -> bool:
        """Whether the bounds are proved, and no row is left out."""
        return self.guarantee == "proved"

    def __repr__(self) -> str:
        steps = len(self.times) - 1
        words = [
            f"{self.count} rows, {f'{steps} steps' if steps else 'steady'}",
            f"bounds up to {self.mean_bound.max():.2g} (mean) and {self.std_bound.max():.2g} (std)"
            f"{label(self.guarantee)}",
        ]
        words += [f"{self.failed.sum()} more rows blew up"] * bool(self.failed.any())
        for name, series in self.quantiles.items():
            ends = zip(series[:, -1], self.levels, strict=True)
            text = ", ".join(f"{value:.4g} ({100 * level:g}%)" for value, level in ends)
            words.append(f"{name} {'ends at' if steps else 'is'} {text}")
        return f"<Statistics: {'; '.join(words)}>"


def statistics(
    rom: ReducedModel,
    table: Any,
    *,
    quantiles: float | Sequence[float] = (0.05, 0.5, 0.95),
    executor: Any = None,
    threads: int | None = None,
    progress: bool | None = None,
    time: TimeGrid | None = None,
) -> Statistics:
    """Mean and standard deviation fields, and quantiles of the outputs, over the rows of `table`.

    No row's field is built. Only the outputs take memory for each row and time, and with
    `quantiles=()` they are not kept. The other options are those of `rom.sweep`.
    """
    rom = checked_model("statistics", rom, time)
    levels, box, system = _levels(quantiles), rom.parameters, rom._system
    points, times = box.points(table), rom.time.times
    if not (count := len(points)):
        raise OptionError("the table has no rows. Give some, such as rom.sample(1000).")
    names = rom.output_names if len(levels) else []
    outputs, output_bounds = np.empty((2, len(names), len(times), count))
    failed, bounded = np.empty((2, count), dtype=bool)
    sizes, sums = np.empty(count), None
    shown = progress if count > 1000 else bool(progress)
    with (
        showing(progress),
        progress_bar(shown, total=count, desc="statistics", unit=" rows") as bar,
        one_thread(),
    ):
        for rows, (part, by_row) in in_chunks(_job, system, points, executor, threads):
            sums = part if sums is None else _add(sums, part)
            failed[rows], bounded[rows], sizes[rows] = by_row[:3]
            outputs[..., rows], output_bounds[..., rows] = (a[: len(names)] for a in by_row[3:])
            bar.update(rows.stop - rows.start)

    if sums is None or not (kept := int((~failed).sum())):
        raise SolveError(
            f"the reduced solution blew up in every row; the first has {box.describe(points[0])}. "
            "Check the full model there; if that is sound, build with wider ranges."
        )
    box.announce(points, failed, "the solution blew up. The statistics leave these rows out.")
    box.announce(points, ~bounded & ~failed, why_unbounded(system))
    _warn_of_heavy_tail(box, points[~failed], sizes[~failed])
    found = [_quantiles(y, b, ~failed, levels) for y, b in zip(outputs, output_bounds, strict=True)]
    return Statistics(
        count=kept,
        times=times,
        mean_bound=sums.bounds / kept,
        std_bound=np.sqrt(rom._system.stability.norm_spread * sums.squared_bounds / kept),
        levels=levels,
        quantiles=dict(zip(names, (values for values, _ in found), strict=True)),
        quantile_bounds=dict(zip(names, (bounds for _, bounds in found), strict=True)),
        failed=failed,
        guarantee=weakest_at(rom._system, points, bounded),
        geometry=rom.geometry,
        _mean=Trajectory(
            system.windows, [window.mean for window in sums.windows], system.scheme.first_shown
        ),
        _factors=[window.factor for window in sums.windows],
    )


class _Sums(NamedTuple):
    windows: list[Moments]
    bounds: Array
    squared_bounds: Array


def _add(first: _Sums, second: _Sums) -> _Sums:
    windows = list(map(merged, first.windows, second.windows))
    return _Sums(
        windows, first.bounds + second.bounds, first.squared_bounds + second.squared_bounds
    )


def _job(system: System, points: Array) -> tuple[Any, list[Any]]:
    """A chunk's sums, and for each row: failed, bounded, its size, the outputs and their bounds."""
    size = WIDTH * max(2**16 // (system.scheme.steps * WIDTH), 4)  # to keep the coordinates small
    sums, by_row = None, []
    for start in range(0, len(points), size):
        run = run_system(system, points[start : start + size], coordinates=True)
        good = ~run.failed if run.failed.any() else slice(None)
        bound, windows = run.bound[:, good], [moments(z[..., good]) for z in run.coordinates]
        with np.errstate(over="ignore"):
            part = _Sums(windows, bound.sum(axis=1), np.vecdot(bound, bound))
            sizes = system.time.norm(run.norms.T)
        sums = part if sums is None else _add(sums, part)
        is_bounded = np.isfinite(run.bound[-1])
        by_row.append((run.failed, is_bounded, sizes, run.outputs, run.output_bounds))
    return sums, [np.concatenate(arrays, axis=-1) for arrays in zip(*by_row, strict=True)]


def _warn_of_heavy_tail(box: Box, points: Array, sizes: Array) -> None:
    """Judge by the rows' `sizes`, the L²(0,T) norms of their states."""
    with np.errstate(all="ignore"):
        squares = (sizes - sizes.mean()) ** 2
        varies = sizes.std() > ROUND_OFF * sizes.max()
    if varies and (tail := heavy_tail(squares)):
        warn(
            f"`mean` and `std` are not reliable, because the solution has {tail}. That row has "
            f"{box.describe(points[squares.argmax()])}. {NARROW_THE_TAIL}"
        )


def _quantiles(values: Array, bounds: Array, good: Flags, levels: Array) -> tuple[Array, Array]:
    """A quantile grows with each sample, so those of values ± bounds enclose the true one."""
    quantiles, errors = np.empty((2, len(levels), len(values)))
    with np.errstate(invalid="ignore", over="ignore"):
        for k in range(len(values)):
            y, b = values[k, good], bounds[k, good]
            low, quantiles[:, k], high = np.quantile([y - b, y, y + b], levels, axis=1).T
            errors[:, k] = np.maximum(high - quantiles[:, k], quantiles[:, k] - low)
    return quantiles, np.where(np.isnan(errors), np.inf, errors)


def _levels(quantiles: Any) -> Array:
    try:
        levels = np.array(quantiles, dtype=float, ndmin=1)
    except (TypeError, ValueError):
        levels = np.array([np.nan])
    if levels.ndim > 1 or not ((levels >= 0) & (levels <= 1)).all():
        raise OptionError(
            f"quantiles must be numbers from 0 to 1, such as (0.05, 0.95); got {quantiles!r}."
        )
    return levels
