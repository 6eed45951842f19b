"""The syntax of Abaqus input files: keyword cards and their tables of numbers.

As in Abaqus and CalculiX, case and blanks mean nothing in keywords and the names of options,
and either may be shortened. `Card` holds them in full, in capitals, without blanks.
"""

import re
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .....base.arrays import Array
from .....base.errors import FileError
from ...raw import RawMesh
from ..parsing import cut_short, fortran_float, included_file, load, numbers, plain_lines

OPTIONS = {  # of the keywords that bear on the mesh
    "NODE": "NSET SYSTEM INPUT",
    "ELEMENT": "TYPE ELSET INPUT FILE OFFSET",
    "NSET": "NSET ELSET GENERATE INSTANCE INTERNAL UNSORTED INPUT",
    "ELSET": "ELSET GENERATE INSTANCE INTERNAL UNSORTED INPUT",
    "SURFACE": "NAME TYPE COMBINE CROP INTERNAL",
    "INCLUDE": "INPUT",
    "PART": "NAME",
    "INSTANCE": "NAME PART INSTANCE LIBRARY",
    "NGEN": "LINE NSET SYSTEM",
    "NFILL": "NSET BIAS SINGULAR TWOSTEP",
    "NCOPY": "CHANGENUMBER OLDSET NEWSET SHIFT MULTIPLE REFLECT POLE",
    "ELGEN": "ELSET ALLNODES",
    "ELCOPY": "ELEMENTSHIFT OLDSET NEWSET SHIFTNODES REFLECT",
    **dict.fromkeys(["SYSTEM", "ASSEMBLY", "ENDPART", "ENDINSTANCE", "ENDASSEMBLY"], ""),
}
REFUSED = {  # they make or move nodes or elements
    name.replace(" ", ""): name
    for name in [
        "NMAP",
        "IMPORT",
        "IMPERFECTION",
        "ADJUST",
        "SYMMETRIC MODEL GENERATION",
        "PARAMETER SHAPE VARIATION",
    ]
}
WHOLE_WORDS = {"END", "PARAMETER"}  # keywords of their own, though they begin others
MOST_NESTED = 10
COMMA = re.compile(rb',(?=(?:[^"]*"[^"]*")*[^"]*$)')  # outside quotes


class Card(NamedTuple):
    keyword: str
    options: dict[str, str]
    body: bytes

    def rows(self) -> list[list[bytes]]:
        """The words of each data line, without quotes."""
        lines = [line for line in self.body.splitlines() if line.strip(b", \t")]
        rows = [COMMA.split(line) if b'"' in line else line.split(b",") for line in lines]
        return [[word.strip().replace(b'"', b"") for word in row] for row in rows]

    def values(self, dtype: type = float) -> NDArray[Any]:
        return numbers(self.body.replace(b",", b" "), f"*{self.keyword}", dtype)

    def table(self, width: int) -> Array:
        """(lines, width): the first numbers of each line. One that is left out is 0."""
        where = f"*{self.keyword}"
        rows = [(row + [b""] * width)[:width] for row in self.rows()]
        return np.reshape([[fortran_float(w, where) for w in row] for row in rows], (-1, width))

    def option(self, name: str) -> str:
        if not self.options.get(name):
            raise FileError(
                f"*{self.keyword} has no {name}=: the file is cut short, or that line is wrong. "
                "Add it, or export the mesh again."
            )
        return self.options[name]


def node_rows(card: Card) -> Array:
    """(nodes, 4): the label and three coordinates."""
    lines = card.body.split(b"\n")
    commas = {line.count(b",") for line in lines if line.strip()}
    if len(commas) == 1 and (width := commas.pop() + 1) in (2, 3, 4):
        try:
            values = card.values()
        except FileError:  # perhaps Fortran's exponents
            return card.table(4)
        if len(values) == width * sum(b"," in line for line in lines):
            return np.pad(values.reshape(-1, width), [(0, 0), (0, 4 - width)])
    return card.table(4)


