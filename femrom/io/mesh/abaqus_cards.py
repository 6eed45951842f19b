"""The syntax of Abaqus input files: keyword cards, tables of numbers and element types."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from numpy.typing import NDArray

from ...base.errors import FileError
from .cells import unsupported
from .raw import RawMesh, cut_short, load, numbers, plain_lines, require_last_line_end

ELEMENTS = {
    "(?:T[23]D|DCC?1D|R2D)(2|3)": {2: "line", 3: "line3"},
    "B[23](1|2|3)": {1: "line", 2: "line3", 3: "line"},
    "(?:CP[SE]G?|CG?AX|DCC?(?:2D|AX)|AC(?:2D|AX)|D?S|STRI|(?:SF)?M3D|R3D)([34689])": {
        3: "triangle", 4: "quad", 6: "triangle6", 8: "quad8", 9: "quad9",
    },
    "(?:D?C|DCC|AC)3D(4|5|6|8|10|20)": {
        4: "tetra", 5: "pyramid", 6: "wedge", 8: "hexahedron", 10: "tetra10", 20: "hexahedron20",
    },
}  # fmt: skip
FACES = {  # the corners of the faces S1, S2, ..., by a cell's dimension and number of corners
    (1, 2): [[0], [1]],
    (2, 3): [[0, 1], [1, 2], [2, 0]],
    (2, 4): [[0, 1], [1, 2], [2, 3], [3, 0]],
    (3, 4): [[0, 1, 2], [0, 3, 1], [1, 3, 2], [2, 3, 0]],
    (3, 8): [[0, 1, 2, 3], [4, 7, 6, 5], [0, 4, 5, 1], [1, 5, 6, 2], [2, 6, 7, 3], [3, 7, 4, 0]],
}
MOST_NESTED = 10


class Card(NamedTuple):
    keyword: str
    options: dict[str, str]
    body: bytes

    def rows(self) -> list[list[bytes]]:
        """The words of each data line, without quotes."""
        lines = [line.split(b",") for line in self.body.splitlines() if line.strip(b", \t")]
        return [[word.strip().strip(b'"') for word in line] for line in lines]

    def values(self, dtype: type = float) -> NDArray[Any]:
        text = self.body.translate(bytes.maketrans(b",dD", b" ee"))
        return numbers(text, f"*{self.keyword}", dtype)

    def option(self, name: str) -> str:
        if not self.options.get(name):
            raise FileError(f"*{self.keyword} has no {name}=. Add it, or export the mesh again.")
        return self.options[name]


def element_kind(name: str) -> str:
    for pattern, kinds in ELEMENTS.items():
        if found := re.match(pattern, name.upper()):
            return kinds[int(found[1])]
    raise unsupported(name)


def read_cards(raw: RawMesh, data: bytes, path: Path) -> list[Card]:
    """Split a file into cards, and refuse it if it shows a sign of being cut short."""
    text = _expand(data, path, 0)
    cards = list(_cards(raw, text))
    keywords = [card.keyword for card in cards]
    for name in ("PART", "INSTANCE", "ASSEMBLY", "STEP"):
        if keywords.count(name) > keywords.count(f"END {name}"):
            raise cut_short(f"*{name} is not closed by *END {name}")
    if "PART" in keywords and "INSTANCE" not in keywords:
        raise cut_short("it has a part, but no *ASSEMBLY with an *INSTANCE that places it")
    if not cards or (keywords[-1] in ("NSET", "ELSET", "ELEMENT") and not cards[-1].body.strip()):
        raise cut_short("it has no keyword, or no data after the last one")
    return cards


def _expand(data: bytes, path: Path, depth: int) -> bytes:
    """Drop the comments, and put included files in their places."""

    def included(found: re.Match[bytes]) -> bytes:
        if depth == MOST_NESTED:
            raise FileError(f"{path.name!r} includes itself. Remove that *INCLUDE.")
        other = path.parent / found[2].strip().strip(b'"').decode().replace("\\", "/")
        card = b"" if found[1].strip(b"\n *,\t").upper() == b"INCLUDE" else found[1] + found[3]
        return card + _expand(load(other), other, depth + 1).rstrip()

    text = b"\n" + plain_lines(data)
    if not re.search(rb"\n\s*\*END (PART|ASSEMBLY|STEP)\s*\Z", text[-80:], re.I):
        require_last_line_end(text)
    text = re.sub(rb"\n[ \t]*\*\*[^\n]*", b"", text)
    pattern = rb"(\n[ \t]*\*(?:INCLUDE|NODE|ELEMENT)\b[^\n]*?)\bINPUT *=([^,\n]*)([^\n]*)"
    return re.sub(pattern, included, text, flags=re.I)


def _cards(raw: RawMesh, text: bytes) -> Iterator[Card]:
    # A keyword line that ends with a comma goes on, if an option follows.
    parts = re.split(rb"\n[ \t]*\*((?:[^\n]*,[ \t]*\n(?=[^\n*]*=))*[^\n]*)", text)
    for line, body in zip(parts[1::2], parts[2::2], strict=True):
        keyword, *words = re.findall(rb'(?:"[^"]*"|[^,])+', line) or [b""]
        pairs = [word.partition(b"=") for word in words]
        options = {
            key.strip().upper().decode("latin-1"): raw.decode(value.strip().strip(b'"'))
            for key, _, value in pairs
        }
        yield Card(" ".join(keyword.decode("latin-1").upper().split()), options, body)
