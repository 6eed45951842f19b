"""Turn the keywords that make or move nodes and elements into plain *NODE and *ELEMENT cards."""

import itertools
from collections import defaultdict
from collections.abc import Collection, Iterable

import numpy as np
from scipy.spatial.transform import Rotation

from .....base.arrays import Array
from .....base.errors import FileError
from ...limits import check_size
from ..frames import axes, from_cylindrical, from_spherical
from ..parsing import fortran_float
from .cards import Card, node_rows, not_supported
from .elements import element_kind, element_rows, element_type

GENERATORS = {  # with the options that are refused
    "NGEN": [],
    "NFILL": ["SINGULAR", "TWOSTEP"],
    "NCOPY": ["REFLECT", "POLE", "MULTIPLE"],
    "ELGEN": [],
    "ELCOPY": ["REFLECT"],
    "SYSTEM": [],
}


def placed(points: Array, card: Card) -> Array:
    """Translate, then turn by an angle in degrees about the axis from a to b."""
    for row, values in zip(card.rows(), card.table(7), strict=True):
        a, b, angle = values[:3], values[3:6], values[6]
        if len(row) <= 4:
            points = points + a
        elif angle:
            turn = Rotation.from_rotvec(angle * (b - a) / np.linalg.norm(b - a), degrees=True)
            points = a + turn.apply(points - a)
    return points


def check_generated(cards: Iterable[Card]) -> None:
    """Refuse too large a mesh before any of it is made. What depends on sets is checked later."""
    nodes = elements = 0.0
    for card in cards:
        if card.keyword == "NGEN":
            first, last, step = card.table(3).T
            nodes += np.abs((last - first) / np.where(step, step, 1)).sum()
        elif card.keyword == "ELGEN":
            elements += np.maximum(card.table(10)[:, 1::3], 1).prod(axis=1).sum()
    check_size(nodes, "nodes with *NGEN")
    check_size(elements, "elements with *ELGEN")


def plain_cards(cards: list[Card]) -> list[Card]:
    """The same part or model, with every node and element listed, in Cartesian coordinates."""
    if not any(
        c.keyword in GENERATORS or (c.keyword == "NODE" and "SYSTEM" in c.options) for c in cards
    ):
        return cards
    model = _Model()
    for card in cards:
        for option in GENERATORS.get(card.keyword, []):
            if option in card.options:
                raise not_supported(f"{card.keyword} with {option}")
        try:
            model.take(card)
        except KeyError as error:
            raise FileError(
                f"*{card.keyword} uses the node or element {error.args[0]} before it is defined."
            ) from None
    return model.cards


