"""Reading the sheets of an `.xlsx` workbook."""

import datetime
import os
import re
import warnings
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Any, BinaryIO
from zipfile import ZipFile

from ...base.errors import FileError, listing, suggestion, warn
from ...base.progress import phase
from ...storage.files import file_error
from .numbers import Stored
from .source import CELLS, Row

MAX_ROWS, MAX_COLUMNS, MAX_CHARACTERS = 1_048_576, 16_384, 32_767  # Excel's limits
_MOST_PACKING = 100  # Sheets of numbers unpack to between 5 and 30 times their size.
_SMALL = 2**18  # bytes or cells, which are read in a fraction of a second whatever they hold
_ESCAPE = re.compile("_x(00[01][0-9A-F]|005F)_")  # of a control character or an underscore


class Sheet:
    """The cells of one sheet, in memory. `unsure` says that its formulas may not be computed."""

    guessed = False
    unfinished_row: int | None = None
    separator: str | None = CELLS

    def __init__(self, file: str, title: str, rows: list[Row], unsure: bool) -> None:
        self.name, self.title = f"[{file}]{title}", title  # as Excel names a sheet
        self._rows, self._unsure = rows, unsure
        self._width = max((len(cells) for _, cells in rows), default=0)

    def rows(self, separator: str) -> Iterator[Row]:
        return ((row, cells + [""] * (self._width - len(cells))) for row, cells in self._rows)

    def check_unchanged(self) -> None:
        return None

    def error(self, message: str) -> FileError:
        return FileError(f"cannot read {self.name!r}: {message}")

    def warn_of_formulas(self) -> None:
        if self._unsure:
            warn(
                f"in {self.name!r}, every formula has the value 0, which some programs store "
                "without computing it. Recalculate the workbook in a spreadsheet, and save it."
            )


class _Budget:
    """Keeps the work in step with the size of the file, whatever size its sheets declare.

    openpyxl makes up each row and cell that the file skips. A cell that is really there takes
    some 30 bytes, so a budget of one cell for each byte allows for very sparse sheets.
    """

    def __init__(self, file: BinaryIO, name: str) -> None:
        packed = file.seek(0, os.SEEK_END)
        unpacked = sum(member.file_size for member in ZipFile(file).infolist())
        self._name = name
        self._rows, self._cells = 2 * MAX_ROWS + unpacked, _SMALL + unpacked
        if unpacked > _SMALL + _MOST_PACKING * packed:
            raise self._error(
                f"it unpacks to {unpacked:,} bytes, over {_MOST_PACKING} times its size"
            )

    def spend(self, sheet: str, rows: int, cells: int) -> None:
        self._rows -= rows
        self._cells -= cells
        if rows > MAX_ROWS:
            raise self._error(f"the sheet {sheet!r} has a row beyond the limit of {MAX_ROWS:,}")
        if min(self._rows, self._cells) < 0:
            raise self._error(f"the sheet {sheet!r} reaches far beyond the cells that it holds")

    def _error(self, cause: str) -> FileError:
        return FileError(
            f"cannot read {self._name!r}: {cause}. Copy the table to a new workbook, or save it "
            "as CSV."
        )


def read_sheets(path: Path, name: str, title: str | None) -> list[Sheet]:
    """The sheet of that title, or else all visible sheets. `name` is the file's, for messages."""
    try:
        with (
            path.open("rb") as file,  # Given a name, openpyxl would insist on its suffix.
            warnings.catch_warnings(action="ignore"),  # of styles and the like, which it drops
            phase("reading the workbook"),
        ):
            return _read(file, name, title)
    except (FileError, MemoryError):
        raise
    except Exception as error:  # Damage surfaces as any error of zipfile, zlib, XML or openpyxl.
        if isinstance(error, OSError) and error.errno:
            raise file_error("read", name, error) from error
        raise FileError(
            f"cannot read {name!r}: it is a damaged .xlsx workbook, or another kind of zip "
            "archive, such as .ods or .xlsb. Save the sheet as .xlsx or as CSV."
        ) from error


def _read(file: BinaryIO, name: str, title: str | None) -> list[Sheet]:
    from openpyxl import load_workbook

    budget = _Budget(file, name)
    # openpyxl gives either the formulas or their values, and a missing value as an empty cell.
    values = load_workbook(file, read_only=True, data_only=True, keep_links=False)
    formulas = load_workbook(file, read_only=True, keep_links=False)
    titles = [sheet.title for sheet in values.worksheets]
    if title is None:
        chosen = [each for each in titles if values[each].sheet_state == "visible"]
    else:
        chosen = [each for each in titles if each.casefold() == title.casefold()]
    if not chosen:
        raise FileError(
            f"cannot read {name!r}: it has no {'visible sheet' if title is None else repr(title)}; "
            f"its sheets are {listing(titles)}.{suggestion(title, titles)} Name one with --sheet."
        )
    return [Sheet(name, each, *_rows(values[each], formulas[each], budget)) for each in chosen]


def _rows(values: Any, formulas: Any, budget: _Budget) -> tuple[list[Row], bool]:
    """The rows that are not empty, and whether there are formulas and all are 0."""
    for sheet in (values, formulas):
        sheet.reset_dimensions()  # A wrongly stated size would cut the table short.
    rows, results = [], set()
    number = width = 0
    pairs = islice(zip(values.rows, formulas.rows, strict=True), MAX_ROWS + 1)
    for number, (shown, typed) in enumerate(pairs, 1):
        if not shown:
            continue
        budget.spend(values.title, rows=0, cells=len(shown))
        cells = [_text(*pair) for pair in zip(shown, typed, strict=True)]
        results |= {a.value == 0 for a, b in zip(shown, typed, strict=True) if b.data_type == "f"}
        while cells and not cells[-1].strip():
            cells.pop()
        if cells:
            rows.append((number, cells))
            width = max(width, len(cells))
    padding = sum(width - len(cells) for _, cells in rows)
    budget.spend(values.title, rows=number, cells=padding)
    return rows, results == {True}


def _text(shown: Any, typed: Any) -> str:
    value = shown.value
    if value is None:
        uncomputed = typed.data_type == "f" and shown.data_type != "str"
        return (typed.value if isinstance(typed.value, str) else "=") if uncomputed else ""
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, int | float):
        return Stored(repr(value))
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    return _ESCAPE.sub(lambda match: chr(int(match[1], 16)), str(value))
