"""Tables of parameter values, as people save them. They are checked whole, then streamed."""

from collections.abc import Iterator, Sequence
from itertools import islice

from ...base.arrays import Table
from ...base.errors import OptionError
from ...storage.files import PathLike
from .check import TableCheck
from .header import Header, find_header, folded, letters
from .numbers import known_mark, numbers
from .text import Row, TableText

_BATCH_CELLS = 20_000


class TableFile:
    """A table that has passed its checks. It holds no rows in memory, and no open file.

    `header` has the titles, `rows` the number of rows of values, and `columns` the place of
    each parameter in `header`. Columns with neither a title nor any content are left out.
    """

    def __init__(self, text: TableText, header: Header, decimal: str | None) -> None:
        self._text, self._header = text, header
        check = TableCheck(text, header, decimal)
        for batch in self._batches(1 + _BATCH_CELLS // len(header.titles)):
            check.add(batch)
        self._decimal = check.finish()
        self._used = sorted(check.used)
        self.rows = check.rows
        self.header = [header.titles[i] for i in self._used]
        self.columns = {name: self._used.index(i) for name, (i,) in header.matches.items()}

    def chunks(self, size: int) -> Iterator[tuple[list[list[str]], Table]]:
        """Yield up to `size` rows at a time: their cells, and each parameter's values."""
        if size < 1:
            raise OptionError(f"a chunk cannot have {size} rows. Give 1 or more.")
        for batch in self._batches(size):
            cells = [row for _, row in batch]
            if len(self._used) < len(self._header.titles):
                cells = [[row[i] for i in self._used] for row in cells]
            self._text.check_unchanged()
            columns = {name: [row[i] for row in cells] for name, i in self.columns.items()}
            yield cells, {name: numbers(column, self._decimal) for name, column in columns.items()}

    def _batches(self, size: int) -> Iterator[list[Row]]:
        rows = self._body()
        while batch := list(islice(rows, size)):
            yield batch

    def _body(self) -> Iterator[Row]:
        """Yield the rows below the header, each as wide as it. Repeats of it are skipped."""
        header, width = self._header, len(self._header.titles)
        titles = [folded(title) for title in header.titles]
        probe = next((columns[0] for columns in header.matches.values()), 0)
        for row, cells in self._text.rows(header.separator):
            if row <= header.row:
                continue
            if len(cells) != width:
                self._check_surplus(row, cells)
                cells = cells[:width] + [""] * (width - len(cells))
            if cells[probe][:1].isdigit() or not all(
                folded(cell) == title for cell, title in zip(cells, titles, strict=True)
            ):
                yield row, cells

    def _check_surplus(self, row: int, cells: list[str]) -> None:
        for i in range(len(self._header.titles), len(cells)):
            if cells[i].strip():
                raise self._text.error(
                    f"row {row}, column {letters(i)} has {cells[i].strip()[:60]!r}, beyond the "
                    f"last title. Give the column a title, put quotes around cells that contain "
                    f"{self._header.separator!r}, or give --separator."
                )


def open_table(
    path: PathLike,
    names: Sequence[str],
    *,
    separator: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> TableFile:
    """Check a whole table that has a column of finite numbers for each of `names`.

    `separator` is a character, "comma", "semicolon", "tab" or "space". `decimal` is ".", ",",
    "point" or "comma". `encoding` is the name of a Python codec; a byte-order mark overrides it.
    Each is found from the file if it is not given.
    """
    mark = None if decimal is None else known_mark(decimal)
    text = TableText(path, encoding)
    return TableFile(text, find_header(text, names, separator), mark)
