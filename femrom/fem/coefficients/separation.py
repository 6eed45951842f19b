"""The algebra that writes an expression as a sum of coefficients times fields.

A coefficient holds parameters and time. A field holds position, and time too if it moves.
"""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias

import sympy as sp

from ...expressions.symbols import POSITION, Input, Parameter

Pairs: TypeAlias = list[tuple[Any, Any]]  # (coefficient, field)

_ONE = sp.S.One
# f(a + b) as a sum of sign * g(a) * h(b).
_ADDITION = {
    sp.exp: [(1, sp.exp, sp.exp)],
    sp.sin: [(1, sp.sin, sp.cos), (1, sp.cos, sp.sin)],
    sp.cos: [(1, sp.cos, sp.cos), (-1, sp.sin, sp.sin)],
    sp.sinh: [(1, sp.sinh, sp.cosh), (1, sp.cosh, sp.sinh)],
    sp.cosh: [(1, sp.cosh, sp.cosh), (1, sp.sinh, sp.sinh)],
}


class Inseparable(Exception):
    """Holds the factor that ties a parameter to position."""


def is_field(e: Any) -> bool:
    """Whether it holds position alone, if anything."""
    return bool(e.free_symbols <= set(POSITION))


def has_parameter(e: Any) -> bool:
    """Whether it holds a parameter or an input, which are not known before a query."""
    return bool(e.has(Parameter, Input))


@dataclass(frozen=True)
class Separator:
    """`middle` gives a coefficient's typical value.

    With `centred`, sums are expanded about that value, which avoids cancellation and overflow.
    With `moving`, time is left with position wherever no parameter needs it.
    """

    middle: Callable[[Any], float]
    centred: bool = False
    moving: bool = False

    def __call__(self, e: Any) -> Pairs:
        if is_field(e) or (self.moving and not has_parameter(e)):
            return [(_ONE, e)]
        if not e.has(*POSITION):
            return [(e, _ONE)]
        try:
            pairs = grouped(self._expand(e))
        except Inseparable:
            if not has_parameter(e):
                return [(_ONE, e)]
            if (cases := self._by_cases(e)) is None:
                raise
            pairs = grouped(cases)
        if not has_parameter(e) and not all(is_field(field) for _, field in pairs):
            return [(_ONE, e)]
        return pairs

    def _expand(self, e: Any) -> Pairs:
        if e.is_Add:
            free, rest = e.as_independent(*POSITION, as_Add=True)
            shift = self._shift(free)
            terms = [free - shift, shift, *sp.Add.make_args(rest)]
            return [pair for term in terms for pair in self(term)]
        if e.is_Mul:
            return _product(e, [self(factor) for factor in e.args])
        if e.func in _ADDITION:
            return self._of_sum(e, e.func, e.args[0])
        if e.is_Pow and e.base.is_number and e.base.is_positive:
            return self._of_sum(e, sp.exp, sp.log(e.base) * e.exp)
        if (e.is_Pow and not e.exp.has(*POSITION)) or e.func in (sp.Abs, sp.sign, sp.log):
            return self._of_product(e, self(e.args[0]))
        if e.is_Piecewise and (cases := self._by_cases(e)) is not None:
            return cases
        raise Inseparable(e)

    def _shift(self, coefficient: Any) -> Any:
        return sp.Rational(self.middle(coefficient)) if self.centred else sp.S.Zero

    def _of_sum(self, e: Any, function: Any, argument: Any) -> Pairs:
        """Apply an addition theorem. A term that mixes position and time is never opened."""
        a = b = sp.S.Zero
        for term in sp.Add.make_args(argument):
            pairs = self(term)
            if not has_parameter(term) and not all(c.is_number or f.is_number for c, f in pairs):
                pairs = [(_ONE, term)]
            for coefficient, field in pairs:
                if coefficient.is_number:
                    b += coefficient * field
                elif not field.has(*POSITION):
                    a += coefficient * field
                else:
                    raise Inseparable(e)
        shift = self._shift(a)
        a, b = _exact(a) - shift, _exact(b) + shift
        return [(sign * g(a), h(b)) for sign, g, h in _ADDITION[function]]

    def _of_product(self, e: Any, pairs: Pairs) -> Pairs:
        """A power, modulus, sign or logarithm of the sum `pairs`."""
        if e.is_Pow and e.exp.is_number and len(pairs) > 1:
            return _power(e, pairs)
        if len(pairs) != 1 or (e.is_Pow and not e.exp.is_number):
            raise Inseparable(e)
        coefficient, field = pairs[0]
        if self.middle(coefficient) < 0:
            coefficient, field = -coefficient, -field
        if e.func is sp.log:
            return [(sp.log(coefficient), _ONE), (_ONE, sp.log(field))]
        return [(e.func(coefficient, *e.args[1:]), e.func(field, *e.args[1:]))]

    def _by_cases(self, e: Any) -> Pairs | None:
        """Split where one condition holds, and where it does not; None if there is none."""
        e = e.replace(lambda part: part.func is sp.Heaviside and _is_pure(part), _as_piecewise)
        tests = (
            test
            for part in sp.preorder_traversal(e)
            if part.is_Piecewise
            for test in sp.preorder_traversal(part.args[0].cond)
            if (test.is_Relational or test.is_Boolean) and _is_pure(test)
        )
        if (test := next(tests, None)) is None:
            return None
        pairs = []
        for holds in (sp.true, sp.false):
            for c, f in self(e.xreplace({test: holds})):
                on_field = test.has(*POSITION)
                value = f if on_field else c
                first, second = (value, 0) if holds else (0, value)
                masked = sp.Piecewise((first, test), (second, True))
                pairs.append((c, masked) if on_field else (masked, f))
        return pairs


