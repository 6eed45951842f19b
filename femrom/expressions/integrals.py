"""Integrals of expressions as expressions, for the means of loads and for enthalpies."""

from dataclasses import dataclass, replace

import numpy as np

from ..base.arrays import Array
from .algebra import (
    ONE,
    ZERO,
    call,
    factors,
    has,
    line,
    minus,
    over,
    plus,
    polynomial,
    replaced,
    times,
)  # fmt: skip
from .approximation import Univariate
from .switches import COMPARISONS, JUMPS, unsettled
from .tree import Expression, number

_BENDS = ("abs", "min", "max", "table", "pieces")
_MOST_SWITCHES = 64  # in one product, which is split at each
_REACH = 1e3  # How far beyond its typical size and its landmarks a variable is followed.


class NoIntegral(Exception):
    """A switch is tied to other variables in a way that no rule here covers."""


@dataclass(frozen=True)
class Integrator:
    """Integrates over the leaf `s`. All other leaves are constant meanwhile.

    What is smooth and fits no exact rule takes Gauss's rule on `panels` equal parts.
    `typical` is a value of s, around which tabulated integrals are sharpest.
    """

    s: Expression
    typical: float
    panels: int = 1
    depth: int = 0

    def __call__(self, e: Expression, a: Expression, b: Expression) -> Expression:
        """∫ e ds from a to b."""
        parts = factors(unsettled(e))
        constant = times(*(f for f in parts if not has(f, self.s)))
        if constant == ZERO:
            return ZERO
        varying = times(*(f for f in parts if has(f, self.s)))
        rules = (
            self._polynomial, self._sum, self._table, self._periodic, self._switch, self._bell,
            self._tabulated, self._product_of_sum,
        )  # fmt: skip
        for rule in rules:
            if (result := rule(varying, a, b)) is not None:
                return times(constant, result)
        if any(node.kind in JUMPS + _BENDS and has(node, self.s) for node in varying.nodes()):
            raise NoIntegral
        return times(constant, self._gauss(varying, a, b, points=10, panels=self.panels))

    def _gauss(
        self, e: Expression, a: Expression, b: Expression, points: int, panels: int = 1
    ) -> Expression:
        nodes, weights = np.polynomial.legendre.leggauss(points)
        length = minus(b, a)
        terms = [
            times(number(weight / 2 / panels), replaced(e, {self.s: plus(a, times(share, length))}))
            for panel in range(panels)
            for node, weight in zip(nodes, weights, strict=True)
            for share in [number((panel + (node + 1) / 2) / panels)]
        ]
        return times(length, plus(*terms))

    def _polynomial(self, e: Expression, a: Expression, b: Expression) -> Expression | None:
        coefficients = polynomial(e, self.s)
        return None if coefficients is None else self._gauss(e, a, b, (len(coefficients) + 1) // 2)

    def _sum(self, e: Expression, a: Expression, b: Expression) -> Expression | None:
        return plus(*(self(term, a, b) for term in e.arguments)) if e.kind == "add" else None

    def _product_of_sum(self, e: Expression, a: Expression, b: Expression) -> Expression | None:
        parts = factors(e)
        for i, part in enumerate(parts):
            if part.kind == "add":
                others = parts[:i] + parts[i + 1 :]
                return plus(*(self(times(term, *others), a, b) for term in part.arguments))
        return None

    def _table(self, e: Expression, a: Expression, b: Expression) -> Expression | None:
        if e.kind not in ("table", "pieces") or line(e.arguments[0], self.s) is None:
            return None
        return self._between(e.pieces.integral(self.typical).data, e.arguments[0], a, b)

    def _between(
        self, antiderivative: object, argument: Expression, a: Expression, b: Expression
    ) -> Expression:
        """The integral of g(argument), from the pieces of G; the argument is linear in s."""
        ends = [
            Expression("pieces", (replaced(argument, {self.s: s}),), antiderivative) for s in (b, a)
        ]
        return over(minus(*ends), (line(argument, self.s) or (ZERO, ONE))[1])

    def _periodic(self, e: Expression, a: Expression, b: Expression) -> Expression | None:
        """A function of one remainder: whole periods, and the two that are begun."""
        node = next((n for n in e.nodes() if n.kind == "mod" and has(n, self.s)), None)
        if node is None or has(replaced(e, {node: _PLACEHOLDER}), self.s):
            return None
        argument, period = node.arguments
        if (straight := line(argument, self.s)) is None or has(period, self.s):
            return None
        one_period, totals = replaced(e, {node: self.s}), []
        whole = self(one_period, ZERO, period)
        for end in (b, a):
            phase = replaced(argument, {self.s: end})
            count = call("floor", over(phase, period))
            totals.append((count, self(one_period, ZERO, minus(phase, times(count, period)))))
        counts, begun = (minus(*pair) for pair in zip(*totals, strict=True))
        return over(plus(times(counts, whole), begun), straight[1])

    def _switch(self, e: Expression, a: Expression, b: Expression) -> Expression | None:
        """Split at the root of a switch whose argument is linear in s."""
        if self._alone(e) and sum(n.kind in JUMPS + _BENDS for n in e.nodes()) > 4:
            return None  # A table is shorter.
        for node in e.nodes():
            if (sides := _sides(node)) is None or (straight := line(sides[0], self.s)) is None:
                continue
            if self.depth > _MOST_SWITCHES:
                raise NoIntegral
            offset, slope = straight
            root, deeper = over(minus(ZERO, offset), slope), replace(self, depth=self.depth + 1)
            below, above = (replaced(e, {node: side}) for side in sides[1:])
            rising = call("less", ZERO, slope)
            early, late = call("where", rising, below, above), call("where", rising, above, below)
            return plus(
                deeper(early, call("min", a, root), call("min", b, root)),
                deeper(late, call("max", a, root), call("max", b, root)),
            )
        # A choice that s does not enter.
        for node in e.nodes():
            if node.kind == "where" and has(node, self.s) and not has(node.arguments[0], self.s):
                cases = (self(replaced(e, {node: case}), a, b) for case in node.arguments[1:])
                return call("where", node.arguments[0], *cases)
        return None

    def _bell(self, e: Expression, a: Expression, b: Expression) -> Expression | None:
        """exp(−c (s − s₀)²), by the error function."""
        if e.kind != "exp":
            return None
        parts = factors(e.arguments[0])
        varying = [part for part in parts if has(part, self.s)]
        if len(varying) != 1 or varying[0].kind != "square":
            return None
        distance, rate = varying[0].arguments[0], [f for f in parts if not has(f, self.s)]
        falls = np.prod([f.value for f in rate if f.kind == "number"]) < 0
        if (straight := line(distance, self.s)) is None or not falls:
            return None
        root = call("sqrt", times(number(-1), *rate))
        ends = [call("erf", times(root, replaced(distance, {self.s: s}))) for s in (b, a)]
        return over(times(number(np.sqrt(np.pi) / 2), minus(*ends)), times(root, straight[1]))

    def _tabulated(self, e: Expression, a: Expression, b: Expression) -> Expression | None:
        """A function of s alone, or of one shifted and stretched s, from a table of its own."""
        for inner in dict.fromkeys([self.s, *e.nodes()]):
            straight = line(inner, self.s)
            if straight is None or (inner != self.s and straight[0] == ZERO):
                continue  # A bare factor of s may vanish, and leaves no narrow peak to miss.
            marked = replaced(e, {inner: _PLACEHOLDER})
            if all(leaf.kind == "number" or leaf == _PLACEHOLDER for leaf in marked.leaves()):
                function = Univariate.of(marked, _PLACEHOLDER)
                typical = self.typical if inner == self.s else 0.0
                pieces = function.approximation(wide_grid(function, typical))
                return self._between(pieces.integral(typical).data, inner, a, b)
        return None

    def _alone(self, e: Expression) -> bool:
        return all(leaf.kind == "number" or leaf == self.s for leaf in e.leaves())


_PLACEHOLDER = Expression("parameter", value="")  # No parameter has an empty name.


def wide_grid(function: Univariate, typical: float) -> Array:
    """Points that spread from a typical value, and from zero, to far beyond all landmarks."""
    size = abs(typical) or 1.0
    marks = function.landmarks(np.array([-1e6 * size, 0.0, 1e6 * size]))
    size = max(size, np.abs(marks).max(initial=0.0)) if len(marks) < 100 else size
    ladder = size * np.geomspace(1 / _REACH, _REACH, 21)
    return np.unique([*-ladder, 0.0, *ladder, *([typical] if abs(typical) != size else [])])


def _sides(node: Expression) -> tuple[Expression, Expression, Expression] | None:
    """A switch's argument, and what the node is where that is negative and where positive."""
    if node.kind not in (*COMPARISONS, "min", "max", "sign", "abs"):
        return None
    first, last, negative = node.arguments[0], node.arguments[-1], number(-1)
    below, above = {
        "less": (ONE, ZERO), "less_equal": (ONE, ZERO), "equal": (ZERO, ZERO),
        "min": (first, last), "max": (last, first),
        "sign": (negative, ONE), "abs": (times(negative, first), first),
    }[node.kind]  # fmt: skip
    return (minus(first, last) if len(node.arguments) == 2 else first), below, above
