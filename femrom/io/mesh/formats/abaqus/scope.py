"""The labels, sets and surfaces of an Abaqus instance or model."""

import itertools
import re
from collections import defaultdict

import numpy as np

from .....base.arrays import Flags, Indices
from ...cells import KINDS
from ...raw import Block, RawMesh
from ..parsing import damaged
from .cards import Card, node_rows
from .elements import FACES, SHELL, element_kind, element_rows, element_type

LEFT_OUT = -1  # the number of an element that is not in the mesh, such as a spring
NOTHING = np.empty(0, np.int64)


class Scope:
    """An instance of a part, or the whole model. Each has its own labels and names."""

    def __init__(self, raw: RawMesh, prefix: str) -> None:
        self.raw, self.prefix = raw, prefix
        self.instances: dict[str, Scope] = {}
        # By "NSET" or "ELSET": the sorted labels over their numbers in `raw`, and the sets.
        self.labels = dict.fromkeys(("NSET", "ELSET"), np.empty((2, 0), np.int64))
        self.sets: dict[tuple[str, str], list[Indices]] = defaultdict(list)
        self.spelling: dict[str, str] = {}
        self.shells: set[int] = set()  # the starts of the blocks of shell elements

    def read_cells(self, cards: list[Card]) -> None:
        self._read_nodes([card for card in cards if card.keyword == "NODE"])
        self._read_elements([card for card in cards if card.keyword == "ELEMENT"])

    def _read_elements(self, cards: list[Card]) -> None:
        """Of two definitions of one element, the last holds."""
        kinds = [element_kind(card) for card in cards]
        tables = [element_rows(card, kind) for card, kind in zip(cards, kinds, strict=True)]
        meshed = [rows[:, 0] for rows, kind in zip(tables, kinds, strict=True) if kind]
        labels = np.concatenate([NOTHING, *meshed])
        is_last = _last_definition(labels) == np.arange(len(labels))
        self.raw.doubts += [
            f"*ELEMENT defines {label} twice. The last one holds." for label in labels[~is_last][:1]
        ]
        numbered, left_out, start = [self.labels["ELSET"]], [], 0
        for card, kind, rows in zip(cards, kinds, tables, strict=True):
            if kind is None:
                left_out.append(np.array([rows[:, 0], np.full(len(rows), LEFT_OUT)]))
                self.raw.doubts.append(
                    f"its elements of type {element_type(card)!r} are left out of the mesh."
                )
            else:
                kept, start = rows[is_last[start : start + len(rows)]], start + len(rows)
                numbered.append(np.array([kept[:, 0], self._add_cells(card, kind, kept[:, 1:])]))
        table = np.hstack(numbered + left_out)
        self.labels["ELSET"] = table[:, np.argsort(table[0], kind="stable")]
        for card, kind, rows in zip(cards, kinds, tables, strict=True):
            members = self._find("ELSET", rows[:, 0]) if kind else np.full(len(rows), LEFT_OUT)
            self._add("ELSET", card.options.get("ELSET", ""), members)

    def _add_cells(self, card: Card, kind: str, labels: Indices) -> Indices:
        """Add the cells that have these labels of nodes, and return their numbers."""
        labels = labels[:, [0, 2, 1]] if kind == "line3" else labels
        if len(unknown := labels[~self._has("NSET", labels)]):
            raise damaged(f"it uses the node {unknown[0]} but does not define it")
        if len(labels) and SHELL.match(element_type(card)):
            self.shells.add(self.raw.size)
        return self.raw.add(kind, self._find("NSET", labels.ravel()).reshape(labels.shape))

    def _read_nodes(self, cards: list[Card]) -> None:
        """Of two definitions of one node, the last holds."""
        tables = [node_rows(card) for card in cards]
        rows = np.vstack([np.empty((0, 4)), *tables])
        labels = rows[:, 0].astype(np.int64)
        last = _last_definition(labels)
        is_last = last == np.arange(len(rows))
        kept, is_moved = np.flatnonzero(is_last), ~is_last & (rows != rows[last]).any(axis=1)
        self.raw.doubts += [
            f"*NODE defines {label} twice, at different places. The last one holds."
            for label in labels[is_moved][:1]
        ]
        order = np.argsort(labels[kept])
        self.labels["NSET"] = np.array([labels[kept][order], len(self.raw.points) + order])
        self.raw.points = np.vstack([self.raw.points, rows[kept, 1:]])
        for card, table in zip(cards, tables, strict=True):
            if name := card.options.get("NSET"):
                self._add("NSET", name, self._find("NSET", table[:, 0].astype(np.int64)))

    def read_sets(self, cards: list[Card]) -> None:
        for card in cards:
            if card.keyword in ("NSET", "ELSET"):
                self._add(card.keyword, card.options.get(card.keyword, ""), self._set(card))
        for card in cards:
            if card.keyword == "SURFACE":
                self._surface(card)
        for card in cards:  # Abaqus/CAE makes such sets only to define its surfaces
            name = card.options.get("ELSET", "")
            if "INTERNAL" in card.options and re.fullmatch(r"_.*_[SE]\d", name):
                self.raw.groups.pop(self.prefix + name, None)

    def _add(self, what: str, name: str, members: Indices) -> None:
        if not name:
            return
        self.sets[what, name.upper()].append(members)
        meshed = members[members != LEFT_OUT]
        if len(meshed) or (what == "ELSET" and not len(members)):
            groups = self.raw.node_sets if what == "NSET" else self.raw.groups
            groups[self.prefix + self.spelling.setdefault(name.upper(), name)].append(meshed)

    def _has(self, what: str, labels: Indices) -> Flags:
        known = self.labels[what][0]
        return np.searchsorted(known, labels, "right") > np.searchsorted(known, labels)

    def _find(self, what: str, labels: Indices) -> Indices:
        """The numbers in `raw` of those labels that are defined."""
        known, numbers = self.labels[what]
        if not (defined := self._has(what, labels)).all():
            self._lacks("node" if what == "NSET" else "element", int(labels[~defined][0]))
        return numbers[np.searchsorted(known, labels[defined])]

    def _lacks(self, noun: str, name: str | int) -> Indices:
        """Report the first undefined member of each kind. The mesh is whole without it."""
        start = f"a set or surface uses the {noun} "
        if not any(doubt.startswith(start) for doubt in self.raw.doubts):
            self.raw.doubts.append(
                f"{start}{name!r}, which is not defined. It is left out, with any others like "
                "it. The file may be cut short."
            )
        return NOTHING

    def _members(self, what: str, word: str) -> Indices:
        """What a label or a set's name stands for, also in the form `instance.name`."""
        if word.isdigit():
            return self._find(what, np.array([int(word)]))
        if (what, word.upper()) in self.sets:
            return np.unique(np.concatenate(self.sets[what, word.upper()]))
        parts = word.upper().split(".")  # a name may hold dots, and follow that of the assembly
        for first, end in itertools.combinations(range(len(parts)), 2):
            if first < 2 and (scope := self.instances.get(".".join(parts[first:end]))):
                return scope._members(what, ".".join(parts[end:]))
        return self._lacks(what, word)

    def _set(self, card: Card) -> Indices:
        what, members = card.keyword, [NOTHING]
        scope = self
        if instance := card.options.get("INSTANCE"):
            if instance.upper() not in self.instances:
                return self._lacks("instance", instance)
            scope = self.instances[instance.upper()]
        if "GENERATE" in card.options:
            known = scope.labels[what][0]
            for first, last, step in card.table(3).astype(np.int64):
                first, last = sorted([first, last or first])
                within = known[slice(*np.searchsorted(known, [first, last + 1]))]
                members.append(scope._find(what, within[(within - first) % (step or 1) == 0]))
        elif what == "NSET" and "ELSET" in card.options:
            chosen = scope._members("ELSET", card.option("ELSET"))
            members += [b.cells[cells - b.start].ravel() for b, cells in self._by_block(chosen)]
        elif re.fullmatch(rb"[\d\s,]*", card.body):
            members.append(scope._find(what, card.values(int)))
        else:
            words = [self.raw.decode(word) for row in card.rows() for word in row if word]
            members += [scope._members(what, word) for word in words]
        return np.concatenate(members)

    def _by_block(self, numbers: Indices) -> list[tuple[Block, Indices]]:
        parts = [(block, numbers[block.has(numbers)]) for block in self.raw.blocks]
        return [(block, cells) for block, cells in parts if len(cells)]

    def _surface(self, card: Card) -> None:
        name = self.prefix + card.options.get("NAME", "")
        style = card.options.get("TYPE", "ELEMENT").upper()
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
            for block, cells in self._by_block(np.concatenate(members)):
                self._faces(name, side, block, cells)

    def _faces(self, name: str, side: str, block: Block, cells: Indices) -> None:
        """Add one side of some cells of a block to a surface."""
        faces = FACES.get(KINDS[block.kind][:2], [])
        sides = {f"{letter}{i + 1}": face for letter in "SE" for i, face in enumerate(faces)}
        own = ["SPOS", "SNEG", "SP", "SN"]
        if block.start in self.shells:  # in CalculiX, the edges are S3 to S6
            own += ["S1", "S2"]
            sides |= {f"S{i + 3}": face for i, face in enumerate(faces)}
        if side in own:
            self.raw.groups[name].append(cells)
        elif side in sides:
            self.raw.add_faces(name, block, cells, sides[side])
        else:
            self.raw.doubts.append(
                f"the lines of the surface {name!r} with the face {side!r} are left out. "
                "Give each a face that its elements have, such as S1."
            )


def _last_definition(labels: Indices) -> Indices:
    """For each label, the last position at which it stands."""
    _, from_end, number = np.unique(labels[::-1], return_index=True, return_inverse=True)
    return (len(labels) - 1 - from_end)[number[::-1]]