def read_cards(raw: RawMesh, data: bytes, path: Path) -> list[Card]:
    """Split a file into cards. Refuse it if it is cut short, or a card cannot be honoured."""
    cards: list[Card] = []
    _gather(raw, cards, data, [path])
    keywords = [card.keyword for card in cards]
    if not cards:
        raise FileError("it has no keyword such as *NODE: it is cut short, or not an Abaqus file.")
    for name in ("PART", "INSTANCE", "ASSEMBLY"):
        if keywords.count(name) > keywords.count(f"END{name}") and "STEP" not in keywords:
            raise cut_short(f"*{name} is not closed by *END {name}")
    for card in cards:
        if card.keyword in REFUSED:
            raise not_supported(REFUSED[card.keyword])
        if card.keyword == "INSTANCE" and "INSTANCE" in card.options:
            raise not_supported("INSTANCE from an earlier analysis")
        if card.keyword in ("NODE", "ELEMENT") and b"<" in card.body:
            raise not_supported(f"PARAMETER in the data of *{card.keyword}")
        if card.keyword == "ELEMENT" and (extra := {"FILE", "OFFSET"} & set(card.options)):
            raise not_supported(f"ELEMENT with {min(extra)}")
        if card.keyword == "MODELCHANGE" and "REMOVE" in card.options:
            raw.doubts.append("*MODEL CHANGE is not applied: the mesh has all of its elements.")
    return cards


def not_supported(what: str) -> FileError:
    return FileError(
        f"*{what} is not supported, and it makes or moves nodes or elements. "
        "List every node and element, as Abaqus/CAE does when it writes an imported model."
    )


def _gather(raw: RawMesh, cards: list[Card], data: bytes, chain: list[Path]) -> None:
    """Append the cards of the file `chain[-1]`, with those of the files that it includes."""
    text = re.sub(rb"(?m)^[ \t]*\*\*.*\n?", b"", b"\n" + plain_lines(data))
    # A keyword line that ends with a comma goes on, if an option follows.
    goes_on = rb"[^\n]*,[ \t]*\n(?=[^\n*]*=|(?i:[ \t]*(?:generate|internal|unsorted)\s*[,\n]))"
    lead, *parts = re.split(rb"\n[ \t]*\*((?:%s)*[^\n]*)" % goes_on, text)
    _continue(cards, lead)
    for line, body in zip(parts[::2], parts[1::2], strict=True):
        card = _card(raw, line)
        if card.keyword != "INCLUDE":
            cards.append(card)
        if card.keyword == "INCLUDE" or (card.keyword in OPTIONS and "INPUT" in card.options):
            _include(raw, cards, card.option("INPUT"), chain)
        _continue(cards, body)


def _continue(cards: list[Card], body: bytes) -> None:
    """Data lines belong to the last keyword, even if that is in another file."""
    if cards:
        cards[-1] = cards[-1]._replace(body=cards[-1].body + body)


def _include(raw: RawMesh, cards: list[Card], name: str, chain: list[Path]) -> None:
    if len(chain) > MOST_NESTED:
        raise FileError(f"{chain[-1].name!r} includes itself. Remove that *INCLUDE.")
    other = included_file(name, chain[0], chain[-1])
    if not other.exists() and any(card.keyword == "STEP" for card in cards):
        raw.doubts.append(f"{name!r}, which a step includes, is missing. Any sets in it are lost.")
    else:
        _gather(raw, cards, load(other), [*chain, other])


def _card(raw: RawMesh, line: bytes) -> Card:
    first, *words = re.findall(rb'(?:"[^"]*"|[^,])+', line) or [b""]
    keyword = _in_full(first, [*OPTIONS, *REFUSED, *WHOLE_WORDS], shortest=3)
    options = {}
    for key, _, value in (word.partition(b"=") for word in words):
        name = _in_full(key, OPTIONS.get(keyword, "").split(), shortest=1)
        value = value.strip().replace(b'"', b"")
        options[name] = raw.decode(value) if keyword in OPTIONS else value.decode("latin-1")
    return Card(keyword, options, b"")


def _in_full(word: bytes, names: list[str], shortest: int) -> str:
    """The one name that `word` begins, or else the word itself."""
    short = b"".join(word.split()).upper().decode("latin-1")
    fits = [name for name in names if name.startswith(short)]
    return fits[0] if len(fits) == 1 and len(short) >= shortest else short
