"""Numbers as people write them, and what each shows about the decimal mark."""

import math
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...base.arrays import Array
from ...base.errors import OptionError

MARK_NAMES = {".": "point", ",": "comma"}

_PLAIN_FORMS = str.maketrans(
    dict.fromkeys("\u2212\u2010\u2011\u2012\u2013\uff0d", "-")
    | dict.fromkeys("\u00a0\u2007\u2009\u202f", " ")
    | dict.fromkeys("\u200b\u200e\u200f\ufeff", "")
    | dict(zip("’０１２３４５６７８９．＋", "'0123456789.+", strict=True))
)
_SIMPLE = {mark: re.compile(rf"[-+0-9eE {mark}]*") for mark in ("", *MARK_NAMES)}
_UNGROUPED = {
    mark: re.compile(rf"[-+]?(\d+([{mark}]\d*)?|[{mark}]\d+)([eEdD][-+]?\d+)?", re.ASCII)
    for mark in MARK_NAMES
}
# Groups of three digits, or the Indian groups of 12,34,567.
_GROUPED = {
    mark: re.compile(
        rf"[-+]?(?:[1-9]\d{{0,2}}([{other} '])\d{{3}}(?:\1\d{{3}})*|[1-9]\d?(?:{indian}\d\d)+"
        rf"{indian}\d{{3}})(?:[{mark}]\d*)?",
        re.ASCII,
    )
    for mark, other, indian in ((".", ",", ","), (",", ".", "(?!)"))
}


class Stored(str):
    """A number that a workbook holds as a number, so that no decimal mark is in doubt."""


def known_mark(given: str) -> str:
    mark = {"point": ".", "dot": ".", "comma": ","}.get(given.lower(), given)
    if mark not in MARK_NAMES:
        raise OptionError(f"{given!r} is not a decimal mark. Give --decimal point or comma.")
    return mark


def number(text: str, mark: str) -> float | None:
    """Read a finite number that has the decimal mark `mark`, or return None."""
    if isinstance(text, Stored):
        return float(text) if math.isfinite(float(text)) else None
    text = (text if text.isascii() else text.translate(_PLAIN_FORMS)).strip()
    if _UNGROUPED[mark].fullmatch(text):
        value = float(text.replace(",", ".").lower().replace("d", "e"))
    elif _GROUPED[mark].fullmatch(text):
        value = float(re.sub(rf"[^-0-9{mark}]", "", text).replace(",", "."))
    else:
        return None
    return value if math.isfinite(value) else None


def is_number(text: str) -> bool:
    return any(number(text, mark) is not None for mark in MARK_NAMES)


def simple_numbers(cells: Sequence[str], mark: str) -> Array | None:
    """Read a column quickly, if all its cells are simple. With `mark=""` they may have no mark."""
    if not _SIMPLE[mark].fullmatch("".join(cells)):
        return None
    if mark == ",":
        cells = [cell.replace(",", ".") for cell in cells]
    try:
        values = np.fromiter(map(float, cells), float, len(cells))
    except ValueError:
        return None
    return values if np.isfinite(values).all() else None


def numbers(cells: Sequence[str], mark: str) -> Array:
    """Read a column that was checked. A gap is NaN."""
    values = simple_numbers(cells, mark)
    return np.array([number(cell, mark) for cell in cells], float) if values is None else values


class Cell(NamedTuple):
    row: int
    column: int
    text: str


class Evidence:
    """What the cells seen so far show.

    `proofs` has the first cell that needs each mark. `doubts` has the first cell, such as
    1.234, in which each mark could as well separate thousands.
    """

    def __init__(self) -> None:
        self.proofs: dict[str, Cell] = {}
        self.doubts: dict[str, Cell] = {}

    def add(self, row: int, column: int, text: str) -> bool:
        """Take note of a cell, and say whether it is a number under either mark."""
        point, comma = number(text, "."), number(text, ",")
        if point is None and comma is None:
            return False
        if point is None or comma is None:
            self.proofs.setdefault("," if point is None else ".", Cell(row, column, text))
        elif point != comma:
            self.doubts.setdefault("," if "," in text else ".", Cell(row, column, text))
        return True
