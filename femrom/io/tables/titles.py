"""What a title says: a name, and perhaps a unit. Also the marks of comments."""

import re
import unicodedata
from collections.abc import Sequence

from .numbers import is_number

_BRACKETED = r"\[([^\[\]]*)\]|\(((?:[^()]|\([^()]*\))*)\)"  # [W/(m K)] or (W/(m K))
_UNIT = re.compile(_BRACKETED)
_NAME_AND_UNIT = re.compile(rf"([^\[(]*[^\[(\s])\s*(?:{_BRACKETED})")
_PLAIN_UNIT = re.compile(r"(1/)?([^\W\d]|[°%‰$€£])[\w°%‰$€£/()^*·⋅.⁻ -]{0,20}|[-–—]")
_HOLDS_A_VALUE = re.compile(r"\d[.,]\d| -?\d+$")  # as "about 5" does
_NO_VALUE = {"nan", "na", "n/a", "inf", "infinity", "none", "null", "tbd", "true", "false"}
_FACTOR = re.compile(r"[%‰]|^\W*[x×]?\W*(10|0[.,]\d|\d[\d.,]*e[-+]?\d)|\b(log\d*|ln|lg)\b", re.I)
# `#N/A`, `#DIV/0!` and `####` are what a spreadsheet shows in place of a number.
_SPREADSHEET_ERROR = re.compile(r"#+|#[A-ZÀ-Я/0.¡¿]+[!?]|#N[/.]?[A-Z]|#Н/Д")
# How text starts that a spreadsheet would run as a formula, unless an apostrophe stands before it.
FORMULA = re.compile(r"[\t\r]|\s*[-=+@]")


def bare(title: str) -> str:
    """Strip padding, invisible characters, NumPy's `#`, and the apostrophe before a formula."""
    if not title.isascii():
        visible = "".join(c for c in title if unicodedata.category(c) != "Cf")
        title = unicodedata.normalize("NFC", visible)
    title = title.strip().removeprefix("#").strip()
    return title[1:].strip() if title.startswith("'") and FORMULA.match(title, 1) else title


def folded(title: str) -> str:
    return unicodedata.normalize("NFKC", bare(title)).casefold()


def split_unit(title: str) -> tuple[str, str]:
    """Split `k [W/mK]` or `k (W/mK)` into its name and its unit."""
    match = _NAME_AND_UNIT.fullmatch(bare(title))
    return (match[1], (match[2] or match[3] or "").strip()) if match else (title, "")


def in_brackets(cell: str) -> bool:
    return bool(_UNIT.fullmatch(cell.strip()))


def unit(cell: str) -> str | None:
    """The unit in a cell of a row of units, or None if the cell could be meant as a value."""
    cell = bare(cell)
    text = cell[1:-1].strip() if in_brackets(cell) else cell
    if cell == "[1]" or not text:
        return text
    # Accountants write -5 as (5).
    if is_number(text.strip("%‰$€£")) or _HOLDS_A_VALUE.search(text) or text.lower() in _NO_VALUE:
        return None
    return text if in_brackets(cell) or _PLAIN_UNIT.fullmatch(text) else None


def scales(unit: str) -> bool:
    """Whether a unit, such as `%` or `x1000`, says that the numbers are not the values."""
    return bool(_FACTOR.search(unit))


def is_comment(cells: Sequence[str], parameters: Sequence[int]) -> bool:
    """Whether a row is a comment, given the parameters' columns. A label such as `#7` is not."""
    first = cells[0].lstrip()
    if first.startswith("```"):  # the end of a table that was pasted from Markdown
        return not "".join(cells).strip("` ")
    if not first.startswith("#"):
        return False
    values = [cells[i] for i in parameters if i < len(cells)]
    if _SPREADSHEET_ERROR.fullmatch(first) and first != "#":
        return set(first) == {"#"} and not "".join(cells[1:]).strip()  # a ruled line
    return 0 in parameters or not (first[1:2].isdigit() or any(map(is_number, values)))
