"""The syntax of Nastran's bulk data: included files, fields and continuations."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from .....base.errors import FileError
from ...raw import RawMesh
from ..parsing import damaged, included_file, load, plain_lines

Fields = list[bytes]
Card = tuple[str, Fields]  # the name and the data fields, with blank ones to spare
MOST_NESTED = 10


class Line(NamedTuple):
    head: bytes  # the name of a card, or the mark of a continuation
    fields: Fields
    mark: bytes  # that of the line which continues this one, without its + or *


def bulk_data(raw: RawMesh, data: bytes, path: Path) -> bytes:
    """The bulk data in capitals, with its included files and without comments."""
    text = _expand(raw, data, [path]).upper()
    if re.search(rb"(?m)^ *BEGIN +(BULK +)?(SUPER|MODULE|AUXMODEL)", text):
        raise FileError("BEGIN SUPER and other partitions are not supported. Export one model.")
    *control, text = re.split(rb"(?m)^ *BEGIN +BULK.*", text, maxsplit=1)
    text, *end = re.split(rb"(?m)^ *ENDDATA", text, maxsplit=1)
    if not end:
        raw.doubt_last_number(text)
        if control:  # a file that is made to be included has neither mark
            raw.doubts.append("it has no ENDDATA, so it may be cut short. If it is whole, add it.")
    return text


def _expand(raw: RawMesh, data: bytes, chain: list[Path]) -> bytes:
    """The text of the file `chain[-1]`, which the others include."""

    def included(found: re.Match[bytes]) -> bytes:
        if len(chain) > MOST_NESTED:
            raise FileError(f"{chain[-1].name!r} includes itself. Remove that INCLUDE.")
        name = re.sub(rb"\s*\n\s*", b"", found[1].strip().strip(b"'\""))
        other = included_file(raw.decode(name), *reversed(chain))
        return _expand(raw, load(other), [*chain, other])

    text = re.sub(rb"(?m)\$.*|^(#|//).*", b"", plain_lines(data))
    return re.sub(rb"(?mi)^ *INCLUDE[ \t]*('[^']*'|.+)", included, text)


def split_cards(text: bytes, needed: set[str]) -> list[Card]:
    """Each card, with its continuations. Those with the names `needed` must be well formed."""
    cards: list[Card] = []
    for lines in _joined([_line(line) for line in text.split(b"\n") if line.strip()]):
        name = lines[0].head.rstrip(b"* _").decode("latin-1")  # meshio writes CTETRA_
        fields = [field for line in lines for field in line.fields]
        if name.startswith("=") and cards and cards[-1][0] in needed:
            raise FileError(
                f"replication of {cards[-1][0]} with '=' is not supported. List every card."
            )
        if " " in name and name.partition(" ")[0] in needed:
            raise FileError(f"the card {name!r} is not in columns of 8, nor separated by commas.")
        if name in needed and len(fields) < 8 and lines[-1].mark:
            raise damaged(f"the continuation {lines[-1].mark.decode('latin-1')!r} is missing")
        cards.append((name, fields + [b""] * 12))
    return cards


def _line(line: bytes) -> Line:
    """Split a line of small, large or free fields."""
    line = line.expandtabs(8)
    is_free = b"," in line[:80]
    head = (line.partition(b",")[0] if is_free else line[:8]).strip()
    count, width = (4, 16) if b"*" in head else (8, 8)
    if is_free:
        fields = [word.strip() for word in line.split(b",")[1:]]
        has_mark = len(fields) == count + 1 and not re.match(rb"[-\d.]|\+\d*\.", fields[-1])
        mark = fields.pop() if has_mark else b""
    else:
        fields = [line[start : start + width].strip() for start in range(8, 72, width)]
        mark = line[72:80]
    return Line(head, fields + [b""] * (count - len(fields)), mark.lstrip(b"+* ").strip())


def _joined(lines: list[Line]) -> Iterator[list[Line]]:
    """The lines of each card. A continuation follows its card, or else repeats its card's mark."""
    marks = {line.mark for line in lines if line.mark}
    cards: list[list[Line]] = []
    apart: dict[bytes, list[Line]] = {}  # runs of continuations, by their first one's mark
    run = [Line(b"", [], b"")]  # takes any continuations that stand before the first card
    for line in lines:
        mark = line.head[1:].strip()
        if line.head[:1] not in b"+*":
            cards.append(run := [])
        elif mark in marks and mark != run[-1].mark:
            if mark in apart:
                raise _unclear(mark)
            run = apart[mark] = []
        run.append(line)
    for card in cards:
        while card[-1].mark in apart:
            card += apart.pop(card[-1].mark)
        yield card
    if apart:
        raise _unclear(min(apart))


def _unclear(mark: bytes) -> FileError:
    return FileError(
        f"it is not clear which card the continuation {mark.decode('latin-1')!r} belongs to. "
        "Put each continuation after its card."
    )
