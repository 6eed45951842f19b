"""Abaqus and CalculiX .inp files.

meshio's reader is no help here: it knows no parts, surfaces or heat elements, keeps only the
last *NODE card, and puts sets on the wrong elements.
"""

import re
from collections import defaultdict
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from ...base.arrays import Array, Indices
from ...base.errors import FileError
from .abaqus_cards import FACES, Card, element_kind, read_cards
from .cells import KINDS
from .raw import RawMesh, cut_short

GENERATORS = {"NGEN", "NFILL", "NCOPY", "NMAP", "ELGEN", "ELCOPY", "SYSTEM"}


def read_abaqus(raw: RawMesh, data: bytes, path: Path) -> None:
    cards = read_cards(raw, data, path)
    parts: dict[str, list[Card]] = {}
    instances: list[tuple[Card, list[Card]]] = []
    top: list[Card] = []
    current = top
    for card in cards:
        if card.keyword in GENERATORS and card.body.strip():
            raise FileError(f"*{card.keyword} is not supported. List every node and element.")
        if card.keyword == "PART":
            current = parts[card.option("NAME").upper()] = []
        elif card.keyword == "INSTANCE":
            current = list(parts[card.option("PART").upper()])
            instances.append((card, current))
        elif card.keyword in ("END PART", "END INSTANCE"):
            current = top
        else:
            current.append(card)

    model = Scope(raw, "")
    for card, content in instances:
        name, nodes, cells = card.option("NAME"), len(raw.points), raw.size
        scope = model.instances[name.upper()] = Scope(raw, f"{name}." * (len(instances) > 1))
        scope.read_cells(content)
        raw.points[nodes:] = _placed(raw.points[nodes:], card)
        if len(instances) > 1:
            raw.groups[name].append(np.arange(cells, raw.size))
        scope.read_sets(content)
    model.read_cells(top)
    model.read_sets(top)
    if cards[-1].keyword in ("NODE", "ELEMENT") and not raw.uses_every_node():
        raw.doubts.append("it ends with nodes that no element uses, so it may be cut short.")


def _placed(points: Array, instance: Card) -> Array:
    """Translate, then turn by an angle in degrees about the axis from a to b."""
    for row in instance.rows():
        values = np.array([float(word or 0) for word in row] + [0] * 7)
        if len(row) <= 4:
            points = points + values[:3]
        else:
            a, b, angle = values[:3], values[3:6], values[6]
            turn = Rotation.from_rotvec(angle * (b - a) / np.linalg.norm(b - a), degrees=True)
            points = a + turn.apply(points - a)
    return points


