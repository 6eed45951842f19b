"""Whether samples do justice to a function of time."""

import numpy as np

from ..base.arrays import Array
from .approximation import Univariate, merged

_FAIR = 0.25  # A sum that is off by a larger share of the area misjudges it.
_BRIEF = 0.15  # What is away from its usual level for a smaller share of the time is a pulse.
_SHARES = (np.arange(8) + 0.5) / 8  # where each piece is sampled
_MOST_STEPS = 4096  # Of a longer grid, only so many are looked at.


def share_seen(function: Univariate, grid: Array, taken: Array) -> float | None:
    """The share of the pulses' area that one sample for each step sees; None if that is fair.

    Area is measured from the function's median, so that an offset hides nothing. Smooth data
    are never pulses, however coarse the steps: their error is that of the scheme.
    """
    if len(taken) > _MOST_STEPS:
        if (steps := _busiest(function, grid)) is None:
            return None
        grid, taken = grid[steps.start : steps.stop + 1], taken[steps]
    pieces = function.approximation(grid, tolerance=1e-3)
    cells = np.diff(pieces.points)[:, None]
    heights = pieces(pieces.points[:-1, None] + cells * _SHARES).ravel()
    widths = np.repeat(cells / len(_SHARES), len(_SHARES))
    order = heights.argsort()
    level = heights[order[np.searchsorted(widths[order].cumsum(), widths.sum() / 2)]]
    area, peak = widths @ np.abs(heights - level), np.abs(heights - level).max()
    if not area > 1e-9 * abs(level) * widths.sum():
        return None
    if area > _BRIEF * peak * widths.sum() and not _switches_within_a_step(function, grid):
        return None

    def away(times: Array) -> Array:
        return np.abs(function(times) - level)

    # The trapezoidal rule shows what is left once the scheme's own lag is taken out.
    ends = np.concatenate([grid[:1], taken, grid[-1:]])
    seen, centred = np.diff(grid) @ away(taken) / area, np.trapezoid(away(ends), ends) / area
    # Pulses that are hit too hard can make up for others that are missed altogether.
    owners = np.searchsorted(grid, pieces.points[:-1], side="right").repeat(len(_SHARES)) - 1
    around = away(ends)
    noticed = np.diff(grid) * np.max([around[:-2], around[1:-1], around[2:]], axis=0)
    areas = np.bincount(owners, widths * np.abs(heights - level))
    if (found := np.minimum(areas, noticed).sum() / area) < 2 * _FAIR:
        return float(found)
    if abs(seen - 1) < _FAIR or (abs(centred - 1) < _FAIR and 1 / 3 < seen < 3):
        return None
    return float(seen) if np.isfinite(seen) else None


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
