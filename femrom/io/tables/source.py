"""What a text table and a workbook's sheet have in common."""

import os
import shutil
import tempfile
import weakref
from collections.abc import Iterator
from pathlib import Path
from typing import Protocol

from ...base.errors import FileError
from ...storage.files import PathLike, file_error, user_path

Row = tuple[int, list[str]]  # the number that a spreadsheet shows, and the cells
CELLS = ""  # the separator of a workbook, whose cells come apart
BLANKS = " "  # the separator that stands for any run of spaces and tabs


class Source(Protocol):
    """Rows of cells that can be read several times."""

    name: str
    guessed: bool  # Nothing showed the encoding.
    separator: str | None  # if the file states it
    unfinished_row: int | None  # the last one, if it has no line end; known once it was yielded

    def rows(self, separator: str) -> Iterator[Row]:
        """Yield the rows that are not empty."""

    def check_unchanged(self) -> None:
        """Refuse a file that has changed since it was opened."""

    def error(self, message: str) -> FileError:
        """An error that names the file."""


class LocalFile:
    """A file that can be read several times at `path`. A pipe is copied for that."""

    def __init__(self, given: PathLike) -> None:
        self.name, self.path = os.fspath(given), user_path(given).absolute()
        try:
            if not self.path.is_file():
                self._keep_copy()
            with self.path.open("rb") as file:
                self.is_zip = file.read(4) == b"PK\3\4"
        except OSError as error:
            raise file_error("read", given, error) from error

    def _keep_copy(self) -> None:
        with self.path.open("rb") as pipe, tempfile.NamedTemporaryFile(delete=False) as copy:
            self.path = Path(copy.name)
            weakref.finalize(self, self.path.unlink, missing_ok=True)
            shutil.copyfileobj(pipe, copy)
