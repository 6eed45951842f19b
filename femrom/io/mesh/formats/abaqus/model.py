"""Abaqus and CalculiX .inp files.

meshio's reader is no help here: it knows no parts, surfaces or heat elements, keeps only the
last *NODE card, and puts sets on the wrong elements.
"""

import itertools
import re
from pathlib import Path

import numpy as np

from .....base.errors import FileError
from ...raw import RawMesh
from ..parsing import cut_short
from .cards import Card, read_cards
from .generate import GENERATORS, check_generated, placed, plain_cards
from .scope import Scope

Instance = tuple[Card, list[Card]]  # the *INSTANCE card, and the cards of its part and its own


def read_abaqus(raw: RawMesh, data: bytes, path: Path) -> None:
    cards = read_cards(raw, data, path)
    # Gmsh names its element sets after its entities.
    raw.maybe_gmsh = bool(re.search(rb"ELSET=(Line|Surface|Volume)\d", data))
    instances, top = _split(raw, cards)
    check_generated(itertools.chain(top, *(content for _, content in instances)))
    model = Scope(raw, "")
    for card, content in instances:
        name, nodes, cells = card.option("NAME"), len(raw.points), raw.size
        scope = model.instances[name.upper()] = Scope(raw, f"{name}." * (len(instances) > 1))
        content = plain_cards(content)
        scope.read_cells(content)
        if len(raw.points) > nodes:
            raw.points[nodes:] = placed(raw.points[nodes:], card)
        if len(instances) > 1 and raw.size > cells:
            raw.groups[name].append(np.arange(cells, raw.size))
        scope.read_sets(content)
    top = plain_cards(top)
    model.read_cells(top)
    model.read_sets(top)
    _check_end(raw, cards[-1], model)


def _split(raw: RawMesh, cards: list[Card]) -> tuple[list[Instance], list[Card]]:
    """The instances, and the cards outside all parts."""
    parts: dict[str, list[Card]] = {}
    instances: list[Instance] = []
    top: list[Card] = []
    current = top
    for card in cards:
        if card.keyword == "PART":
            current = parts[card.option("NAME").upper()] = []
        elif card.keyword == "INSTANCE":
            if (part := card.option("PART")).upper() not in parts:
                raise FileError(f"an *INSTANCE places the part {part!r}, which is not defined.")
            current = list(parts[part.upper()])
            instances.append((card, current))
        elif card.keyword in ("ENDPART", "ENDINSTANCE"):
            current = top
        else:
            current.append(card)
    if parts and not instances:
        if len(parts) > 1:
            raise cut_short("it has parts, but no *ASSEMBLY with an *INSTANCE that places them")
        raw.doubts.append("no *INSTANCE places its one part, so it may be cut short.")
        top = [*parts.popitem()[1], *top]
    return instances, top


def _check_end(raw: RawMesh, last: Card, model: Scope) -> None:
    """The format has no end mark, so warn where the last card shows a sign of being cut."""
    if last.keyword in ("NODE", "ELEMENT") and not raw.uses_every_node():
        raw.doubts.append("it ends with nodes that no element uses, so it may be cut short.")
    if len(last.keyword) < len("END"):
        raw.doubts.append(f"it ends in half a keyword, *{last.keyword}, so it may be cut short.")
    needs_data = last.keyword == "ELEMENT" or (
        last.keyword == "NSET" and "ELSET" not in last.options
    )
    if needs_data and not last.body.strip():
        raw.doubts.append(f"no data follow its last *{last.keyword}, so it may be cut short.")
    if last.keyword in ("ELEMENT", "NSET", "ELSET"):
        # A label that has lost digits is the start of another.
        word = re.split(rb"[\s,]", last.body[-40:])[-1].decode("latin-1")
        labels = model.labels["ELSET" if last.keyword == "ELSET" else "NSET"][0].astype(str)
        if word and (np.char.startswith(labels, word) & (labels != word)).any():
            raw.doubt_last_number(last.body)
    elif last.keyword in ("NODE", *GENERATORS):
        raw.doubt_last_number(last.body)
