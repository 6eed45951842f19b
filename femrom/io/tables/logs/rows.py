"""Which columns of a log hold its times, and which rows its samples."""

import re
from collections import deque
from collections.abc import Iterator, Sequence

from ....base.errors import OptionError, listing, warn
from ..body import fitted, outline
from ..header import Header
from ..numbers import is_number
from ..source import Row, Source
from ..titles import bare, is_comment, split_unit
from .stamps import is_date, is_stamp, split_stamp

# In the order of preference. A column of clock stamps is found whatever its title.
_TIME_TITLES = (
    "time", "t", "timestamp", "time stamp", "datetime", "date time", "date/time", "elapsed time",
    "elapsed", "epoch", "unix time",
    *(f"{name}{joint}{unit}" for name in ("time", "t") for joint in ("_", "/", " / ", " in ")
      for unit in ("s", "sec", "ms", "us", "min", "h")),
)  # fmt: skip
STARTS_A_NUMBER = re.compile(r"\s*[-+\u2212]?[.,]?\d(?!/[a-z]|[.,]#)")  # but not 1/s or 1.#INF
_TEMPERATURE = re.compile(r"T(?![A-Za-z])")  # as in T, T [K] and T_s
_RECENT = 20  # rows that show how a whole row looks


def time_titles(chosen: str | None, signals: Sequence[str]) -> list[str]:
    """The titles that the times may have, beside a model's inputs and outputs."""
    if (chosen or "time") in signals:
        raise OptionError(
            "the model has a signal with the title of the log's times. Give these another title, "
            "and name it as --time-column."
        )
    return [chosen] if chosen else [title for title in _TIME_TITLES if title not in signals]


def signal_columns(header: Header) -> dict[str, int]:
    return {name: header.matches[name][0] for name in header.some_of if name in header.matches}


def time_columns(
    source: Source, header: Header, titles: Sequence[str], is_chosen: bool
) -> list[int]:
    """The column of the times, and then that of the dates, if these stand apart.

    `titles` are those that the times may have. If the user has not chosen one, any column of
    stamps will do as well.
    """
    signals = list(signal_columns(header).values())
    below = (cells for row, cells in source.rows(header.separator) if row > header.row)
    samples = (cells for cells in below if _has_numbers(cells, signals))
    first = next((cells for cells in samples if not is_comment(cells, signals)), [])
    others = {i: cell for i, cell in enumerate(first[: len(header.titles)]) if i not in signals}
    stamps = {i: split_stamp(cell) for i, cell in others.items()}

    titled = [header.matches[title][0] for title in titles if title in header.matches]
    found = titled
    if not is_chosen:
        found = [i for i in titled if not _TEMPERATURE.match(bare(header.titles[i]))]
        stamped = [i for i, cell in others.items() if is_stamp(cell)]
        found += sorted(stamped, key=lambda i: not stamps[i].fields)  # clocks before dates
    if not found:
        why = (
            "'T' is taken for a temperature" if titled else f"it has {listing(header.titles[:20])}"
        )
        raise source.error(
            f"no column in row {header.row} is titled {titles[0]!r}; {why}. Give the title of the "
            "times as --time-column."
        )
    column = found[0]
    if column not in stamps or stamps[column].date:  # a number, or a stamp with its own date
        return [column]
    dates = [i for i, stamp in stamps.items() if not stamp.seconds and is_date(stamp.date)]
    return [column, *sorted(dates, key=lambda i: abs(i - column))[:1]]


