"""Results as plain CSV, with UTF-8, commas and decimal points, or as a workbook."""

import os
import re
import sys
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...base.arrays import Array, Table
from ...base.errors import FileError, OptionError, listing
from ...storage.files import PathLike, replacing
from .reader import TableFile
from .titles import FORMULA, bare, folded

Write = Callable[[list[list[str]], Table, Sequence[ArrayLike]], None]

_BLOCK_CELLS = 50_000
_OTHER_FORMATS = re.compile(
    r"\.(xl[a-z]{1,2}|f?od[st]|ots|numbers|gnumeric|parquet|feather|arrow|json|xml|html?|mat|np[yz]"
    r"|h5|hdf5|pkl|pdf|docx?|zip|gz|bz2|xz|zst|pvd|xdmf|vt[ku])"
)
_NEGATIVE = re.compile(r" *-([0-9]+([.,][0-9]*)?|[.,][0-9]+)([eE][-+]?[0-9]+)? *")
_NEEDS_QUOTES = re.compile(r'[",;\t\r\n]|^ ')


@contextmanager
def write_table(
    path: PathLike | None, table: TableFile, result_names: Sequence[str], *, repeats: int = 1
) -> Iterator[Write]:
    """Yield `write(cells, values, results)`, which adds a chunk of `table` and its results.

    `results` has one 1D array for each of `result_names`. The file appears only if the block
    succeeds. With `path=None`, the rows go to standard output. `repeats` is the number of rows
    that each row of the table will give, so that too many for a workbook are refused at once.
    """
    titles = _titles(table, result_names)
    parameters = {column: name for name, column in table.columns.items()}
    step = 1 + _BLOCK_CELLS // len(titles)

    def write(cells: list[list[str]], values: Table, results: Sequence[ArrayLike]) -> None:
        arrays = [np.asarray(result) for result in results]
        if [array.shape for array in arrays] != [(len(cells),)] * len(result_names):
            raise ValueError(f"expected {len(result_names)} results of shape ({len(cells)},)")
        for start in range(0, len(cells), step):
            part = slice(start, start + step)
            columns = [
                values[parameters[i]][part] if i in parameters else column
                for i, column in enumerate(zip(*cells[part], strict=True))
            ]
            add([*columns, *(array[part] for array in arrays)])

    with _columns(path, shape=(1 + table.rows * repeats, len(titles))) as add:
        add([(title,) for title in titles])
        yield write


def write_columns(path: PathLike | None, titles: Sequence[str], columns: Sequence[Array]) -> None:
    """Write columns of numbers, of equal length. With `path=None`, to standard output."""
    _check_distinct(titles)
    rows, step = len(columns[0]), 1 + _BLOCK_CELLS // len(titles)
    with _columns(path, shape=(1 + rows, len(titles))) as add:
        add([(title,) for title in titles])
        for start in range(0, rows, step):
            add([column[start : start + step] for column in columns])


def check_format(path: PathLike) -> None:
    """Refuse a name that promises a format which is not written."""
    if (suffix := Path(path).suffix.lower()) != ".xlsx" and _OTHER_FORMATS.fullmatch(suffix):
        raise FileError(
            f"cannot write {os.fspath(path)!r}: results are not written as {suffix!r}. "
            "End the name in '.csv', '.tsv' or '.xlsx'."
        )


@contextmanager
def _columns(
    path: PathLike | None, shape: tuple[int, int]
) -> Iterator[Callable[[Sequence[Any]], object]]:
    """Yield a function that adds rows, given as columns: arrays of numbers, or tuples of text."""
    check_format(path or "")
    suffix = Path(path or "").suffix.lower()
    if path is not None and suffix == ".xlsx":
        from .workbook_writer import check_size, workbook_columns

        check_size(path, *shape)
        with workbook_columns(path) as add:
            yield add
    else:
        with _output(path) as emit:
            yield lambda columns: emit(_lines(columns, "\t" if suffix in (".tsv", ".tab") else ","))


def _lines(columns: Sequence[Any], separator: str) -> str:
    texts = [map(_text, each) if isinstance(each, tuple) else _numbers(each) for each in columns]
    return "\n".join(map(separator.join, zip(*texts, strict=True))) + "\n"


def _titles(table: TableFile, results: Sequence[str]) -> list[str]:
    """Return all titles. An input's title that a result also has gets the suffix `_input`."""
    _check_distinct(results)
    reserved = {folded(name) for name in results}
    taken = reserved | {folded(title) for title in table.header}
    titles = [title.strip() for title in table.header]
    for i, title in enumerate(titles):
        # A parameter `k` keeps its title beside an output `K`.
        if bare(title) in results if i in table.columns.values() else folded(title) in reserved:
            options = (f"{title}_input{n if n > 1 else ''}" for n in count(1))
            titles[i] = next(option for option in options if folded(option) not in taken)
            taken.add(folded(titles[i]))
    return [*titles, *results]


def _check_distinct(results: Sequence[str]) -> None:
    if repeated := [name for name, n in Counter(results).items() if n > 1]:
        raise OptionError(f"several results are named {listing(repeated)}. Rename an output.")


def _numbers(array: np.ndarray) -> Iterator[str]:
    if array.dtype == bool:
        return ("true" if value else "false" for value in array.tolist())
    return map(repr, array.tolist())


def _text(cell: str) -> str:
    """Write text so that a spreadsheet does not take it for a formula, or split it."""
    if FORMULA.match(cell) and not _NEGATIVE.fullmatch(cell):
        cell = "'" + cell
    # Before Python 3.13, `csv.writer` with "\n" for line ends leaves a lone "\r" unquoted.
    return '"' + cell.replace('"', '""') + '"' if _NEEDS_QUOTES.search(cell) else cell


@contextmanager
def _output(path: PathLike | None) -> Iterator[Callable[[str], object]]:
    if path is not None:
        with replacing(path) as temporary, temporary.open("wb") as file:
            yield lambda text: file.write(text.encode())
    elif hasattr(sys.stdout, "buffer"):  # UTF-8, whatever the console's code page
        sys.stdout.flush()
        yield lambda text: sys.stdout.buffer.write(text.encode())
        sys.stdout.buffer.flush()
    else:
        yield sys.stdout.write