def grouped(pairs: Pairs) -> Pairs:
    """Join equal coefficients and equal fields, in the order that leaves fewer terms."""

    def join(pairs: Pairs) -> Pairs:
        """Join equal first members, and swap the members."""
        sums: dict[Any, Any] = {}
        for first, second in pairs:
            number, key = (first, _ONE) if first.is_number else first.as_coeff_Mul()
            sums[key] = sums.get(key, 0) + number * second
        return [(total, key) for key, total in sums.items() if total != 0]

    swapped = [(field, coefficient) for coefficient, field in pairs]
    return min(join(join(pairs)), [(c, f) for f, c in join(join(swapped))], key=len)


def _product(e: Any, factors: list[Pairs]) -> Pairs:
    _limit(e, math.prod(map(len, factors)))
    return [_multiply(choice) for choice in itertools.product(*factors)]


def _power(e: Any, pairs: Pairs) -> Pairs:
    """The multinomial theorem."""
    if not float(e.exp).is_integer() or (n := int(e.exp)) < 0:
        raise Inseparable(e)
    _limit(e, math.comb(n + len(pairs) - 1, n))
    return [
        _multiply([(1, count), *((c**k, f**k) for (c, f), k in zip(pairs, powers, strict=True))])
        for powers, count in sp.multinomial_coefficients(len(pairs), n).items()
    ]


def _multiply(pairs: Any) -> tuple[Any, Any]:
    return sp.Mul(*(c for c, _ in pairs)), sp.Mul(*(f for _, f in pairs))


def _limit(e: Any, terms: int) -> None:
    """Without a parameter, one moving part is cheaper than many terms."""
    if terms > (256 if has_parameter(e) else 16):
        raise Inseparable(e)


def _exact(e: Any) -> Any:
    """SymPy would take exp(x - 800.0) to 1e-348 * exp(x), but it leaves fractions in place."""
    return e.xreplace({number: sp.Rational(number) for number in e.atoms(sp.Float)})


def _is_pure(e: Any) -> bool:
    """Whether it can be part of a coefficient or of a field as it stands."""
    if not e.has(*POSITION):
        return bool(e.free_symbols)
    return is_field(e) or (not has_parameter(e) and not isinstance(e, sp.And | sp.Or))


def _as_piecewise(step: Any) -> Any:
    argument, at_zero = step.args
    return sp.Piecewise((0, argument < 0), (1, argument > 0), (at_zero, True))
