"""Integrals of expressions as expressions, for the means of loads and for enthalpies."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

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
from .approximation import Univariate, wide_grid
from .pieces import Pieces
from .switches import JUMPS, sides, unsettled
from .tree import Expression, number, table

_BENDS = ("abs", "min", "max", "table", "pieces")
_MOST_SWITCHES = 64  # in one product, which is split at each


class NoIntegral(Exception):
    """A switch is tied to other variables in a way that no rule here covers."""


@dataclass(frozen=True)
class Integrator:
    """Integrates over the leaf `s`. All other leaves are constant meanwhile.

    What is smooth and fits no exact rule takes Gauss's rule on `panels` equal parts.
    `typical` is a value of s, around which tabulated integrals are sharpest.
    Where periods or a table's points are multiplied by something else, `most` of them are taken
    one by one; the integral is not finite if there are more between its ends.
    """

    s: Expression
    typical: float
    panels: int = 1
    most: int = 0
    depth: int = 0
    straight: tuple[Expression, ...] = ()  # tables that do not bend between the ends

    def __call__(self, e: Expression, a: Expression, b: Expression) -> Expression:
        """∫ e ds from a to b."""
        parts = factors(unsettled(e))
        constant = times(*(f for f in parts if not has(f, self.s)))
        if constant == ZERO:
            return ZERO
        varying = times(*(f for f in parts if has(f, self.s)))
        rules = (
            self._polynomial, self._sum, self._table, self._periodic, self._switch, self._bell,
            self._tabulated, self._period_by_period, self._point_by_point, self._product_of_sum,
        )  # fmt: skip
        for rule in rules:
            if (result := rule(varying, a, b)) is not None:
                return times(constant, result)
        rough = (n for n in varying.nodes() if n.kind in JUMPS + _BENDS and n not in self.straight)
        if any(has(node, self.s) for node in rough):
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

    def _period_by_period(self, e: Expression, a: Expression, b: Expression) -> Expression | None:
        for node in e.nodes() if self.most else ():
            if node.kind not in ("mod", "floor", "ceiling"):
                continue
            argument, period = (*node.arguments, ONE)[:2]
            if (straight := line(argument, self.s)) is None or has(period, self.s):
                continue
            first = call("floor", over(replaced(argument, {self.s: a}), period))
            counts = [plus(first, number(j)) for j in range(self.most + 1)]
            cuts = [over(minus(times(n, period), straight[0]), straight[1]) for n in counts[1:]]
            cases = [
                minus(argument, times(n, period)) if node.kind == "mod" else whole
                for n, whole in zip(counts, counts[node.kind == "ceiling" :], strict=False)
            ]
            return self._in_turn([replaced(e, {node: case}) for case in cases], cuts, a, b)
        return None

    def _point_by_point(self, e: Expression, a: Expression, b: Expression) -> Expression | None:
        for node in e.nodes() if self.most else ():
            if node.kind not in ("table", "pieces") or node in self.straight:
                continue
            if (straight := line(node.arguments[0], self.s)) is None:
                continue
            points = node.pieces.points
            numbers = np.arange(len(points) + 1.0)
            passed = Pieces(points, numbers[:, None]).data
            first = Expression("pieces", (replaced(node.arguments[0], {self.s: a}),), passed)
            far = np.append(points, points[-1] + 1e9 * np.ptp(points))
            levels = [table(plus(first, number(j)), numbers, far) for j in range(self.most)]
            cuts = [over(minus(level, straight[0]), straight[1]) for level in levels]
            inner = replace(self, straight=(*self.straight, node))
            return inner._in_turn([e] * self.most, cuts, a, b)
        return None

    def _in_turn(
        self, cases: list[Expression], cuts: list[Expression], a: Expression, b: Expression
    ) -> Expression:
        """Integrate each case up to its cut. The last cut must reach b."""
        ends = [a, *(call("min", call("max", cut, a), b) for cut in cuts)]
        total = plus(*(self(e, *pair) for e, pair in zip(cases, pairwise(ends), strict=False)))
        return over(total, call("less_equal", b, cuts[-1]))

    def _switch(self, e: Expression, a: Expression, b: Expression) -> Expression | None:
        """Split at the root of a switch whose argument is linear in s."""
        if self._alone(e) and sum(n.kind in JUMPS + _BENDS for n in e.nodes()) > 4:
            return None  # A table is shorter.
        for node in e.nodes():
            if (cases := sides(node)) is None or (straight := line(cases[0], self.s)) is None:
                continue
            if self.depth > _MOST_SWITCHES:
                raise NoIntegral
            offset, slope = straight
            root, deeper = over(minus(ZERO, offset), slope), replace(self, depth=self.depth + 1)
            below, above = (replaced(e, {node: side}) for side in cases[1:])
            rising = call("less", ZERO, slope)
            early, late = call("where", rising, below, above), call("where", rising, above, below)
            return plus(
                deeper(early, call("min", a, root), call("min", b, root)),
                deeper(late, call("max", a, root), call("max", b, root)),
            )
        # A choice that s does not enter.
        for node in e.nodes():
            if node.kind == "where" and has(node, self.s) and not has(node.arguments[0], self.s):
                choices = (self(replaced(e, {node: case}), a, b) for case in node.arguments[1:])
                return call("where", node.arguments[0], *choices)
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
