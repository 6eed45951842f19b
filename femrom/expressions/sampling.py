"""Whether samples do justice to a function of time."""

from typing import NamedTuple

import numpy as np

from ..base.arrays import Array
from .approximation import Univariate, merged
from .switches import JUMPS

_FAIR = 0.25  # A sum that is off by a larger share of the area misjudges it.
_LOST = 0.1
_FEW_PERCENT = 0.04  # of a load's integral, which an engineer would not want lost in silence
_FEW_STEPS = 10  # With fewer, the scheme's own error is larger than that for any load.
_BRIEF = 0.15  # What is away from its usual level for a smaller share of the time is a pulse.
_SHARES = (np.arange(8) + 0.5) / 8  # where each piece is sampled
_MOST_STEPS = 4096  # Of a longer grid, only so many are looked at.


def share_seen(function: Univariate, grid: Array, taken: Array) -> float | None:
    """The share of the pulses' area that one sample for each step sees; None if that is fair.

    Area is measured from the function's median, so that an offset hides nothing. Data that vary
    slowly are never pulses, however coarse the steps: their error is that of the scheme.
    """
    if (window := _window(function, grid, taken)) is None:
        return None
    grid, taken = window
    profile = _Profile.of(function, grid)
    if not profile.area > 1e-9 * abs(profile.level) * grid[-1]:
        return None
    is_rapid = profile.crossings > max(1.5 * len(taken), 6) or _switches_within_a_step(
        function, grid
    )
    if not (is_rapid or profile.is_brief):
        return None
    seen = _misjudged(function, profile, grid, taken)
    if seen is not None and not function.expression.holds(*JUMPS) and profile.peaks_at_an_end:
        # A smooth start, as in 1 − exp(−t/τ), counts only if it is a burst that is all but lost.
        is_burst = np.abs(profile.excess + profile.level).max() > 1.5 * abs(profile.level)
        return seen if is_rapid or (is_burst and seen < _LOST) else None
    return seen


def integral_error(function: Univariate, grid: Array, taken: Array) -> float:
    """What one sample for each step adds to the integral, over that of the function's size.

    It is 0 if that is under `_FEW_PERCENT`, or no more than the scheme's own lag behind a load that
    varies slowly. A lag at the end of the span only delays energy, so any load is allowed that.
    """
    if len(taken) < _FEW_STEPS or (window := _window(function, grid, taken)) is None:
        return 0.0
    grid, taken = window
    profile, steps = _Profile.of(function, grid), np.diff(grid)
    values, (first, last) = profile.excess + profile.level, function(grid[[0, -1]])
    size = profile.widths @ np.abs(values)
    error = steps @ function(taken) - profile.widths @ values
    lags = taken - (grid[:-1] + grid[1:]) / 2
    unexplained = [error, error - lags[-1] * last]
    marks = function.landmarks(grid, centres=False)
    is_smooth = not ((marks > grid[0]) & (marks < grid[-1])).any()
    if is_smooth and size > _BRIEF * np.abs(values).max() * steps.sum():
        unexplained.append(error - lags[-1] * last + lags[0] * first)
    is_wrong = size > 0 and np.abs(unexplained).min() > _FEW_PERCENT * size
    return float(error / size) if is_wrong else 0.0


def _window(function: Univariate, grid: Array, taken: Array) -> tuple[Array, Array] | None:
    """Of a very long grid, only the steps where most happens; None if nothing does."""
    if len(taken) <= _MOST_STEPS:
        return grid, taken
    steps = _busiest(function, grid)
    return steps and (grid[steps.start : steps.stop + 1], taken[steps])


class _Profile(NamedTuple):
    """A function on many small cells: their middles, widths, and its excess over its median."""

    times: Array
    widths: Array
    excess: Array
    level: float

    @classmethod
    def of(cls, function: Univariate, grid: Array) -> "_Profile":
        pieces = function.approximation(grid, tolerance=1e-3)
        cells = np.diff(pieces.points)[:, None]
        times = (pieces.points[:-1, None] + cells * _SHARES).ravel()
        widths, heights = np.repeat(cells / len(_SHARES), len(_SHARES)), pieces(times)
        order = heights.argsort()
        level = heights[order[np.searchsorted(widths[order].cumsum(), widths.sum() / 2)]]
        return cls(times, widths, heights - level, float(level))

    @property
    def area(self) -> float:
        return float(self.widths @ np.abs(self.excess))

    @property
    def is_brief(self) -> bool:
        return bool(self.area < _BRIEF * np.abs(self.excess).max() * self.widths.sum())

    @property
    def peaks_at_an_end(self) -> bool:
        return np.abs(self.excess).argmax() in (0, len(self.excess) - 1)

    @property
    def crossings(self) -> int:
        """How often it swings from well above its median to well below, or back."""
        clear = self.excess[np.abs(self.excess) > _FAIR * np.abs(self.excess).max()]
        return int(np.count_nonzero(np.diff(clear > 0)))


def _misjudged(function: Univariate, profile: _Profile, grid: Array, taken: Array) -> float | None:
    ends = np.concatenate([grid[:1], taken, grid[-1:]])
    samples, steps = np.abs(function(ends) - profile.level), np.diff(grid)
    if not np.isfinite(samples[1:-1]).all():  # The solver will name it.
        return None
    samples = np.where(np.isfinite(samples), samples, 0.0)

    # Pulses that are hit too hard could make up for others that no sample nearby notices.
    owners = np.clip(np.searchsorted(grid, profile.times) - 1, 0, len(steps) - 1)
    areas = np.bincount(owners, profile.widths * np.abs(profile.excess), len(steps))
    noticed = steps * np.max([samples[:-2], samples[1:-1], samples[2:]], axis=0)
    if (found := np.minimum(areas, noticed).sum() / profile.area) < 2 * _FAIR:
        return float(found)

    # The trapezoidal rule shows what is left once the scheme's own lag is taken out.
    seen, centred = steps @ samples[1:-1] / profile.area, np.trapezoid(samples, ends) / profile.area
    is_fair = abs(seen - 1) < _FAIR or (abs(centred - 1) < _FAIR and 1 / 3 < seen < 3)
    return None if is_fair else float(seen)


def _busiest(function: Univariate, grid: Array) -> slice | None:
    """The steps round the two closest landmarks; None if there is no landmark."""
    coarse = np.append(grid[: -1 : len(grid) // _MOST_STEPS], grid[-1])
    marks = np.setdiff1d(merged(coarse[[0, -1]], function.landmarks(coarse)), coarse[[0, -1]])
    if not len(marks):
        return None
    middle = int(np.searchsorted(grid, marks[np.diff(marks, append=np.inf).argmin()]))
    start = min(max(middle - _MOST_STEPS // 2, 0), len(grid) - 1 - _MOST_STEPS)
    return slice(start, start + _MOST_STEPS)


def _switches_within_a_step(function: Univariate, grid: Array) -> bool:
    marks = function.landmarks(grid, centres=False)
    marks = marks[(marks > grid[0]) & (marks < grid[-1])]
    gaps, steps = np.diff(marks), np.diff(grid)[np.searchsorted(grid, marks[1:]) - 1]
    return bool(((gaps > 1e-9 * steps) & (gaps < 1.5 * steps)).any())
