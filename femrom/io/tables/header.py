"""Finding a table's separator, its header row and the column of each parameter."""

import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice

from ...base.errors import FileError, OptionError, listing, suggestion
from .text import TableText

_SEPARATORS = {"comma": ",", "semicolon": ";", "tab": "\t", "\\t": "\t", "space": " "}
_MAX_TITLE_LINES = 1000


@dataclass(frozen=True)
class Header:
    """The row of titles. `matches` has, for each parameter, the columns that could be it."""

    separator: str
    row: int
    titles: list[str]
    matches: dict[str, list[int]]

    @property
    def missing(self) -> list[str]:
        return [name for name, columns in self.matches.items() if not columns]


def find_header(text: TableText, names: Sequence[str], separator: str | None) -> Header:
    """Return the first row that names every parameter, under the separator that makes it so."""
    separator = text.separator if separator is None else separator
    candidates, failures = [], []
    for option in ",;\t|" if separator is None else _known_separator(separator):
        try:
            for row, cells in islice(text.rows(option), _MAX_TITLE_LINES + 1):
                if not "".join(cells).strip(",;\t| "):  # empty, under another separator
                    continue
                candidates.append(Header(option, row, cells, _match(cells, names)))
                if not candidates[-1].missing:
                    break
        except FileError as failure:  # Quotes can look wrong under the wrong separator.
            failures.append(failure)
    best = min(candidates, key=lambda c: (len(c.missing), c.row, len(c.titles) == 1), default=None)
    if failures and (best is None or len(best.missing) == len(names) > 0):
        raise failures[0]
    if best is None:
        raise text.error(f"it is empty. Write a header with {listing(names)}, and rows below it.")
    if best.missing:
        raise _incomplete(text, best, candidates)
    _check_unique(text, best)
    if len(best.titles) == 1 and separator is None:  # In a lone column, commas are in numbers.
        return Header(";", best.row, best.titles, best.matches)
    return best


def letters(column: int) -> str:
    """Name a column as a spreadsheet does: 0 is A, and 26 is AA."""
    return (letters(column // 26 - 1) if column >= 26 else "") + chr(ord("A") + column % 26)


def bare(title: str) -> str:
    """Strip padding, invisible characters, and the `#` that NumPy puts before a header."""
    if not title.isascii():
        visible = "".join(c for c in title if unicodedata.category(c) != "Cf")
        title = unicodedata.normalize("NFC", visible)
    return title.strip().removeprefix("#").strip()


def folded(title: str) -> str:
    return unicodedata.normalize("NFKC", bare(title)).casefold()


def _match(cells: list[str], names: Sequence[str]) -> dict[str, list[int]]:
    """Match titles to names: exactly if possible, and the rest without regard to case."""
    matches: dict[str, list[int]] = {name: [] for name in names}
    for form in (bare, folded):
        taken = {column for columns in matches.values() for column in columns}
        free: dict[str, list[int]] = {}
        for column, cell in enumerate(cells):
            if column not in taken:
                free.setdefault(form(cell), []).append(column)
        matches = {name: matches[name] or free.get(form(name), []) for name in names}
    return matches


def _check_unique(text: TableText, header: Header) -> None:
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


def _incomplete(text: TableText, best: Header, candidates: list[Header]) -> FileError:
    def resemblance(header: Header) -> int:
        return sum(any(_resembles(t, name) for t in header.titles[:100]) for name in best.missing)

    if len(best.missing) == len(best.matches):
        first = sorted(candidates, key=lambda c: c.row)[:80]
        best = max(first, key=lambda c: (resemblance(c), -c.row, len(c.titles)))
    taken = {column for columns in best.matches.values() for column in columns}
    spare = [title.strip() for i, title in enumerate(best.titles[:100]) if i not in taken]
    hints = "".join(suggestion(title, best.missing) for title in spare)
    shown = [title.strip()[:40] for title in best.titles[:20]]
    return text.error(
        f"no column is titled {listing(best.missing)}; row {best.row} has {listing(shown)}.{hints} "
        "Title one column with each parameter's name alone, without units. If the titles are "
        "split wrongly or garbled, give --separator or --encoding."
    )


def _resembles(title: str, name: str) -> bool:
    return folded(title).startswith(folded(name)) or bool(suggestion(title[:40], [name]))


def _known_separator(given: str) -> str:
    separator = _SEPARATORS.get(given.lower(), given)
    if len(separator) != 1 or separator in '"\r\n\0.+-' or separator.isalnum():
        raise OptionError(
            f"{given!r} cannot separate cells. Give --separator one character such as ';', "
            "or comma, semicolon, tab or space."
        )
    return separator
