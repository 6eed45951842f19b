"""Finding a table's separator, its header row and the column of each parameter."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import islice, product

from ...base.errors import FileError, OptionError, listing
from .header import COMMENT_MARKS, MAX_TITLE_LINES, Header, check_header, incomplete
from .numbers import is_number
from .source import BLANKS, Source
from .titles import bare, folded, split_unit

_SEPARATORS = {"comma": ",", "semicolon": ";", "tab": "\t", "\\t": "\t", "space": BLANKS}


def find_header(text: Source, names: Sequence[str], separator: str | None) -> Header:
    """Return the row that names every parameter, under the separator that makes it so."""
    separator = text.separator if separator is None else _known_separator(separator)
    candidates: list[Header] = []
    failures = []
    for option in ",;\t|" if separator is None else [separator]:
        try:
            candidates.extend(_candidates(text, names, option))
        except FileError as failure:  # Quotes can look wrong under the wrong separator.
            failures.append(failure)
    if separator is None and all(candidate.missing for candidate in candidates):
        with suppress(FileError):  # Prose splits at blanks too, so values must confirm this.
            candidates += [c for c in _candidates(text, names, BLANKS) if c.fits]
    best = min(candidates, key=_rank, default=None)
    if failures and (best is None or len(best.missing) == len(names) > 0):
        raise failures[0]
    if best is None:
        raise text.error(f"it is empty. Write a header with {listing(names)}, and rows below it.")
    if best.missing:
        raise incomplete(text, best, candidates)
    check_header(text, best, candidates)
    if len(best.titles) == 1 and separator is None:  # In a lone column, commas are in numbers.
        return Header(";", best.row, best.titles, best.matches)
    return best


def with_optional(text: Source, header: Header, names: Sequence[str]) -> Header:
    """The same header, with those of `names` that it has a column for."""
    found = _match(header.titles, [*header.matches, *names])
    matches = {
        name: columns for name, columns in found.items() if columns or name in header.matches
    }
    header = replace(header, matches=matches)
    if header.missing:  # An optional name fits its column better.
        raise incomplete(text, header, [header])
    check_header(text, header, [])
    return header


def _candidates(text: Source, names: Sequence[str], separator: str) -> Iterator[Header]:
    """Yield the rows that could be the header, down to the first row of values below one."""
    complete: list[Header] = []
    try:
        for row, cells in islice(text.rows(separator), MAX_TITLE_LINES + 1):
            if not "".join(cells).strip(",;\t| "):  # empty, under another separator
                continue
            if any(_has_values(header, cells) for header in complete):
                complete = [replace(header, fits=_fits(header, cells)) for header in complete]
                break
            commented = cells[0].lstrip().startswith(COMMENT_MARKS)
            if separator == BLANKS:
                cells = _without_mark(cells)
            header = Header(separator, row, cells, _match(cells, names), commented)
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
    return all(i < len(cells) and is_number(cells[i]) for i in header.columns)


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
    matches: dict[str, list[int]] = {name: [] for name in names}
    for form, titles in product((bare, folded), (cells, [split_unit(c)[0] for c in cells])):
        taken = {column for columns in matches.values() for column in columns}
        free: dict[str, list[int]] = {}
        for column, title in enumerate(titles):
            if column not in taken:
                free.setdefault(form(title), []).append(column)
        matches = {name: matches[name] or free.get(form(name), []) for name in names}
    return matches


def _known_separator(given: str) -> str:
    separator = _SEPARATORS.get(given.lower(), given)
    if len(separator) != 1 or separator in '"\r\n\0.+-' or separator.isalnum():
        raise OptionError(
            f"{given!r} cannot separate cells. Give --separator one character such as ';', "
            "or comma, semicolon, tab or space."
        )
    return separator
