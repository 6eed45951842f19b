"""The pass over a whole table that refuses bad cells and settles the decimal mark."""

from ...base.errors import FileError, warn
from .header import Header, letters
from .numbers import MARK_NAMES, Cell, Evidence, is_number, number, simple_numbers
from .source import BLANKS, Row, Source

_SUMMARIES = {"total", "totals", "subtotal", "grand total", "sum", "summe", "gesamt", "totale"}


class TableCheck:
    """Takes a table's rows in batches. `used` has the columns with a title or any content.

    The cells of a log may be empty. None of its text is carried on, so its encoding is no concern.
    """

    def __init__(self, text: Source, header: Header, decimal: str | None) -> None:
        self.rows = 0
        self._is_log = bool(header.some_of)
        self.used = {i for i, title in enumerate(header.titles) if title.strip()}
        self._text, self._header, self._decimal = text, header, decimal
        self._parameters = header.columns
        self._extras = [i for i in range(len(header.titles)) if i not in self._parameters]
        self._last_titled = max(self.used)
        self._evidence, self._extra_evidence = Evidence(), Evidence()
        self._warnings: dict[str, str] = {}

    def add(self, batch: list[Row]) -> None:
        self.rows += len(batch)
        columns = list(zip(*(cells for _, cells in batch), strict=True))
        mark = self._decimal or next(iter(self._evidence.proofs), "")
        unusual = [i for i in self._parameters if simple_numbers(columns[i], mark) is None]
        for row, cells in batch if unusual else ():
            for i in unusual:
                self._check_number(row, i, cells[i])
        for i in self._extras:
            if "".join(columns[i]).strip():
                self.used.add(i)
                self._inspect_extra([Cell(row, i, cells[i]) for row, cells in batch])

    def finish(self) -> str:
        """Issue any warnings, and return the decimal mark."""
        if not self.rows:
            raise self._text.error(
                f"it has no rows below the header in row {self._header.row}. Add some values."
            )
        mark = self._decimal or self._decide_mark()
        if self._text.guessed:
            titles = enumerate(self._header.titles)
            self._note_encoding([Cell(self._header.row, i, title) for i, title in titles])
        for message in self._warnings.values():
            warn(f"in {self._text.name!r}, {message}")
        return mark

    def _check_number(self, row: int, column: int, text: str) -> None:
        if self._is_log and not text:
            return
        if self._decimal:
            if number(text, self._decimal) is None:
                raise self._not_a_number(Cell(row, column, text))
        elif not self._evidence.add(row, column, text):
            raise self._not_a_number(Cell(row, column, text))
        elif len(self._evidence.proofs) > 1:
            first, second = self._evidence.proofs.items()
            raise self._text.error(
                f"{self._show(second[1])}, which needs a decimal {MARK_NAMES[second[0]]}, but "
                f"{self._show(first[1])}, which needs a decimal {MARK_NAMES[first[0]]}. Use one "
                "mark throughout; with --decimal, the cells that differ from it are named."
            )

    def _not_a_number(self, cell: Cell) -> FileError:
        if not cell.text.strip():
            return self._text.error(f"{self._place(cell)} is empty. Fill it, or delete the row.")
        if cell.text.startswith("="):
            mend = " but a formula with no value. Open the file in a spreadsheet, and save it."
        elif is_number(cell.text):
            mend = f" with a decimal {MARK_NAMES[self._decimal or '.']}. Check it and --decimal."
        else:
            mend = ". Write one such as 0.05 or 5e-2, without units or %, or delete the row."
            mend += " If it marks a gap, give it as --missing." * self._is_log
        return self._text.error(f"{self._show(cell)}, which is not a finite number{mend}")

    def _inspect_extra(self, cells: list[Cell]) -> None:
        if self._text.guessed:
            self._note_encoding(cells)
        for cell in cells:
            if "total" not in self._warnings and cell.text.strip(" :").lower() in _SUMMARIES:
                self._warnings["total"] = (
                    f"{self._show(cell)}, and was read like any other row. If it holds totals, "
                    "delete it."
                )
        if not (self._decimal or self._evidence.proofs):
            for cell in cells:
                if "." in cell.text or "," in cell.text:
                    self._extra_evidence.add(*cell)
        if cells[0].column > self._last_titled and self._header.separator == ",":
            for cell in cells:
                if "split" not in self._warnings and number(cell.text, ".") is not None:
                    self._warnings["split"] = (
                        f"{self._show(cell)} but no title. If a comma has split a number in "
                        "that row, put the number in quotes; if not, give the column a title."
                    )

    def _note_encoding(self, cells: list[Cell]) -> None:
        for cell in [] if self._is_log else cells:
            if "encoding" not in self._warnings and not cell.text.isascii():
                self._warnings["encoding"] = (
                    f"the text is not UTF-8, and was read as Windows-1252: {self._show(cell)}. "
                    "If that is garbled, name the code page, as in --encoding cp1251; "
                    "--encoding cp1252 confirms it."
                )

    def _decide_mark(self) -> str:
        proofs, doubts = self._evidence.proofs, self._evidence.doubts
        if not doubts:
            return next(iter(proofs), ".")
        plain_csv = self._header.separator in (",", BLANKS) or len(self._header.titles) == 1
        if not proofs and plain_csv and "," not in doubts:
            return "."
        witnesses = proofs or self._extra_evidence.proofs
        if len(witnesses) != 1:
            cell = min(doubts.values())
            raise self._text.error(
                f"{self._show(cell)}, which is ambiguous: {number(cell.text, '.'):g} with a "
                f"decimal point, or {number(cell.text, ','):g} with a decimal comma. "
                "Give --decimal point or --decimal comma."
            )
        ((mark, witness),) = witnesses.items()
        thousands = doubts.get("," if mark == "." else ".")
        if thousands or not proofs:
            cell = thousands or doubts[mark]
            self._warnings["mark"] = (
                f"{self._show(cell)}, which was read as {number(cell.text, mark):g} because "
                f"{self._show(witness)}. Give --decimal {MARK_NAMES[mark]} to confirm that."
            )
        return mark

    def _place(self, cell: Cell) -> str:
        title = self._header.titles[cell.column].strip()[:40]
        named = f" ({title!r})" if title and cell.row != self._header.row else ""
        return f"row {cell.row}, column {letters(cell.column)}{named}"

    def _show(self, cell: Cell) -> str:
        return f"{self._place(cell)} has {cell.text.strip()[:60]!r}"
