"""Affine splitting of the user's expressions, checked against their direct values."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
import sympy as sp

from ...base.arrays import Array
from ...base.errors import ProblemError, listing
from ...expressions.algebra import replaced
from ...expressions.approximation import Univariate, merged
from ...expressions.parameters import Box
from ...expressions.symbols import POSITION, t
from ...expressions.translate import tree
from ...expressions.tree import Expression, number
from ...model.statement.means import part_means
from ...model.statement.translator import Translator
from ...model.time.pulses import check_pulses, parts_in_time
from ...model.time.scheme import Scheme
from ..space.space import place
from .separation import Inseparable, Pairs, Separator, grouped, has_parameter, is_field
from .sites import Site

# How far the terms of a sum may exceed it: four digits are lost at most.
_CANCELLATION = 1e4
# To see how fast a moving part changes, it is followed at so many places, to this accuracy.
_RESOLVED_PLACES, _ROUGHLY = 4, 1e-3


def read(translator: Translator, given: Any, role: str, dimension: int, *symbols: Any) -> Any:
    """Check an expression in parameters, position and `symbols`."""
    expression = translator.read(given, role, (*POSITION, *symbols))
    if extra := [symbol for symbol in POSITION[dimension:] if expression.has(symbol)]:
        raise ProblemError(
            f"{role}, {expression}, holds {listing(extra)}, but the mesh is {dimension}D. "
            f"Use {listing(POSITION[:dimension])} only."
        )
    return expression


class Split(NamedTuple):
    """Each of `parts` is a coefficient with its field's values. The `rest` does not separate."""

    parts: list[tuple[sp.Expr, Iterator[Any]]]
    rest: sp.Expr


def split(translator: Translator, given: Any, role: str, site: Site, times: Array | None) -> Split:
    """A field gives one array (P,), or one for each of `times` if it moves; one that is the same
    everywhere gives a number. With no `times`, the expression may not hold time.
    """
    expression = read(translator, given, role, len(site.points), *([] if times is None else [t]))
    times = np.zeros(1) if times is None else times
    averages = translator.takes_means and times is translator.scheme.source_times
    pairs, rest, columns = [(expression, sp.S.One)], sp.S.Zero, site.columns(expression)
    if expression.has(*POSITION):
        pairs, rest = separate(expression, _Samples(translator, columns, times), averages)

    def values(field: Any) -> Iterator[Any]:
        scheme, function = translator.scheme, tree(field, list(columns))
        value_at = _evaluator(field, role, site.points, columns)
        if is_field(field):
            yield value_at(times[0])
        elif averages:
            marks = _landmarks(function, scheme), _details(function, scheme, columns)
            yield from part_means(value_at, scheme, role, *marks)
        else:
            if times is scheme.source_times or times is scheme.operator_times:
                kind = "source" if times is scheme.source_times else "operator"
                check_pulses(function, kind, scheme, Box())
            yield from map(value_at, times)

    return Split([(coefficient, values(field)) for coefficient, field in pairs], rest)


def _landmarks(field: Expression, scheme: Scheme) -> Array:
    """The times at which a field switches or peaks everywhere at once."""
    function = Univariate(field, {})
    return merged(
        scheme.times[scheme.first_shown :], function.landmarks(scheme.times[scheme.first_shown :])
    )


def _details(field: Expression, scheme: Scheme, columns: dict[Any, Array]) -> Array:
    """Times that resolve the field's factors in time, and the field itself at a few places."""
    grid, places = scheme.times[scheme.first_shown :], np.array(list(columns.values())).T
    functions = list(parts_in_time(field))
    for place_ in places[np.linspace(0, len(places) - 1, _RESOLVED_PLACES).astype(int)]:
        there = {Expression("argument", value=j): number(value) for j, value in enumerate(place_)}
        functions.append(replaced(field, there))
    found = [Univariate(f, {}).approximation(grid, _ROUGHLY).points for f in set(functions)]
    return np.setdiff1d(merged(grid, np.unique(np.concatenate(found))), grid)


