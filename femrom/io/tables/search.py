"""Finding a table's separator, its header row and the column of each parameter."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache
from itertools import islice, product

from ...base.errors import FileError, OptionError, listing
from .header import COMMENT_MARKS, MAX_TITLE_LINES, Header, check_header, incomplete
from .numbers import is_number
from .source import BLANKS, Source
from .titles import bare, folded, split_unit

_SEPARATORS = {"comma": ",", "semicolon": ";", "tab": "\t", "\\t": "\t", "space": BLANKS}


def find_header(
    text: Source, names: Sequence[str], separator: str | None, some_of: Sequence[str] = ()
) -> Header:
    """Return the row that has all `names`, under the separator that makes it so.

    If `some_of` is given, it is the row with the most names, and one of these must be among them.
    """
    needed = some_of or names
    separator = text.separator if separator is None else _known_separator(separator)
    candidates: list[Header] = []
    failures = []
    for option in ",;\t|" if separator is None else [separator]:
        try:
            candidates.extend(_candidates(text, names, some_of, option))
        except FileError as failure:  # Quotes can look wrong under the wrong separator.
            failures.append(failure)
    if separator is None and all(candidate.missing for candidate in candidates):
        with suppress(FileError):  # Prose splits at blanks too, so values must confirm this.
            candidates += [c for c in _candidates(text, names, some_of, BLANKS) if c.fits]
    best = min(candidates, key=_rank, default=None)
    if failures and (best is None or len(best.missing) == len(needed) > 0):
        raise failures[0]
    if best is None:
        raise text.error(f"it is empty. Write a header with {listing(needed)}, and rows below it.")
    if best.missing:
        raise incomplete(text, best, candidates)
    check_header(text, best, candidates)
    if len(best.titles) == 1 and separator is None:  # In a lone column, commas are in numbers.
        return replace(best, separator=";")
    return best


def _candidates(
    text: Source, names: Sequence[str], some_of: Sequence[str], separator: str
) -> Iterator[Header]:
    """Yield the rows that could be the header, down to the first row of values below one."""
    complete: list[Header] = []
    try:
        for row, cells in islice(text.rows(separator), MAX_TITLE_LINES + 1):
            if not "".join(cells).strip(",;\t| "):  # empty, under another separator
                continue
            if any(_has_values(header, cells) for header in complete):
                yield from (replace(header, fits=_fits(header, cells)) for header in complete)
                # A logger may list its channels and their settings first, but without times.
                if any(header.matches.keys() - some_of for header in complete):
                    return
                complete = []
            commented = cells[0].lstrip().startswith(COMMENT_MARKS)
            if separator == BLANKS:
                cells = _without_mark(cells)
            matches = {
                n: found for n, found in _match(cells, names).items() if found or not some_of
            }
            header = Header(separator, row, cells, matches, commented, some_of=some_of)
            if header.missing:
                yield header
            else:
                complete.append(header)
    except FileError:
        if not complete:  # Otherwise the check of the rows will name the fault.
            raise
    yield from complete


def _has_values(header: Header, cells: list[str]) -> bool:
    if cells[0].startswith("#") and not cells[0][1:2].isdigit():
        return False
    enough = any if header.some_of else all
    return enough(i < len(cells) and is_number(cells[i]) for i in header.columns)


def _fits(header: Header, cells: list[str]) -> bool:
    as_wide = header.separator != BLANKS or len(cells) == len(header.titles)
    return as_wide and _has_values(header, cells)


def _without_mark(cells: list[str]) -> list[str]:
    """Drop the mark of `# k h`, which would otherwise count as a column."""
    return cells[1:] if len(cells) > 1 and set(cells[0]) <= set("".join(COMMENT_MARKS)) else cells


def _rank(header: Header) -> tuple[int, ...]:
    """Least for the header."""
    weakness = () if header.missing else header.weakness
    return len(header.missing), *weakness, header.row, len(header.titles) == 1


def _match(cells: list[str], names: Sequence[str]) -> dict[str, list[int]]:
    """Match titles to names: exactly if possible, then without units, then regardless of case."""
    matches: dict[str, list[int]] = {}
    whole = {column: cell for column, cell in enumerate(cells) if cell}
    without_units = {column: split_unit(cell)[0] for column, cell in whole.items()}
    for form, titles in product((bare, folded), (whole, without_units)):
        taken = {column for columns in matches.values() for column in columns}
        by_form, found_before = _by_form(tuple(names), form), set(matches)
        for column, title in titles.items():
            for name in by_form.get(form(title), []):
                if column not in taken and name not in found_before:
                    matches.setdefault(name, []).append(column)
    return {name: matches.get(name, []) for name in names}


@lru_cache(maxsize=2)  # A search asks for the same two forms at each of thousands of rows.
def _by_form(names: tuple[str, ...], form: Callable[[str], str]) -> dict[str, list[str]]:
    by_form: dict[str, list[str]] = {}
    for name in dict.fromkeys(names):
        by_form.setdefault(form(name), []).append(name)
    return by_form


def _known_separator(given: str) -> str:
    separator = _SEPARATORS.get(given.lower(), given)
    if len(separator) != 1 or separator in '"\r\n\0.+-' or separator.isalnum():
        raise OptionError(
            f"{given!r} cannot separate cells. Give --separator one character such as ';', "
            "or comma, semicolon, tab or space."
        )
    return separator
