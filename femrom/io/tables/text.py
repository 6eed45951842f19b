"""From the bytes of a table to its rows of cells: encodings, line ends and quotes."""

import codecs
import csv
import re
from collections.abc import Iterator
from itertools import chain, count
from typing import BinaryIO, TextIO

from ...base.errors import FileError, OptionError
from ...storage.files import file_error
from .source import BLANKS, LocalFile, Row

_MAX_LINE = 2**22
_MARKS = {
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF32_LE: "utf-32",  # before UTF-16, whose mark it starts with
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_NOT_TEXT = {
    b"\xd0\xcf\x11\xe0": "an old (.xls) or encrypted workbook. Save it as plain .xlsx or as CSV",
    b"\x89HDF": "an HDF5 file. Give the model first and the table second",
    b"\x1f\x8b": "a gzip archive. Unpack it first",
    b"%PDF-": "a PDF document. Save the table as CSV",
}
_DECLARATION = re.compile(r'\ufeff*"?sep=([^\r\n\0".+\-\w])"?[,;\t ]*[\r\n]*', re.IGNORECASE)
_UNREADABLE = re.compile("[\0\ud800-\udfff]")
# Undecodable bytes become a NUL, which is refused once its row is known.
codecs.register_error("femrom.nul", lambda error: ("\0", getattr(error, "end", 0)))


class TableText:
    """A text file as a `Source`. `separator` is that of a first line `sep=;`."""

    def __init__(self, file: LocalFile, encoding: str | None) -> None:
        self.name, self._path = file.name, file.path
        self._file = file  # It keeps the copy of a pipe.
        try:
            self._stamp = self._current_stamp()
            self.encoding, self.guessed = self._find_encoding(encoding)
            with self._open() as text:
                declared = _DECLARATION.fullmatch(text.readline(100))
        except OSError as error:
            raise file_error("read", self.name, error) from error
        self.separator = declared[1] if declared else None
        self.unfinished_row: int | None = None

    def error(self, message: str) -> FileError:
        return FileError(f"cannot read {self.name!r}: {message}")

    def rows(self, separator: str) -> Iterator[Row]:
        """Yield the rows that are not empty. As in Excel, a line `sep=;` is not counted."""
        number, held = 0, list[str]()

        def lines(file: TextIO) -> Iterator[str]:
            while line := file.readline(_MAX_LINE):
                if len(line) == _MAX_LINE:
                    raise self.error(f"row {number} is over {_MAX_LINE:,} characters. Shorten it.")
                if "\0" in line or (not line.isascii() and _UNREADABLE.search(line)):
                    raise self.error(
                        f"row {number} is not {self.encoding.removesuffix('-sig')} text: it has "
                        "a NUL or a stray byte. Mend the row, save the table as UTF-8 CSV, or "
                        "name its encoding, as in --encoding cp1251."
                    )
                if line[-1] not in "\r\n":
                    self.unfinished_row = number
                held.append(line := line.lstrip("\ufeff").removesuffix("\x1a"))  # DOS's end mark
                yield line.replace("\t", " ") if separator == BLANKS else line
            held.append("\n")  # A quote that is still open takes this line in, and is noticed.
            yield "\n"

        try:
            self.check_unchanged()
            with self._open() as file:
                if self.separator:
                    file.readline()
                reader = csv.reader(lines(file), delimiter=separator, skipinitialspace=True)
                for number in count(1):
                    if (cells := next(reader, None)) is None:
                        break
                    if len(held) > 1:  # Here a stray quote could swallow rows, so be strict.
                        next(csv.reader(held, reader.dialect, strict=True))
                    held.clear()
                    if "".join(cells).strip():
                        yield number, _words(cells) if separator == BLANKS else cells
            self.check_unchanged()
        except csv.Error as error:
            raise self.error(
                f"row {number} has a quote that is not closed, or a huge cell ({error}). "
                'Close the quote, and write a quote inside quotes as "".'
            ) from None
        except OSError as error:
            raise file_error("read", self.name, error) from error

    def check_unchanged(self) -> None:
        if self._current_stamp() != self._stamp:
            raise self.error("it changed while it was in use. Run again.")

    def _current_stamp(self) -> tuple[int, int]:
        try:
            status = self._path.stat()
        except OSError as error:
            raise file_error("read", self.name, error) from error
        return status.st_size, status.st_mtime_ns

    def _open(self) -> TextIO:
        return self._path.open(encoding=self.encoding, errors="femrom.nul", newline="")

    def _find_encoding(self, given: str | None) -> tuple[str, bool]:
        with self._path.open("rb") as file:
            start = file.read(4096)
            for signature, what in _NOT_TEXT.items():
                if start.startswith(signature):
                    raise self.error(f"it is not a text table but {what}.")
            given = None if given is None else _known_encoding(given)
            for mark, encoding in _MARKS.items():
                if start.startswith(mark):
                    return encoding, False
            wide = _wide_encoding(start)
            if given in ("utf-16", "utf-32"):  # Without a mark, these need a byte order.
                return given + (wide or "-le")[-3:], False
            if given or wide:
                return given or wide, False
            file.seek(0)
            return ("utf-8", False) if _mostly_utf8(file) else ("cp1252", True)


def _words(cells: list[str]) -> list[str]:
    """Mend cells that were split at blanks: `k [W/(m K)]` is one, and none ends the line."""
    if not cells[-1]:
        cells = cells[:-1]
    words: list[str] = []
    for cell in cells:
        last = words[-1] if words else "#"
        is_open = last.count("[") + last.count("(") > last.count("]") + last.count(")")
        is_name = last[-1:].isalnum() and not last[0].isdigit() and last[0] not in "+-."
        if is_open or (is_name and cell.startswith(("[", "("))):
            words[-1] += f" {cell}"
        else:
            words.append(cell)
    return words


def _mostly_utf8(file: BinaryIO) -> bool:
    """Tell UTF-8, perhaps with a few stray bytes, from text in a code page."""
    decoder = codecs.getincrementaldecoder("utf-8")("replace")
    foreign = broken = 0
    for block in chain(iter(lambda: file.read(2**16), b""), [b""]):
        text = decoder.decode(block, final=not block)
        foreign += len(text) - len(text.encode("ascii", "ignore"))
        broken += text.count("\ufffd") - block.count("\ufffd".encode())
    return foreign >= 2 * broken


def _known_encoding(name: str) -> str:
    try:
        "a".encode(name).decode(name, "femrom.nul")
    except (LookupError, ValueError):
        raise OptionError(
            f"unknown encoding {name!r}. Give --encoding a name such as utf-8, cp1252 or cp932."
        ) from None
    return codecs.lookup(name).name


def _wide_encoding(start: bytes) -> str:
    """Recognise UTF-16 and UTF-32 by the zero bytes that pad digits and line ends."""
    if b"\0" not in start:
        return ""

    def score(encoding: str) -> int:
        return len(re.findall(r"[0-9,;.\t\r\n]", start.decode(encoding, "ignore")))

    best = max(("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be"), key=score)
    return best if 2 * score(best) > score("ascii") else ""