def _evaluator(
    field: Any, role: str, points: Array, columns: dict[Any, Array]
) -> Callable[[float], Any]:
    function = tree(field, list(columns))

    def value_at(time: float) -> Any:
        values = function({}, time, list(columns.values()))
        if not (finite := np.isfinite(values)).all():
            where = points[:, np.argmin(finite)]
            raise ProblemError(
                f"{role} is not finite: its factor {field} is {np.ravel(values)[np.argmin(finite)]}"
                f" at {place(where)}{'' if is_field(field) else f' and t={time:g}'}. "
                "Keep it defined there, with Piecewise or Max."
            )
        return values

    return value_at


def separate(expression: Any, samples: "_Samples", averages: bool = False) -> tuple[Pairs, Any]:
    """Split each term of a sum in the first way that keeps its digits, or leave it in the rest.

    The mean of a product is not the product of the means. So with `averages`, a part that moves
    takes with it all of time that it can, and brackets that would hinder that are opened.
    """
    pairs, rest, waiting = [], sp.S.Zero, list(sp.Add.make_args(expression))
    while waiting:
        term = waiting.pop(0)
        ways = [(False, False), (True, False), (False, True), (True, True)]
        for centred, moving in ways:
            try:
                attempt = Separator(samples.middle, centred, moving)(term)
            except Inseparable:
                continue
            if averages and not moving and not all(is_field(field) for _, field in attempt):
                continue
            multiplies_means = any(c.has(t) and not is_field(field) for c, field in attempt)
            if averages and multiplies_means and len(opened := _opened(term)) > 1:
                waiting += opened
                break
            if (moving and not has_parameter(term)) or samples.agree(term, attempt):
                pairs += attempt
                break
        else:
            rest += term
    return grouped(pairs), rest


def _opened(term: Any) -> list[Any]:
    """The summands of a product, once its first sum that holds time is multiplied out."""
    for factor in sp.Mul.make_args(term):
        if factor.is_Add and factor.has(t):
            return [term / factor * summand for summand in factor.args]
    return [term]


class _Samples:
    """Values of the parameters and time, along rows, at some of the points, along columns."""

    def __init__(self, translator: Translator, columns: dict[Any, Array], times: Array) -> None:
        box, random = translator.parameters.on(np.zeros(1)), np.random.default_rng(0)
        corners = box.corners(64)
        inside = box.from_unit(random.random((128, box.width)))
        rows = np.vstack([corners, corners, inside])
        self.table = {name: column.reshape(-1, 1) for name, column in box.table(rows).items()}
        ends = np.repeat(times[[0, -1]], len(corners))
        self.times = np.append(ends, random.choice(times, len(inside)))[:, None]
        self.symbols, flat = list(columns), np.array(list(columns.values()))
        some = random.choice(flat.shape[1], min(flat.shape[1], 256), replace=False)
        self.points = list(flat[:, [*some, *flat.argmin(axis=1), *flat.argmax(axis=1)]])

    def __call__(self, e: Any) -> Array:
        values = tree(e, self.symbols)(self.table, self.times, self.points)
        return np.broadcast_to(values, (len(self.times), len(self.points[0])))

    def middle(self, coefficient: Any) -> float:
        values = self(coefficient)[:, 0]
        values = values[np.isfinite(values)]
        return float(values.min() / 2 + values.max() / 2) if len(values) else 0.0

    def agree(self, e: Any, pairs: Pairs) -> bool:
        """Whether the sum gives `e` where that is defined, with no huge or cancelling terms."""
        direct = self(e)
        defined = np.isfinite(direct)
        try:
            factors = np.array([[self(c)[defined], self(f)[defined]] for c, f in pairs])
        except ProblemError:  # A number in it overflowed.
            return False
        if not factors.size:
            return True
        with np.errstate(all="ignore"):
            terms, scale = factors.prod(axis=1), np.abs(direct[defined]).max()
            return bool(
                np.abs(factors).max() <= 1e60 * max(scale, 1.0)
                and np.abs(terms).sum(axis=0).max() <= _CANCELLATION * (scale or 1.0)
                and np.abs(terms.sum(axis=0) - direct[defined]).max() <= 1e-9 * (scale or 1.0)
            )
