"""Clock stamps, dates and durations, as seconds from the earliest one."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import date, datetime
from typing import NamedTuple

import numpy as np

from ....base.arrays import Array, Indices
from ....base.errors import warn
from ..numbers import Stored, is_number
from ..source import Source

DAY = 86_400.0
_EPOCH = date(1970, 1, 1).toordinal()
# `strptime` formats, for a date whose parts are joined by blanks.
DATE_ORDERS = {
    "dmy": ("%d %m %Y", "%d %m %y", "%d %b %Y", "%d %B %Y", "%d %b %y"),
    "mdy": ("%m %d %Y", "%m %d %y", "%b %d %Y", "%B %d %Y", "%b %d %y"),
    "ymd": ("%Y %m %d", "%y %m %d", "%Y %b %d"),
}
_CLOCK = re.compile(
    r"""(?P<hours>^\d{1,6}|(?<!\d)\d\d?) : (?P<minutes>[0-5]?\d) (?: : (?P<seconds>[0-5]?\d|60) )?
    (?: (?: [.,] | :(?=\d{3}) ) (?P<fraction>\d+) )? (?!\d)
    (?: \s* (?P<half>[AaPp]) \.?\s?[Mm]\b\.? )?
    (?: \s* (?P<zone>Z|[A-Z]{1,3}T|UTC|MES?Z)\b )?
    (?: \s* (?P<sign>[-+]) (?P<zone_hours>\d\d?) :? (?P<zone_minutes>\d\d)? )?""",
    re.VERBOSE,
)
_COMPACT = re.compile(  # 20260304T140500
    r"^((?:19|20)\d\d)(0[1-9]|1[0-2])([0-3]\d)(?:[T _-]?(\d\d):?(\d\d):?(\d\d)?)?(?!\d)"
)
_SUMMER_TIME = re.compile(r"[A-Z]+DT|[CEMW]ES[TZ]|BST")
_WHOLE_DAYS = re.compile(r"(\d+) ?(?:days?,?|d|\.)")  # of a duration
_WEEKDAY = re.compile(r"(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*|t", re.IGNORECASE)  # or ISO's T


class Stamp(NamedTuple):
    """date: what stands beside the clock.  seconds: of the clock, less the time zone's offset.

    fields: 0 without a clock, 2 for `14:05` and `14:05.5`, and otherwise 3. Two fields are taken
    as minutes and seconds.
    """

    date: str
    seconds: float
    fields: int


def split_stamp(text: str) -> Stamp:
    text = text.strip().lstrip("'").strip("[]")
    if compact := _COMPACT.match(text):
        clock = ":".join(filter(None, compact.groups()[3:]))
        text = f"{'-'.join(compact.groups()[:3])} {clock}{text[compact.end() :]}"
    if not (found := _CLOCK.search(text)):
        return Stamp(text.strip(), 0.0, 0)
    day = f"{text[: found.start()]} {text[found.end() :]}".strip()
    hours, minutes = int(found["hours"]), int(found["minutes"])
    fraction = float(f"0.{found['fraction'] or 0}")
    if not (found["seconds"] or day or found["half"] or found["zone"]):
        return Stamp("", 60 * hours + minutes + fraction, 2)
    if found["half"]:
        hours = hours % 12 + (12 if found["half"] in "Pp" else 0)
    if found["sign"]:
        offset = 60 * int(found["zone_hours"]) + int(found["zone_minutes"] or 0)
        minutes -= offset if found["sign"] == "+" else -offset
    elif found["zone"] and _SUMMER_TIME.fullmatch(found["zone"]):
        hours -= 1
    return Stamp(day, 3600 * hours + 60 * minutes + int(found["seconds"] or 0) + fraction, 3)


def is_stamp(text: str) -> bool:
    """Whether a cell holds a clock, a date or both. The number 20260304 could be a time."""
    if isinstance(text, Stored) or is_number(text):
        return len(text.strip()) >= len("202603041405") and bool(_COMPACT.match(text.strip()))
    stamp = split_stamp(text)
    return is_date(stamp.date) if stamp.date else bool(stamp.fields)


def is_date(text: str) -> bool:
    return any(_day_number(text, order) is not None for order in DATE_ORDERS)


class StampColumn:
    """The stamps of a log, from one column, or from one of clocks and one of dates.

    `seconds` count from 1970 if the stamps have dates, and otherwise from the first midnight.
    `may_be_hours` says that the stamps, such as `14:05`, were taken for minutes and seconds.
    """

    def __init__(
        self, source: Source, rows: Indices, columns: Sequence[list[str]], date_order: str | None
    ) -> None:
        self._source, self._rows, self._texts = source, rows, columns[0]
        if len(columns) > 1:
            dates = {text: split_stamp(text).date for text in set(columns[1])}
            self._texts = [f"{dates[day]} {clock}" for clock, day in zip(*columns, strict=True)]
        self.example = self._texts[-1].strip()
        self._dates, seconds, fields = zip(*map(split_stamp, self._texts), strict=True)
        self._seconds, self._fields = np.array(seconds, float), np.array(fields)
        self.may_be_hours = bool((self._fields == 2).all() and not (self._seconds % 1).any())
        self.seconds = self._by_date(date_order) if self._dates[0] else self._by_clock()

    def _by_clock(self) -> Array:
        """A clock that falls back by half its round or more has passed midnight, or a full hour."""
        fields, seconds = self._fields, self._seconds
        # Durations, and the times of a workbook, have a day only from the second day on.
        if bad := [day for day in set(self._dates) if day and not is_date(day)]:
            raise self._unreadable(min(map(self._dates.index, bad)))
        if any(durations := [_WHOLE_DAYS.fullmatch(day) for day in self._dates]):
            return seconds + DAY * np.array([int(days[1]) if days else 0 for days in durations])
        if len(odd := np.flatnonzero((fields == 2) != (fields[0] == 2))):
            raise self._unreadable(odd[0])
        period = 3600 if fields[0] == 2 else DAY
        if self.may_be_hours and seconds.max() <= DAY / 60:  # 23:59 is followed by 00:00.
            period = DAY / 60
        steps = np.diff(seconds)
        direction = -1 if (steps < 0).sum() > max((steps > 0).sum(), 1) else 1
        rounds = (direction * steps <= -period / 2) & (seconds.max() <= period)
        return seconds + direction * period * np.append(0, rounds.cumsum())

    def _by_date(self, order: str | None) -> Array:
        """The order of day, month and year is in doubt only if it changes the intervals."""
        readings = self._readings([order] if order else list(DATE_ORDERS))
        first, *others = readings.values()
        if all(np.allclose(np.diff(first), np.diff(other), rtol=0, atol=1) for other in others):
            return first
        return self._shortest(readings)

    def _readings(self, orders: list[str]) -> dict[str, Array]:
        """The seconds under each order of day, month and year that makes sense of all rows."""
        # A row without a date has that of the row above.
        latest = np.maximum.accumulate([i if day else 0 for i, day in enumerate(self._dates)])
        readings, failures = {}, []
        for order in orders:
            numbers = {day: _day_number(day, order) for day in set(self._dates)}
            days = np.array([numbers[day] for day in self._dates], float)[latest]
            if np.isnan(days).any():
                failures.append(int(np.isnan(days).argmax()))
            else:
                readings[order] = DAY * days + self._seconds
        if not readings:
            raise self._unreadable(max(failures))
        return {order: s for order, s in readings.items() if _is_plausible(s)} or readings

    def _shortest(self, readings: dict[str, Array]) -> Array:
        """A log that only runs past midnight under one order most likely has that order."""
        order, other, *_ = sorted(readings, key=lambda order: np.ptp(readings[order]))
        i = next(i for i, day in enumerate(self._dates) if day and day != self._dates[0])
        shown = [
            date.fromordinal(_EPOCH + (_day_number(self._dates[i], each) or 0)).isoformat()
            for each in (order, other)
        ]
        doubt = (
            f"the date in row {self._rows[i]}, {self._dates[i]!r}, is ambiguous: it is {shown[0]} "
            f"with --date-order {order}, or {shown[1]} with --date-order {other}."
        )
        if np.abs(np.diff(readings[order])).max() >= DAY:
            raise self._source.error(f"{doubt} Give one of them.")
        warn(f"in {self._source.name!r}, {doubt} The first was taken, since it leaves no gap.")
        return readings[order]

    def _unreadable(self, i: int) -> Exception:
        return self._source.error(
            f"row {self._rows[i]} has the time {self._texts[i].strip()[:60]!r}, which is no valid "
            "stamp, or not of the kind above it. Write all times as in 2026-03-04 14:05:00 or "
            "14:05:00, or as numbers, and check any --date-order."
        )


def _day_number(text: str, order: str) -> int | None:
    """The days since 1970 of a date, or the whole days of a duration."""
    if duration := _WHOLE_DAYS.fullmatch(text):
        return int(duration[1])
    if order == "mdy" and re.match(r"\d+\.\d", text):  # No country writes 12.31.2026.
        return None
    parts = [part for part in re.findall(r"\d+|[^\W\d_]+", text) if not _WEEKDAY.fullmatch(part)]
    for form in DATE_ORDERS[order] if len(parts) == 3 else ():
        with suppress(ValueError):
            return datetime.strptime(" ".join(parts), form).toordinal() - _EPOCH
    return None


def _is_plausible(seconds: Array) -> bool:
    """Whether the times run one way, and never skip a year, as a day taken for a year does."""
    steps = np.diff(seconds)
    runs_one_way = (steps > -DAY).all() or (steps < DAY).all()
    return bool(runs_one_way and (np.abs(steps) < 364 * DAY).all())