class Scope:
    """An instance of a part, or the whole model. Each has its own labels and names."""

    def __init__(self, raw: RawMesh, prefix: str) -> None:
        self.raw, self.prefix = raw, prefix
        self.instances: dict[str, Scope] = {}
        # By "NSET" or "ELSET": the sorted labels over their numbers in `raw`, and the sets.
        self.labels = dict.fromkeys(("NSET", "ELSET"), np.empty((2, 0), np.int64))
        self.sets: dict[tuple[str, str], list[Indices]] = defaultdict(list)
        self.spelling: dict[str, str] = {}

    def read_cells(self, cards: list[Card]) -> None:
        raw = self.raw
        for card in (card for card in cards if card.keyword == "NODE"):
            if card.options.get("SYSTEM", "R").upper() != "R":
                raise FileError("*NODE has a SYSTEM that is not Cartesian. List x, y and z.")
            rows = _node_rows(card)
            self._label("NSET", card, rows[:, 0], len(raw.points) + np.arange(len(rows)))
            raw.points = np.vstack([raw.points, rows[:, 1:]])
        for card in (card for card in cards if card.keyword == "ELEMENT"):
            kind, values = element_kind(card.option("TYPE")), card.values(int)
            if len(values) % (KINDS[kind].nodes + 1):
                raise cut_short(f"an element of type {card.option('TYPE')} lacks nodes")
            table = values.reshape(-1, KINDS[kind].nodes + 1)
            cells = self._find("NSET", table[:, [1, 3, 2]] if kind == "line3" else table[:, 1:])
            self._label("ELSET", card, table[:, 0], raw.add(kind, cells))

    def read_sets(self, cards: list[Card]) -> None:
        for card in cards:
            if card.keyword in ("NSET", "ELSET"):
                self._add(card.keyword, card.option(card.keyword), self._set(card))
        for card in cards:
            if card.keyword == "SURFACE":
                self._surface(card)
        for card in cards:  # Abaqus/CAE makes such sets only to define its surfaces
            name = card.options.get("ELSET", "")
            if "INTERNAL" in card.options and re.fullmatch(r"_.*_[SE]\d", name):
                self.raw.groups.pop(self.prefix + name, None)

    def _label(self, what: str, card: Card, labels: Array | Indices, numbers: Indices) -> None:
        table = np.hstack([self.labels[what], [labels.astype(np.int64), numbers]])
        table = self.labels[what] = table[:, np.argsort(table[0], kind="stable")]
        if len(twice := table[0, 1:][np.diff(table[0]) == 0]):
            raise FileError(f"*{card.keyword} defines {twice[0]} twice. Renumber the mesh.")
        if card.options.get(what):
            self._add(what, card.options[what], numbers)

    def _add(self, what: str, name: str, members: Indices) -> None:
        self.sets[what, name.upper()].append(members)
        groups = self.raw.node_sets if what == "NSET" else self.raw.groups
        groups[self.prefix + self.spelling.setdefault(name.upper(), name)].append(members)

    def _find(self, what: str, labels: Indices) -> Indices:
        known, numbers = self.labels[what]
        at = np.searchsorted(known, labels)
        if len(unknown := labels[np.searchsorted(known, labels, "right") == at]):
            noun = "node" if what == "NSET" else "element"
            raise FileError(
                f"it uses the {noun} {unknown[0]} but does not define it: "
                "the file is damaged or cut short. Export the mesh again."
            )
        return numbers[at]

    def _members(self, what: str, word: str) -> Indices:
        """What a label or a set's name stands for, also in the form `instance.name`."""
        instance, _, rest = word.upper().partition(".")
        if word.isdigit():
            return self._find(what, np.array([int(word)]))
        if (what, word.upper()) in self.sets:
            return np.concatenate(self.sets[what, word.upper()])
        if instance in self.instances:
            return self.instances[instance]._members(what, rest)
        raise FileError(f"it uses the {what} {word!r}, but does not define it. Add that set.")

    def _set(self, card: Card) -> Indices:
        what, members = card.keyword, [np.empty(0, np.int64)]
        scope = (
            self.instances[card.option("INSTANCE").upper()] if "INSTANCE" in card.options else self
        )
        if "GENERATE" in card.options:
            known = scope.labels[what][0]
            for row in card.rows():
                first, last, step, *_ = [int(word) for word in row if word] + [1]
                within = known[slice(*np.searchsorted(known, [first, last + 1]))]
                members.append(scope._find(what, within[(within - first) % step == 0]))
        elif what == "NSET" and "ELSET" in card.options:
            chosen = scope._members("ELSET", card.option("ELSET"))
            members += [cells.ravel() for _, cells in self._cells(chosen)]
        elif re.fullmatch(rb"[\d\s,]*", card.body):
            members.append(scope._find(what, card.values(int)))
        else:
            words = [self.raw.decode(word) for row in card.rows() for word in row if word]
            members += [scope._members(what, word) for word in words]
        return np.concatenate(members)

    def _cells(self, numbers: Indices) -> list[tuple[str, Indices]]:
        return [
            (block.kind, block.cells[numbers[inside] - block.start])
            for block in self.raw.blocks
            if (
                inside := (block.start <= numbers) & (numbers < block.start + len(block.cells))
            ).any()
        ]

    def _surface(self, card: Card) -> None:
        name, style = self.prefix + card.option("NAME"), card.options.get("TYPE", "ELEMENT").upper()
        if style not in ("ELEMENT", "NODE") or {"COMBINE", "CROP"} & set(card.options):
            self.raw.doubts.append(f"the surface {name!r} is left out. List its element faces.")
            return
        sides = defaultdict(list)
        for row in card.rows():
            word, side, *_ = [self.raw.decode(word) for word in row] + [""]
            if style == "NODE":
                self.raw.node_sets[name].append(self._members("NSET", word))
            else:
                sides[side.upper()].append(self._members("ELSET", word))
        for side, members in sides.items():
            if side in ("SPOS", "SNEG"):  # a shell's own surface
                self.raw.groups[name] += members
            elif not re.fullmatch("[SE][1-6]", side):
                self.raw.doubts.append(
                    f"the lines of the surface {name!r} with the face {side!r} are left out. "
                    "Give each a face from S1 to S6."
                )
            else:
                for kind, cells in self._cells(np.concatenate(members)):
                    faces = FACES.get(KINDS[kind][:2])  # wedges and pyramids are refused later
                    if faces:
                        self.raw.add_faces(name, kind, cells, faces[int(side[1]) - 1])


def _node_rows(card: Card) -> Array:
    """(nodes, 4): the label, x, y and z. A coordinate that is left out is 0."""
    lines = card.body.split(b"\n")
    commas = {line.count(b",") for line in lines if line.strip()}
    values = card.values()
    for width in (2, 3, 4):
        if commas == {width - 1} and len(values) == width * sum(b"," in line for line in lines):
            return np.pad(values.reshape(-1, width), [(0, 0), (0, 4 - width)])
    rows = [[word.lower().replace(b"d", b"e") or b"0" for word in row] for row in card.rows()]
    return np.array([(row + [b"0"] * 3)[:4] for row in rows], float).reshape(-1, 4)
