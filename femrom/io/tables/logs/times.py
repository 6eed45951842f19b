"""The times of a log: their unit, their origin and their order."""

import re
from typing import NamedTuple

import numpy as np

from ....base.arrays import Array, Indices, Table
from ....base.errors import FileError, warn
from .recording import Recording
from .stamps import DAY, StampColumn
from .units import Conversion, si_factor

_EPOCH_SECONDS = (1e9, 5e9)  # the years 2001 to 2128
_EPOCH_UNITS = (1.0, 1e-3, 1e-6, 1e-9)
_SERIAL_DAYS = (36_526, 55_000)  # how a spreadsheet counts the years 2000 to 2050


class Origin(NamedTuple):
    """The earliest stamp, in seconds since 1970 or since midnight, and the model's time in 1 s."""

    seconds: float
    scale: float = 1.0

    def time_until(self, other: "Origin") -> float:
        delay = other.seconds - self.seconds
        if min(self.seconds, other.seconds) < DAY:  # One has no date, so take the nearest day.
            delay -= DAY * round(delay / DAY)
        return self.scale * round(delay, 6)


def times_of(
    recording: Recording, conversion: Conversion | None, model_end: float
) -> tuple[Array, Origin | None]:
    """The converted times of the rows. Stamps count from the earliest, which is returned too."""
    file, name = recording.file, recording.time_name
    convert, unit = conversion or Conversion(), recording.units.get(name, "")
    if isinstance(recording.times, StampColumn):
        stamps = recording.times
        seconds = stamps.seconds
        if stamps.may_be_hours and re.fullmatch("h+:m+", unit.lower()):
            seconds = 60 * seconds
        elif stamps.may_be_hours and not (conversion or ":" in unit):
            _warn_if_hours(file, stamps, name, model_end)
        origin = float(seconds.min())
        # Seconds since 1970 are exact only to a fraction of a microsecond.
        elapsed = np.round(seconds - origin, 6 if origin > DAY else 9)
        return convert(elapsed), Origin(origin, convert.scale)
    stated = recording.times
    known = convert.scale if conversion else si_factor(unit) if unit else None
    for factor in [known] if known else _EPOCH_UNITS:
        if _lie_within(factor * stated + convert.offset, _EPOCH_SECONDS):
            return np.round(factor * (stated - stated.min()), 6), Origin(factor * stated.min())
    if conversion is None and _lie_within(stated, _SERIAL_DAYS) and 0 < np.diff(stated[:2]) < 0.05:
        warn(
            f"in {file!r}, times such as {stated[0]:.11g} look like the days that a spreadsheet "
            f"counts. For seconds, give --scale {name}={DAY:g}. Otherwise confirm them with "
            f"--scale {name}=1."
        )
    return convert(stated), None


def ordered(
    file: str, rows: Indices, times: Array, columns: Table, has_inputs: bool
) -> tuple[Array, Table]:
    """The samples from the earliest on, without repeats. Measurements alone may be in any order."""
    # NaN equals nothing, so for this comparison a gap is inf.
    samples = np.nan_to_num(np.column_stack([times, *columns.values()]), nan=np.inf)
    steps = np.diff(times)
    if (steps < 0).any() and (steps > 0).any():  # Two downloads may overlap.
        kept = np.sort(np.unique(samples, axis=0, return_index=True)[1])
    else:
        kept = np.flatnonzero(np.append(True, (samples[1:] != samples[:-1]).any(axis=1)))
    if (steps < 0).sum() > (steps > 0).sum():
        kept = kept[::-1]
    if has_inputs and len(falls := np.flatnonzero(np.diff(times[kept]) < 0)):
        before, after = kept[falls[0] : falls[0] + 2]
        raise FileError(
            f"the times in {file!r} must run one way, but they go back by "
            f"{times[before] - times[after]:.6g} from row {rows[before]} to row {rows[after]}. "
            "Sort the rows. If the logger was restarted or its clock was set, split the log there."
        )
    times = times[kept]
    return times, {name: _once(times, column[kept]) for name, column in columns.items()}


def _once(times: Array, values: Array) -> Array:
    """A value that is written again at the same time, as beside a jump, is no new sample."""
    is_again = np.append(False, (np.diff(times) == 0) & (np.diff(values) == 0))
    return np.where(is_again, np.nan, values)


def _warn_if_hours(file: str, stamps: StampColumn, name: str, model_end: float) -> None:
    """Unless the stamps look like a stopwatch's, and suit the model's span better as mm:ss."""
    first, last, midnight = stamps.seconds.min(), stamps.seconds.max(), DAY / 60
    is_time_of_day = 0 < first < midnight or midnight - 60 <= last <= midnight
    if is_time_of_day or (last - first) * 60**0.5 < model_end:
        warn(
            f"in {file!r}, times such as {stamps.example!r} were read as minutes and seconds. If "
            f"they are hours and minutes, give --scale {name}=60. Otherwise confirm that with "
            f"--scale {name}=1."
        )


def _lie_within(values: Array, limits: tuple[float, float]) -> bool:
    return bool(len(values) > 1 and limits[0] <= values.min() and values.max() <= limits[1])