class SampleRows:
    """The rows that hold samples, each as wide as the header.

    `time` is the column of the times, or None in the log of a steady state.
    """

    def __init__(
        self, source: Source, header: Header, time: int | None, signals: Sequence[int]
    ) -> None:
        self._source, self._header, self._time, self._signals = source, header, time, signals
        self._used = [*signals] if time is None else [time, *signals]
        self._heading: list[Row] = []

    def heading(self, column: int) -> list[str]:
        """After a pass over the samples, the cells between these and the header, such as units."""
        return [cells[column] for _, cells in self._heading if column < len(cells)]

    def __iter__(self) -> Iterator[Row]:
        recent = deque[Row](maxlen=_RECENT)
        for sample in self._samples():
            if recent:
                yield self._fitted(*recent[-1])
            recent.append(sample)
        if not recent:
            return
        row, cells = recent.pop()
        if recent and self._is_cut(row, cells, [above for _, above in recent]):
            warn(
                f"in {self._source.name!r}, the last row, {row}, seems to be cut off at "
                f"{cells[-1].strip()!r}, so that cell was left out. If the row is whole, fill its "
                "cells and end it with a line break."
            )
            cells = [*cells[:-1], *[""] * (len(self._header.titles) - len(cells) + 1)]
            if self._time is not None and not cells[self._time]:
                return
        yield self._fitted(row, cells)

    def _fitted(self, row: int, cells: list[str]) -> Row:
        return row, fitted(self._source, self._header, row, cells)

    def _samples(self) -> Iterator[Row]:
        """Leave out further header rows, remarks and footers, and warn if numbers go with them."""
        skipped, lost, has_begun = list[Row](), list[int](), False
        for row, cells in self._source.rows(self._header.separator):
            if row <= self._header.row:
                continue
            if not self._is_sample(cells):
                skipped.append((row, cells))
                continue
            if skipped:
                self._refuse_other_titles(skipped)
                lost += self._with_numbers(skipped, is_amid_samples=has_begun)
                self._heading = self._heading if has_begun else skipped
            skipped, has_begun = [], True
            yield row, cells
        lost += self._with_numbers(skipped, is_amid_samples=False)
        if lost:
            more = f" So were {len(lost) - 1:,} more." if len(lost) > 1 else ""
            warn(
                f"in {self._source.name!r}, row {lost[0]} has numbers, but was left out: it has no "
                f"time, or starts with '#'.{more} Complete it, or delete it."
            )

    def _is_sample(self, cells: list[str]) -> bool:
        if "#" in cells[0] and is_comment(cells, self._used):
            return False
        if self._time is None:
            return _has_numbers(cells, self._signals)
        time = cells[self._time] if self._time < len(cells) else ""
        if _has_numbers(cells, self._signals):
            return any(map(str.isdigit, time))
        return is_number(time) or is_stamp(time)

    def _with_numbers(self, skipped: list[Row], is_amid_samples: bool) -> list[int]:
        """Above and below the samples, a label such as `Range` or `Mean` explains the numbers."""
        return [
            row
            for row, cells in skipped
            if _has_numbers(cells, self._signals)
            and (is_amid_samples or not "".join(cells).strip("# ")[:1].isalpha())
        ]

    def _refuse_other_titles(self, skipped: list[Row]) -> None:
        """Logs that were joined may repeat their header, but not with other columns or units."""
        titles = outline(self._header.titles)
        names = {split_unit(titles[i])[0] for i in self._used if i < len(titles)}
        for row, cells in skipped:
            found = outline(cells)
            if found != titles and names <= {split_unit(cell)[0] for cell in found}:
                raise self._source.error(
                    f"row {row} has titles that differ from those of row {self._header.row}. "
                    "Give all rows the same columns and units."
                )

    def _is_cut(self, row: int, cells: list[str], above: list[list[str]]) -> bool:
        """Whether the logger stopped, or the file was copied, in the middle of the last row."""
        last, needed = len(cells) - 1, max(self._used)
        if last < needed:
            return all(len(other) > needed for other in above)
        if last not in self._used or row != self._source.unfinished_row:
            return False
        whole = [other[last].strip() for other in above if "".join(other[last : last + 1]).strip()]
        return bool(whole) and _lacks_digits(cells[last].strip(), whole)


def _lacks_digits(cell: str, above: list[str]) -> bool:
    """Whether a number has lost its end, to judge by the cells above it."""
    (units, decimals), (last_units, _) = _parts(cell), _parts(above[-1])
    lengths = {len(_parts(other)[1]) for other in above}
    if units and len(above) > 2 and len(lengths) == 1 and len(decimals) < min(lengths):
        return cell != "0"  # The format is fixed, though some loggers write a bare 0.
    if decimals or not units.strip("0") or not 0 < len(units) < len(last_units) < 20:
        return False
    # With its digits made up, it would lie near the number above: 79 after 80000.
    return 0.7 < int(units.ljust(len(last_units), "0")) / max(int(last_units), 1) < 1.3


def _parts(cell: str) -> tuple[str, str]:
    """The digits before the decimal mark, and all that follows them."""
    found = re.match(r"[-+]?([0-9]*)(.*)", cell)
    return (found[1], found[2]) if found else ("", "")


def _has_numbers(cells: list[str], columns: Sequence[int]) -> bool:
    return any(i < len(cells) and STARTS_A_NUMBER.match(cells[i]) for i in columns)