class _Model:
    """What the cards so far have defined, by label, and the plain cards that say the same."""

    def __init__(self) -> None:
        self.cards: list[Card] = []
        self.nodes: dict[int, Array] = {}
        self.elements: dict[int, tuple[str, Array]] = {}  # the type and the nodes
        # Each set is a list of parts. A range stays one, since it may be far longer than the mesh.
        self.sets: dict[tuple[str, str], list[Collection[int]]] = defaultdict(list)
        self.unsorted: set[tuple[str, str]] = set()
        self.origin, self.axes = np.zeros(3), np.eye(3)

    def take(self, card: Card) -> None:
        if card.keyword in ("NODE", *GENERATORS):
            getattr(self, f"_{card.keyword.lower()}")(card)
            return
        self.cards.append(card)
        if card.keyword == "ELEMENT":
            rows = element_rows(card, element_kind(card))
            self.elements |= {int(row[0]): (element_type(card), row[1:]) for row in rows}
            self.sets["ELSET", card.options.get("ELSET", "").upper()].append(rows[:, 0].tolist())
        elif card.keyword in ("NSET", "ELSET"):
            self._set(card)

    def _set(self, card: Card) -> None:
        what, key = card.keyword, (card.keyword, card.option(card.keyword).upper())
        if "UNSORTED" in card.options:
            self.unsorted.add(key)
        if "GENERATE" in card.options:
            for first, last, step in card.table(3).astype(int):
                self.sets[key].append(range(first, last + 1, step or 1))
        elif what == "NSET" and "ELSET" in card.options:
            for label in self._defined("ELSET", card.option("ELSET")):
                self.sets[key].append(self.elements[label][1].tolist())
        else:
            for word in filter(None, itertools.chain(*card.rows())):
                name = word.decode(errors="replace").upper()
                if word.isdigit():
                    self.sets[key].append([int(word)])
                elif (what, name) != key:
                    self.sets[key] += self.sets[what, name]

    def _defined(self, what: str, name: str) -> list[int]:
        """The members of a set that are defined so far, in the order in which they were given."""
        known = self.nodes if what == "NSET" else self.elements
        labels: list[int] = []
        for part in self.sets[what, name.upper()]:
            if isinstance(part, range) and len(part) > len(known):
                labels += sorted(label for label in known if label in part)
            else:
                labels += [label for label in part if label in known]
        return list(dict.fromkeys(labels))

    def _members(self, what: str, name: str, card: Card) -> list[int]:
        if not (labels := self._defined(what, name)):
            raise FileError(f"*{card.keyword} uses the set {name!r} before it is defined.")
        return labels if (what, name.upper()) in self.unsorted else sorted(labels)

    def _list(self, keyword: str, options: dict[str, str], rows: Iterable[Iterable[float]]) -> None:
        body = "".join(f"\n{','.join(map(str, row))}" for row in rows) + "\n"
        self.cards.append(Card(keyword, options, body.encode()))

    def _name(self, what: str, name: str | None, labels: Iterable[int]) -> None:
        if name:
            labels = list(labels)
            self.sets[what, name.upper()].append(labels)
            self._list(what, {what: name}, [labels])

    def _add_nodes(self, nodes: dict[int, Array]) -> None:
        self.nodes |= nodes
        self._list("NODE", {}, ([label, *point] for label, point in nodes.items()))

    def _copy(self, label: int, shift: int, node_shift: int) -> int:
        name, nodes = self.elements[label]
        self.elements[label + shift] = name, nodes + node_shift
        return label + shift

    def _list_elements(self, labels: list[int]) -> None:
        for name, run in itertools.groupby(labels, lambda label: self.elements[label][0]):
            self._list("ELEMENT", {"TYPE": name}, ([i, *self.elements[i][1]] for i in run))

    def _system(self, card: Card) -> None:
        """An origin, a point on the x axis, and one in the x-y plane. No data ends it."""
        lines = np.vstack([card.table(6), np.zeros((2, 6))])
        self.origin, self.axes, rows = lines[0, :3], np.eye(3), card.rows()
        if len(rows) > 1:
            self.axes = axes(lines[0, 3:] - self.origin, lines[1, :3] - self.origin, "*SYSTEM")
        elif rows and any(rows[0][3:]):  # z stays as it is
            along = (lines[0, 3:] - self.origin) * [1, 1, 0]
            self.axes = axes(along, np.cross([0, 0, 1], along), "*SYSTEM")

    def _node(self, card: Card) -> None:
        rows, system = node_rows(card), card.options.get("SYSTEM", "R").upper()[:1]
        labels, points = rows[:, 0].astype(int).tolist(), rows[:, 1:]
        if system != "R":
            if system not in ("C", "S"):
                raise not_supported(f"NODE with SYSTEM={card.options['SYSTEM']}")
            points = (from_cylindrical if system == "C" else from_spherical)(*points.T)
        self._add_nodes(dict(zip(labels, self.origin + points @ self.axes, strict=True)))
        self._name("NSET", card.options.get("NSET"), labels)

    def _between(self, first: int, last: int, step: int, lengths: Array) -> list[int]:
        """Add nodes on the line between two, at gaps in the ratio of `lengths`. Returns all."""
        a, b = self.nodes[first], self.nodes[last]
        shares = np.cumsum(lengths)[:-1] / lengths.sum()
        new = {first + step * (i + 1): a + share * (b - a) for i, share in enumerate(shares)}
        self._add_nodes(new)
        return [first, *new, last]

    def _ngen(self, card: Card) -> None:
        if card.options.get("LINE", "L").upper() != "L":
            raise not_supported(f"NGEN with LINE={card.options['LINE']}")
        for first, last, step in card.table(3).astype(int).tolist():
            gaps, rest = divmod(last - first, step or 1)
            if rest or gaps < 1:
                raise FileError(f"*NGEN cannot go from {first} to {last} in steps of {step or 1}.")
            labels = self._between(first, last, step or 1, np.ones(gaps))
            self._name("NSET", card.options.get("NSET"), labels)

    def _nfill(self, card: Card) -> None:
        bias = fortran_float(card.options.get("BIAS", "1").encode(), "*NFILL")
        for row in card.rows():
            ends = [self._members("NSET", w.decode(errors="replace"), card) for w in row[:2]]
            gaps, step = (int(word or 1) for word in [*row, b"", b""][2:4])
            check_size(len(self.nodes) + gaps * min(map(len, ends)), "nodes with *NFILL")
            for first, last in zip(*ends, strict=False):  # the longer set's rest is ignored
                labels = self._between(first, last, step, bias ** -np.arange(float(gaps)))
                self._name("NSET", card.options.get("NSET"), labels)

    def _ncopy(self, card: Card) -> None:
        old = self._members("NSET", card.option("OLDSET"), card)
        new = [label + int(card.option("CHANGENUMBER")) for label in old]
        if not np.array_equal(self.axes, np.eye(3)) or self.origin.any():
            raise not_supported("NCOPY under *SYSTEM")
        points = placed(np.array([self.nodes[label] for label in old]), card)
        self._add_nodes(dict(zip(new, points, strict=True)))
        self._name("NSET", card.options.get("NEWSET"), new)
        if ("NSET", card.option("OLDSET").upper()) in self.unsorted:
            self.unsorted.add(("NSET", card.options.get("NEWSET", "").upper()))

    def _elgen(self, card: Card) -> None:
        """A master element; then, in three directions, a count and steps of nodes and labels."""
        for row in card.table(10).astype(int):
            master, (counts, node_steps, steps) = int(row[0]), row[1:].reshape(3, 3).T
            node_steps[0], steps[0] = node_steps[0] or 1, steps[0] or 1
            places = list(np.ndindex(*np.maximum(counts, 1)[::-1]))[1:]
            new = [
                self._copy(master, int(steps[::-1] @ at), int(node_steps[::-1] @ at))
                for at in places
            ]
            self._list_elements(new)
            self._name("ELSET", card.options.get("ELSET"), [master, *new])

    def _elcopy(self, card: Card) -> None:
        shift, node_shift = int(card.option("ELEMENTSHIFT")), int(card.option("SHIFTNODES"))
        old = self._members("ELSET", card.option("OLDSET"), card)
        new = [self._copy(label, shift, node_shift) for label in old]
        self._list_elements(new)
        self._name("ELSET", card.options.get("NEWSET"), new)
