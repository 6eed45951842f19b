"""The rows below a header: values, a row of units, comments, and repeats of the header."""

import re
from collections.abc import Iterator

from ...base.errors import warn
from .header import Header, letters
from .numbers import is_number
from .source import BLANKS, Row, Source
from .titles import folded, in_brackets, is_comment, scales, split_unit, unit

_MOST_PADDING = 1000  # cells of a row. Without a limit, a tiny file could stand for a huge table.
_STARTS_A_NUMBER = re.compile(r"-?\d(?!/)")  # but not the unit 1/s


class Body:
    """`units` has the unit of each parameter that states one, and `titles` show them all."""

    def __init__(self, source: Source, header: Header) -> None:
        self._source, self._header = source, header
        self._parameters = header.columns
        self._doubts: dict[str, str] = {}
        self._unit_row = self._find_unit_row()
        self.titles = list(header.titles)
        for i, cell in enumerate(self._unit_row):
            if (text := unit(cell)) and i < len(self.titles) and not split_unit(self.titles[i])[1]:
                self.titles[i] = f"{self.titles[i].strip()} [{text}]".strip()
        self.units = {
            name: text
            for name, (i,) in header.matches.items()
            if folded(self.titles[i]) != folded(name) and (text := split_unit(self.titles[i])[1])
        }

    def rows(self) -> Iterator[Row]:
        """Yield the rows of values, each as wide as the header."""
        probe = min(self._parameters, default=0)
        repeats = [outline(self._header.titles), outline(self._unit_row)]
        for row, cells in self._below_header():
            plainly_values = probe < len(cells) and _STARTS_A_NUMBER.match(cells[probe])
            if plainly_values or outline(cells) not in repeats:
                yield row, fitted(self._source, self._header, row, cells)

    def warn(self) -> None:
        """Name what may not be as it was meant. Call this after a pass over the rows."""
        scaled = [
            f"{name!r} has the unit {text!r}, but its numbers are taken as they stand. "
            "Convert them if the model needs that, and take the unit out."
            for name, text in self.units.items()
            if scales(text)
        ]
        for message in (*self._doubts.values(), *scaled):
            warn(f"in {self._source.name!r}, {message}")

    def _below_header(self) -> Iterator[Row]:
        blanks = self._header.separator == BLANKS
        for row, cells in self._source.rows(self._header.separator):
            if row <= self._header.row:
                continue
            if "#" not in cells[0] and "`" not in cells[0]:
                yield row, cells
            elif not (is_comment(cells, self._parameters) or (blanks and cells[0] == "#")):
                if cells[0].lstrip().startswith("# "):
                    self._doubt("kept", row, "starts with '#', but has values and was read.")
                yield row, cells
            elif len(cells) > 1 and not blanks and any(map(is_number, cells[1:])):
                self._doubt("left", row, "starts with '#', so it was left out as a comment.")

    def _find_unit_row(self) -> list[str]:
        """The first row below the header, if each parameter has a unit or nothing there."""
        row, cells = next(self._below_header(), (0, []))
        texts = [cells[i].strip() for i in self._parameters if i < len(cells)]
        names = {folded(title) for title in self._header.titles}
        if not any(texts) or None in map(unit, texts) or names >= set(map(folded, texts)):
            return []
        if not all(in_brackets(text) for text in texts if text):
            self._doubt(
                "units",
                row,
                f"has {', '.join(map(repr, texts))}, and was taken for units, not for values. "
                "Put units in brackets, as in [m], to confirm that.",
            )
        return cells

    def _doubt(self, kind: str, row: int, message: str) -> None:
        self._doubts.setdefault(kind, f"row {row} {message}")


def fitted(source: Source, header: Header, row: int, cells: list[str]) -> list[str]:
    """A row of values, as wide as the header."""
    width = len(header.titles)
    if len(cells) == width:
        return cells
    for i in range(width, len(cells)):
        if cells[i].strip():
            raise source.error(
                f"row {row}, column {letters(i)} has {cells[i].strip()[:60]!r}, beyond the last "
                f"title. Give the column a title, put quotes around cells that contain "
                f"{header.separator!r}, or give --separator."
            )
    if width - len(cells) > _MOST_PADDING:
        raise source.error(
            f"row {row} has only {len(cells):,} cells for the {width:,} of the header. Delete the "
            "columns that are not used."
        )
    if len(cells) < width and header.separator == BLANKS:
        raise source.error(
            f"row {row} has {len(cells)} cells for {width} titles, and blanks do not show which "
            "is missing. Fill the row, and put quotes around titles of several words."
        )
    return cells[:width] + [""] * (width - len(cells))


def outline(cells: list[str]) -> list[str]:
    """A row without its case, padding and empty end, to be compared with another."""
    outline = [folded(cell) for cell in cells]
    while outline and not outline[-1]:
        outline.pop()
    return outline
