"""From the cells of a log to its numbers, as they stand in the file."""

import shlex
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from ....base.arrays import Array, Indices, Table
from ....base.errors import listing, warn
from ..check import TableCheck
from ..header import Header
from ..numbers import is_number, numbers
from ..reader import BATCH_CELLS
from ..source import Source
from .rows import STARTS_A_NUMBER, SampleRows, signal_columns
from .stamps import StampColumn, is_stamp
from .units import stated_unit

# OVER and INF are not here, since they say that the value was large, not that it is unknown.
_GAPS = {
    "", "nan", "na", "n/a", "#n/a", "#nv", "null", "none", "-", "--", "---", "----",
    "open", "burnout", "err", "error", "fault", "invalid", "missing", "no data",
}  # fmt: skip


@dataclass(frozen=True)
class Recording:
    """T samples, in the order of the file.

    rows: (T,), as a spreadsheet numbers them.
    times: (T,) if they are numbers. They are zero for a steady state.
    columns: (T,) for each signal, with NaN in gaps.
    titles, units: by the name of the signal, and by `time_name`. Not all have a unit.
    others: the titles of the columns that were not read.
    """

    file: str
    rows: Indices
    time_name: str
    times: Array | StampColumn
    columns: Table
    titles: dict[str, str]
    units: dict[str, str]
    others: list[str]


def read_recording(
    source: Source,
    header: Header,
    time_name: str,
    time_columns: Sequence[int],
    missing: Sequence[float | str],
    decimal: str | None,
    date_order: str | None,
) -> Recording:
    """Read the columns of the signals, and those of the times and dates, if there are any."""
    signals = signal_columns(header)
    time = time_columns[0] if time_columns else None
    samples = SampleRows(source, header, time, list(signals.values()))
    stream, size = iter(samples), 1 + BATCH_CELLS // len(header.titles)
    batch = list(islice(stream, size))
    has_stamps = time is not None and any(is_stamp(cells[time]) for _, cells in batch[:1])
    used = signals if time is None else {time_name: time} | signals
    matches = {name: [i] for name, i in (signals if has_stamps else used).items()}
    check = TableCheck(source, replace(header, matches=matches), decimal)
    markers = _Markers(missing, list(signals))
    texts: dict[int, list[str]] = {i: [] for i in (*time_columns, *signals.values())}
    rows: list[int] = []
    while batch:
        for row, cells in batch:
            for name, i in signals.items():
                if markers.is_gap(row, name, cells[i]):
                    cells[i] = ""
        check.add(batch)
        rows += [row for row, _ in batch]
        for i, column in texts.items():
            column += [cells[i] for _, cells in batch]
        batch = list(islice(stream, size))
    mark = check.finish()
    markers.warn(source.name)

    columns = {name: markers.blanked(name, numbers(texts[i], mark)) for name, i in signals.items()}
    times: Array | StampColumn = np.zeros(len(rows))
    if has_stamps:
        times = StampColumn(source, np.array(rows), [texts[i] for i in time_columns], date_order)
    elif time is not None:
        times = numbers(texts[time], mark)
    titles = {name: header.titles[i] for name, i in used.items()}
    units = {name: stated_unit(name, titles[name], samples.heading(i)) for name, i in used.items()}
    return Recording(
        file=source.name,
        rows=np.array(rows),
        time_name=time_name,
        times=times,
        columns=columns,
        titles=titles,
        units={name: unit for name, unit in units.items() if unit},
        others=[t.strip() for i, t in enumerate(header.titles) if t.strip() and i not in texts],
    )


class _Markers:
    """What stands in place of a missing number. A word that is not known is one too, and warns."""

    def __init__(self, missing: Sequence[float | str], names: Sequence[str]) -> None:
        self._known = {name: set(_GAPS) for name in names}
        for marker in missing:
            column, _, text = str(marker).rpartition("=")
            for name in names:
                if column in ("", name):
                    self._known[name].add(text.strip().lower())
        self._unknown: dict[str, tuple[int, str]] = {}

    def is_gap(self, row: int, name: str, cell: str) -> bool:
        text = cell.strip()
        if text.lower() in self._known[name]:
            return True
        # A mistyped number, and a formula that has no value, are left for the check to refuse.
        if STARTS_A_NUMBER.match(text) or text.startswith("=") or is_number(text):
            return False
        self._unknown.setdefault(text[:40], (row, name))
        return True

    def blanked(self, name: str, values: Array) -> Array:
        """Markers that are numbers go by their value, so that -9999 is also -9.999E+03."""
        texts = [text.replace(",", ".") for text in self._known[name] if is_number(text)]
        return np.where(np.isin(values, numbers(texts, ".")), np.nan, values)

    def warn(self, file: str) -> None:
        if markers := list(self._unknown)[:5]:
            row, name = self._unknown[markers[0]]
            warn(
                f"in {file!r}, {listing(markers)} was taken for a gap, first in row {row} of "
                f"{name!r}. Give {missing_flags(markers)} to confirm that."
            )


def missing_flags(markers: Sequence[str]) -> str:
    return " ".join(f"--missing {shlex.quote(marker)}" for marker in markers)
