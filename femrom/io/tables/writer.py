"""Results as plain CSV: UTF-8, commas and decimal points."""

import re
import sys
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from itertools import count

import numpy as np
from numpy.typing import ArrayLike

from ...base.arrays import Table
from ...base.errors import OptionError, listing
from ...storage.files import PathLike, replacing
from .header import bare, folded
from .reader import TableFile

Write = Callable[[list[list[str]], Table, Sequence[ArrayLike]], None]

_BLOCK_CELLS = 50_000
_FORMULA = re.compile(r"[\t\r]|\s*[-=+@]")
_NEGATIVE = re.compile(r" *-([0-9]+([.,][0-9]*)?|[.,][0-9]+)([eE][-+]?[0-9]+)? *")
_NEEDS_QUOTES = re.compile(r'[",;\t\r\n]|^ ')


@contextmanager
def write_table(
    path: PathLike | None, table: TableFile, result_names: Sequence[str]
) -> Iterator[Write]:
    """Yield `write(cells, values, results)`, which adds a chunk of `table` and its results.

    `results` has one 1D array for each of `result_names`. The file appears only if the block
    succeeds. With `path=None`, the rows go to standard output.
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
                _numbers(values[parameters[i]][part]) if i in parameters else map(_text, column)
                for i, column in enumerate(zip(*cells[part], strict=True))
            ]
            columns += [_numbers(array[part]) for array in arrays]
            emit("\n".join(map(",".join, zip(*columns, strict=True))) + "\n")

    with _output(path) as emit:
        emit(",".join(map(_text, titles)) + "\n")
        yield write


def _titles(table: TableFile, results: Sequence[str]) -> list[str]:
    """Return all titles. An input's title that a result also has gets the suffix `_input`."""
    if repeated := [name for name, n in Counter(results).items() if n > 1]:
        raise OptionError(f"several results are named {listing(repeated)}. Rename an output.")
    reserved = {_key(name) for name in results}
    taken = reserved | {_key(title) for title in table.header}
    titles = [title.strip() for title in table.header]
    for i, title in enumerate(titles):
        # A parameter `k` keeps its title beside an output `K`.
        if bare(title) in results if i in table.columns.values() else _key(title) in reserved:
            options = (f"{title}_input{n if n > 1 else ''}" for n in count(1))
            titles[i] = next(option for option in options if _key(option) not in taken)
            taken.add(_key(titles[i]))
    return [*titles, *results]


def _key(title: str) -> str:
    return folded(title).removeprefix("'")


def _numbers(array: np.ndarray) -> Iterator[str]:
    if array.dtype == bool:
        return ("true" if value else "false" for value in array.tolist())
    return map(repr, array.tolist())


def _text(cell: str) -> str:
    """Write text so that a spreadsheet does not take it for a formula, or split it."""
    if _FORMULA.match(cell) and not _NEGATIVE.fullmatch(cell):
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
