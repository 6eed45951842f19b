"""The times in the index of a pandas Series. pandas itself is needed only by whoever gives one."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..base.arrays import Array
from ..base.errors import listing, warn

_DATES = ("datetime64", "datetime", "date", "period")  # as pandas infers the type of an index
_DURATIONS = ("timedelta64", "timedelta")
_NAMES_A_TIME = re.compile(r"t(?![a-z])|sec|.*time", re.IGNORECASE)  # t, t_s, seconds, Time (s)
_ROUNDING = 1e-9  # of the span
_TOO_LONG = 10.0  # times the model's span. Units of time differ by 24 or more.


def is_indexed(given: Any) -> bool:
    return hasattr(getattr(given, "index", None), "inferred_type") and given.ndim == 1


def index_times(what: str, series: Any, grid: Array) -> Array | None:
    """The time of each row; None if the rows simply stand for the times of the `grid`.

    Durations become seconds, and dates seconds from the earliest. `what` names the series.
    """
    index = series.index
    if index.inferred_type in _DATES + _DURATIONS:
        times = _seconds(index)
    elif index.inferred_type in ("floating", "mixed-integer-float", "integer"):
        times = index.to_numpy(dtype=float, na_value=np.nan)
    else:
        if len(index) == len(grid):
            _warn_that_ignored(what, index)
        return None
    if times.shape == grid.shape and (np.abs(times - grid) <= _ROUNDING * grid[-1]).all():
        return None
    if index.inferred_type == "integer" and not _are_times(what, index, grid):
        return None
    if (span := np.ptp(times)) > _TOO_LONG * grid[-1]:
        warn(
            f"the index of {what} spans {span:g}, but the model's times end at {grid[-1]:g}. Check "
            "its unit; dates and durations count in seconds."
        )
    return times


def warn_of_different_starts(named: Mapping[str, Any]) -> None:
    """Dates count from each series' own first one, so series that start apart would be shifted."""
    dated = {n: s for n, s in named.items() if is_indexed(s) and s.index.inferred_type in _DATES}
    if len({series.index.min() for series in dated.values()}) > 1:
        warn(
            f"{listing(dated)} start at different dates, but each starts at t = 0. To keep them "
            "in step, subtract one common date from each index."
        )


def _seconds(index: Any) -> Array:
    import pandas

    if index.inferred_type in _DATES:
        is_period = index.inferred_type == "period"
        dates = index.to_timestamp() if is_period else pandas.to_datetime(index, utc=True)
        index = dates - dates.min()
    return np.asarray(pandas.to_timedelta(index).total_seconds(), dtype=float)


def _are_times(what: str, index: Any, grid: Array) -> bool:
    """Whole numbers may be times, or the numbers of rows. If that is open, the length decides."""
    if _NAMES_A_TIME.match(str(index.name)):
        return True
    counts_rows = np.array_equal(index, np.arange(len(index)))
    if counts_rows and len(index) == len(grid):
        return False
    if (index.min(), index.max()) == (0, grid[-1]):
        return True
    if len(index) == len(grid):
        _warn_that_ignored(what, index)
    elif not counts_rows:
        warn(
            f"the index of {what} runs from {index[0]} to {index[-1]}, and is taken as times, but "
            "it may number rows. If it holds times, make them floats, or name it 'time'."
        )
        return True
    return False


def _warn_that_ignored(what: str, index: Any) -> None:
    warn(
        f"the index of {what} runs from {index[0]} to {index[-1]}, and is not taken as times: the "
        "rows stand for the model's own times. If it holds times, make them floats, dates or "
        "durations. Otherwise give .to_numpy()."
    )
