"""Results as an `.xlsx` workbook with one sheet."""

import math
import os
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any
from zipfile import ZIP_DEFLATED, ZipFile

from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.writer.excel import ExcelWriter

from ...base.errors import FileError
from ...base.progress import phase
from ...storage.files import PathLike, replacing
from .header import letters
from .numbers import Stored
from .workbook import MAX_CHARACTERS, MAX_COLUMNS, MAX_ROWS

# What XML cannot hold or would change, and text that Excel would take for the escape of such.
_NEEDS_ESCAPE = re.compile("[\0-\x08\x0b-\x1f\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")


def check_size(path: PathLike, rows: int, columns: int) -> None:
    for what, count, limit in (("rows", rows, MAX_ROWS), ("columns", columns, MAX_COLUMNS)):
        if count > limit:
            raise _too_much(path, f"it needs {count:,} {what}, and a sheet holds {limit:,}")


@contextmanager
def workbook_columns(path: PathLike) -> Iterator[Callable[[Sequence[Any]], None]]:
    """Yield a function that adds rows, given as columns: arrays of numbers, or tuples of text."""
    book = Workbook(write_only=True)
    sheet, written = book.create_sheet("Results"), 0
    sheet.freeze_panes = "A2"

    def add(columns: Sequence[Any]) -> None:
        nonlocal written
        plain = (column if isinstance(column, tuple) else column.tolist() for column in columns)
        for values in zip(*plain, strict=True):
            written += 1
            check_size(path, written, len(values))
            _check_lengths(path, written, values)
            sheet.append([_cell(sheet, value) for value in values])

    with replacing(path) as temporary:
        try:
            yield add
            with phase("writing the workbook"), ZipFile(temporary, "w", ZIP_DEFLATED) as archive:
                ExcelWriter(book, archive).write_data()
        except BaseException:
            with suppress(Exception):  # An open sheet would complain when it is collected.
                sheet.close()
            raise


def _cell(sheet: Any, value: Any) -> Any:
    """A cell whose type is stated, since openpyxl would take text such as `=1+1` for a formula."""
    if isinstance(value, bool) or value == "":
        return None if value == "" else value
    cell = WriteOnlyCell(sheet)
    if isinstance(value, Stored) or (not isinstance(value, str) and math.isfinite(value)):
        cell.value, cell.data_type = str(value), "n"  # openpyxl would round to 16 digits.
    else:  # A sheet has no infinity. Text is never taken for a small bound, as a blank would be.
        cell.value, cell.data_type = _escaped(str(value)), "s"
        if str(value).lstrip().startswith(("=", "+", "-", "@")):
            cell.quotePrefix = True  # It stays text when it is edited.
    return cell


def _escaped(text: str) -> str:
    return _NEEDS_ESCAPE.sub(lambda match: f"_x{ord(match[0]):04X}_", text)


def _check_lengths(path: PathLike, row: int, values: Sequence[Any]) -> None:
    for i, value in enumerate(values):
        if isinstance(value, str) and len(_escaped(value)) > MAX_CHARACTERS:
            place = f"row {row}, column {letters(i)}"
            raise _too_much(path, f"{place} is over the {MAX_CHARACTERS:,} characters of a cell")


def _too_much(path: PathLike, cause: str) -> FileError:
    return FileError(f"cannot write {os.fspath(path)!r}: {cause}. Write a .csv file instead.")
