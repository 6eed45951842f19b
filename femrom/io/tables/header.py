"""A table's row of titles, and the reasons to refuse one."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice

from ...base.errors import FileError, listing, suggestion
from .source import CELLS, Source
from .titles import folded, split_unit

MAX_TITLE_LINES = 1000
COMMENT_MARKS = ("#", "%", "//", "!")  # of NumPy, COMSOL and MATLAB, C, and Fortran


@dataclass(frozen=True)
class Header:
    """The row of titles. `matches` has, for each parameter, the columns that could be it.

    `fits` says that a row of values follows, with a number for each parameter. A log needs a
    column only for one of the names in `some_of`, and `matches` leaves out those that have none.
    """

    separator: str
    row: int
    titles: list[str]
    matches: dict[str, list[int]]
    commented: bool = False
    fits: bool = False
    some_of: Sequence[str] = ()

    @property
    def missing(self) -> list[str]:
        if self.some_of:
            return [] if self.matches.keys() & self.some_of else list(self.some_of)
        return [name for name, columns in self.matches.items() if not columns]

    @property
    def columns(self) -> list[int]:
        return sorted(columns[0] for columns in self.matches.values() if columns)

    @property
    def weakness(self) -> tuple[int, ...]:
        """What speaks against a row that names every parameter, as a comment or a legend may."""
        with_units = any(split_unit(self.titles[i])[1] for i in self.columns)
        return -len(self.columns), not self.fits, self.commented, with_units


def letters(column: int) -> str:
    """Name a column as a spreadsheet does: 0 is A, and 26 is AA."""
    return (letters(column // 26 - 1) if column >= 26 else "") + chr(ord("A") + column % 26)


def check_header(text: Source, header: Header, candidates: list[Header]) -> None:
    """Refuse a header that leaves some parameter's column in doubt."""
    _check_unique(text, header)
    _check_mark(text, header)
    _check_rivals(text, header, candidates)


def _check_mark(text: Source, header: Header) -> None:
    """A lone `#` may title a column, or mark a comment. The rows must be wide enough to tell."""
    if header.titles[0].strip() not in COMMENT_MARKS or header.separator == CELLS:
        return
    width = 1 + max(i for i, title in enumerate(header.titles) if title.strip())
    below = (cells for row, cells in text.rows(header.separator) if row > header.row)
    if max(map(len, islice(below, MAX_TITLE_LINES)), default=width) < width:
        raise text.error(
            f"row {header.row} starts with {header.titles[0]!r}, and has more titles than the "
            "rows have cells. Remove it if it marks a comment, or else give its column a name."
        )


def _check_rivals(text: Source, best: Header, candidates: list[Header]) -> None:
    for other in candidates:
        is_rival = other.fits and other.row != best.row and other.weakness == best.weakness
        if is_rival and other.matches != best.matches:
            raise text.error(
                f"row {best.row} and row {other.row} could each be the header, and put the "
                "parameters in different columns. Remove one of them."
            )


def _check_unique(text: Source, header: Header) -> None:
    for name, columns in header.matches.items():
        if len(columns) > 1:
            raise text.error(
                f"in row {header.row}, columns {' and '.join(map(letters, columns))} are each "
                f"titled {name!r}. Rename or remove all but one."
            )
        if len(rivals := [n for n, others in header.matches.items() if others == columns]) > 1:
            raise text.error(
                f"in row {header.row}, column {letters(columns[0])} could be any of "
                f"{listing(rivals)}. Give each its own column, with its exact name."
            )


def incomplete(text: Source, best: Header, candidates: list[Header]) -> FileError:
    def resemblance(header: Header) -> int:
        return sum(any(_resembles(t, name) for t in header.titles[:100]) for name in best.missing)

    if best.some_of or not best.columns:
        first = sorted(candidates, key=lambda c: c.row)[:80]
        best = max(first, key=lambda c: (resemblance(c), -c.row, len(c.titles)))
    taken = {column for columns in best.matches.values() for column in columns}
    spare = [title.strip() for i, title in enumerate(best.titles[:100]) if i not in taken]
    hints = "".join(suggestion(title, best.missing) for title in spare)
    shown = [title.strip()[:40] for title in best.titles[:20]]
    wanted, what = listing(best.missing), "each parameter's name"
    if best.some_of:
        wanted, what = wanted.replace("' and '", "' or '"), "the name of each input or output"
    return text.error(
        f"no column is titled {wanted}; row {best.row} has {listing(shown)}.{hints} "
        f"Title one column with {what}, and put any unit in brackets. If the titles "
        "are split wrongly or garbled, give --separator or --encoding."
    )


def _resembles(title: str, name: str) -> bool:
    return folded(title).startswith(folded(name)) or bool(suggestion(title[:40], [name]))
