"""Tables of parameter values, as people save them. They are checked whole, then streamed."""

from collections.abc import Iterator, Sequence
from itertools import islice

import numpy as np

from ...base.arrays import Table
from ...base.errors import FileError, OptionError, listing
from ...storage.files import PathLike
from .body import Body
from .check import TableCheck
from .header import Header
from .numbers import known_mark, numbers
from .search import find_header
from .source import LocalFile, Row, Source
from .text import TableText
from .workbook import Sheet, read_sheets

BATCH_CELLS = 20_000


class TableFile:
    """A table that has passed its checks. It holds no open file, and of text no rows in memory.

    `header` has the titles, `rows` the number of rows of values, and `columns` the place of
    each parameter in `header`. Columns with neither a title nor any content are left out.
    `units` has the unit of each parameter that states one.
    """

    def __init__(self, text: Source, header: Header, decimal: str | None) -> None:
        self._text, self._header = text, header
        self._body = Body(text, header)
        check = TableCheck(text, header, decimal)
        for batch in self._batches(1 + BATCH_CELLS // len(header.titles)):
            check.add(batch)
        self._decimal = check.finish()
        self._body.warn()
        self.units = self._body.units
        self._used = sorted(check.used)
        self.rows = check.rows
        self.header = [self._body.titles[i] for i in self._used]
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

    def whole(self) -> Table:
        """All values, by name."""
        chunks = [values for _, values in self.chunks(BATCH_CELLS)]
        return {name: np.concatenate([values[name] for values in chunks]) for name in self.columns}

    def _batches(self, size: int) -> Iterator[list[Row]]:
        rows = self._body.rows()
        while batch := list(islice(rows, size)):
            yield batch


def open_table(
    path: PathLike,
    names: Sequence[str],
    *,
    separator: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> TableFile:
    """Check a whole table that has a column of finite numbers for each of `names`.

    `separator` is a character, "comma", "semicolon", "tab" or "space". `decimal` is ".", ",",
    "point" or "comma". `encoding` is the name of a Python codec; a byte-order mark overrides it.
    `sheet` is the title of a workbook's sheet. Each is found from the file if it is not given.
    """
    mark = None if decimal is None else known_mark(decimal)
    return TableFile(
        *find_table(path, names, separator=separator, encoding=encoding, sheet=sheet), mark
    )


def find_table(
    path: PathLike,
    names: Sequence[str],
    some_of: Sequence[str] = (),
    *,
    separator: str | None,
    encoding: str | None,
    sheet: str | None,
) -> tuple[Source, Header]:
    """Open a text file or the right sheet of a workbook, and find its header with `find_header`."""
    file = LocalFile(path)
    if file.is_zip:
        sheets = read_sheets(file.path, file.name, sheet)
        chosen, header = _choose_sheet(sheets, names, some_of, file.name)
        chosen.warn_of_formulas()
        return chosen, header
    if sheet is not None:
        raise OptionError(f"{file.name!r} is not a workbook, so it has no sheets. Drop --sheet.")
    text = TableText(file, encoding)
    return text, find_header(text, names, separator, some_of)


def _choose_sheet(
    sheets: list[Sheet], names: Sequence[str], some_of: Sequence[str], file: str
) -> tuple[Sheet, Header]:
    """The one sheet that has a column for each parameter, or for the most signals of a log."""
    tables, failures = [], []
    for sheet in sheets:
        try:
            tables.append((sheet, find_header(sheet, names, None, some_of)))
        except FileError as failure:
            failures.append(failure)
    titles = listing(sheet.title for sheet in sheets)
    if not tables:
        others = f" No other sheet fits; --sheet chooses among {titles}." * (len(sheets) > 1)
        raise FileError(f"{failures[0]}{others}")
    most = max(len(header.columns) for _, header in tables)
    tables = [(sheet, header) for sheet, header in tables if len(header.columns) == most]
    if len(tables) > 1:
        raise FileError(
            f"cannot read {file!r}: the sheets {listing(sheet.title for sheet, _ in tables)} each "
            "name the parameters. Choose one with --sheet."
        )
    return tables[0]
