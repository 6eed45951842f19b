"""Numbers that were read, but may not be what happened: markers, dropouts and coarse stamps."""

import numpy as np

from ....base.arrays import Array, Flags, Table
from ....base.errors import listing, suggestion, warn
from .recording import Recording, missing_flags
from .signals import Ranges

# What loggers write for a failed reading: nines and eights, Campbell's 6999 and 7999, the ends
# of 16 bits, the ends of a type K thermocouple, and the -127 of a one-wire sensor.
_MARKERS = (
    99.99, 999, 999.9, 999.99, 999.999, 9999, 9999.9, 9999.99, 99999, 99999.9, 999999, 9999999,
    8888, 888.8, 6999, 7999, 32767, 32768, 3276.7, 3276.8, 327.67, 327.68, 65535, 1372, 1e30,
)  # fmt: skip
_NEGATIVE_MARKERS = (-99, -99.9, -127, -200, -270)
_OVERLOAD = 9e36  # and above: 9.9e37 of instruments, and the fill value of netCDF
_FAR = 3  # times the spread of the other values. A sensor's 0 K among 300 to 370 K is 4 times.
_EXTREMES = 3  # distinct values at each end that may be outliers
_USUAL = 0.8  # quantile of the intervals. In a typed pulse train, a third of them are long.
_DROPOUT = 3.5  # usual intervals. To bridge one or two lost samples does little harm.
_FEW_ROWS = 10  # up to which a log is likely a typed profile, with no rate of sampling


def without_markers(recording: Recording, columns: Table, limits: Ranges) -> Table:
    """Warn of numbers that look like markers, and return the other values of each column.

    `columns` are those of the recording, converted. `limits` has the ranges of the inputs.
    """
    sound = {}
    for name, column in columns.items():
        if not (has := ~np.isnan(column)).any():
            continue
        rows, stated, values = recording.rows[has], recording.columns[name][has], column[has]
        is_marker = _is_known_marker(stated)
        is_marker[~is_marker] = _is_outlier(values[~is_marker])
        if name in limits:
            low, high = limits[name]
            excess = np.maximum(low - values, values - high)
            is_marker |= (excess > high - low) & (np.median(excess) <= 0)
            is_marker &= excess > 0
        if is_marker.any():
            found = [repr(v).removesuffix(".0") for v in dict.fromkeys(stated[is_marker].tolist())]
            # Other columns may hold true zeros.
            flags = missing_flags([f"{name}=0" if float(text) == 0 else text for text in found[:5]])
            more = f" and in {is_marker.sum() - 1:,} more" if is_marker.sum() > 1 else ""
            warn(
                f"in {recording.file!r}, {name!r} has {found[0]} in row {rows[is_marker][0]}"
                f"{more}. It looks like the mark of a failed reading, but was used as a value. To "
                f"leave it out, give {flags}."
            )
        if not is_marker.all():
            sound[name] = values[~is_marker]
    return sound


def _is_known_marker(values: Array) -> Flags:
    """A usual marker counts only if it lies beyond the other values by more than their spread."""
    sizes = np.abs(values)
    is_usual = np.isin(sizes, _MARKERS) | np.isin(values, _NEGATIVE_MARKERS) | (sizes > _OVERLOAD)
    if not len(others := values[~is_usual]):
        return is_usual
    return is_usual & (np.abs(values - (others.min() + others.max()) / 2) > 1.5 * np.ptp(others))


def _is_outlier(values: Array) -> Flags:
    """Whether a wide gap parts a value from all but a few of the others."""
    is_outlier = np.zeros(len(values), bool)
    if len(np.unique(values)) < 4 * _EXTREMES:
        return is_outlier
    for signed in (values, -values):
        distinct = np.unique(signed)
        top, below = distinct[-_EXTREMES:], distinct[-_EXTREMES - 1 : -1]
        is_apart = top - below > _FAR * (below - distinct[_EXTREMES])
        is_outlier |= signed >= top[is_apart].min(initial=np.inf)
    # An initial state may well be far from all that follows, though not by its order of magnitude.
    is_initial = np.logical_and.accumulate(is_outlier)
    is_plausible = (values != 0) & (np.abs(values) < _FAR * np.median(np.abs(values)))
    return is_outlier & ~(is_initial & is_plausible)


def warn_of_lost_outputs(file: str, measured: Table, unread: list[str], others: list[str]) -> None:
    """Name sensors that gave no numbers, and titles among `others` that may be misspelt."""
    if dead := [name for name, column in measured.items() if np.isnan(column).all()]:
        warn(f"in {file!r}, {listing(dead)} has nothing but gaps. Check it, or remove its column.")
    if measured and (hints := "".join(suggestion(title, unread) for title in others)):
        warn(f"{file!r} has no column for the output {listing(unread)}.{hints}")


def warn_of_dropouts(file: str, times: Array, inputs: Table, hold: bool) -> None:
    """Name the longest stretch in which each input has no samples, if it is unusually long."""
    names_by_gap: dict[tuple[float, float, int], list[str]] = {}
    for name, column in inputs.items():
        if len(gaps := _dropouts(times, column, hold)):
            start, end = gaps[np.diff(gaps).argmax()]
            names_by_gap.setdefault((start, end, len(gaps)), []).append(name)
    for (start, end, count), names in names_by_gap.items():
        among = f", the longest of {count:,}" if count > 1 else ""
        warn(
            f"in {file!r}, the input {listing(names)} has a gap of {end - start:g}, from time "
            f"{start:.10g} to {end:.10g}{among}. The gap was bridged, and all later results depend "
            "on that. Fill it, or keep only the rows before it."
            + " If the logger writes only when a value changes, give --hold."
            * (not hold)
        )


def _dropouts(times: Array, column: Array, hold: bool) -> Array:
    """The start and the end of each, (N, 2). The first and last samples may also come too late."""
    sampled, values = np.unique(times[~np.isnan(column)]), column[~np.isnan(column)]
    edges = np.concatenate([times[:1], sampled, times[-1:]])
    intervals = np.diff(edges)
    usual = np.quantile(intervals[1:-1], _USUAL) if len(sampled) > 1 else 0
    is_long = intervals > _DROPOUT * usual
    # Three similar intervals in a row are a slower rate of sampling.
    is_similar = np.abs(np.diff(intervals)) < np.minimum(intervals[1:], intervals[:-1])
    for i in np.flatnonzero(is_similar[1:] & is_similar[:-1] & is_long[1:-1]):
        is_long[i : i + 3] = False
    is_on_change = hold and np.count_nonzero(np.diff(values)) > len(values) / 2
    if len(sampled) <= _FEW_ROWS or is_on_change:
        is_long[1:-1] = False
    if hold or len(sampled) == 1:  # The last value is meant to last.
        is_long[-1] = False
    return np.column_stack([edges[:-1], edges[1:]])[is_long]


def warn_of_coarse_times(file: str, times: Array, columns: Table) -> None:
    """Times that repeat because they lack digits, not because a signal jumps."""
    for column in columns.values():
        sampled, values = times[~np.isnan(column)], column[~np.isnan(column)]
        repeats, changes = np.diff(sampled) == 0, np.diff(values) != 0
        is_crowded = repeats.sum() > len(values) / 2
        # With true jumps, a signal does not keep changing both at and between the times.
        is_busy = min((repeats & changes).sum(), (~repeats & changes).sum()) > len(values) / 5
        if len(values) > _FEW_ROWS and (is_crowded or is_busy):
            warn(
                f"in {file!r}, {len(times):,} rows share only {len(np.unique(times)):,} times, so "
                "the signals jump at those. Save the log with its seconds, or with their fractions."
            )
            return
