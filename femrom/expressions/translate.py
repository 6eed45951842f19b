"""From the user's SymPy expressions to expression trees."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import sympy as sp

from ..base.errors import ProblemError
from .curves import Curve
from .field import Field
from .switches import settled
from .symbols import POSITION, Input, Parameter, t
from .tree import FUNCTIONS, TIME, Expression, apply, number

_ASSOCIATIVE = {
    sp.Add: "add", sp.Mul: "multiply", sp.Min: "min", sp.Max: "max", sp.And: "min", sp.Or: "max",
}  # fmt: skip
_DIRECT = {sp.Abs: "abs", sp.Mod: "mod", sp.Lt: "less", sp.Le: "less_equal", sp.Eq: "equal"} | {
    getattr(sp, name): name
    for name in FUNCTIONS
    if isinstance(getattr(sp, name, None), sp.FunctionClass)
}
_ONE = number(1)


def tree(expression: Any, inputs: Sequence[sp.Symbol] = ()) -> Expression:
    """Translate a checked expression. The symbol `inputs[j]` becomes input j."""

    def of(e: Any) -> Expression:
        if isinstance(e, Parameter):
            return Expression("parameter", value=e.name)
        if isinstance(e, Curve):
            return e.samples.applied(of(e.args[0]))
        if isinstance(e, Input):
            return _drive(e)
        if e.is_Symbol or isinstance(e, Field):
            return TIME if e == t else Expression("argument", value=inputs.index(e))
        if e in (sp.true, sp.false):
            return number(bool(e))
        if e.is_number:
            return _constant(e)
        if e.func in _ASSOCIATIVE:
            return _balanced(_ASSOCIATIVE[e.func], [of(a) for a in e.args])
        if e.func in _DIRECT:
            return apply(_DIRECT[e.func], *map(of, e.args))
        if e.is_Pow:
            return _power(of(e.base), of(e.exp))
        if e.func is sp.Piecewise:
            if e.args[-1].cond != sp.true:
                raise ProblemError("has a Piecewise with no last case. End it with (value, True).")
            result = of(e.args[-1].expr)
            for value, test in reversed(e.args[:-1]):
                result = apply("where", of(test), of(value), result)
            return result
        if e.func is sp.ITE:
            return apply("where", *map(of, e.args))
        if e.func in (sp.Gt, sp.Ge):
            return of(e.reversed)
        if e.func in (sp.Not, sp.Ne):
            return apply("equal", of(e.args[0] if e.func is sp.Not else e.negated), number(0))
        if e.func is sp.Heaviside:
            side = apply("sign", of(e.args[0]))
            return apply("where", side, apply("max", side, number(0)), of(e.args[1]))
        if e.func is sp.erfc:
            return of(1 - sp.erf(e.args[0]))
        if e.func is sp.frac:
            return apply("mod", of(e.args[0]), _ONE)
        if e.func in _RECIPROCAL:
            return apply("divide", _ONE, apply(_RECIPROCAL[e.func], of(e.args[0])))
        if e.func is sp.DiracDelta:
            raise ProblemError(f"holds {e}. {_IMPULSE if e.has(t) else _POINT_SOURCE}")
        raise ProblemError(
            f"holds the unsupported function {e.func.__name__!r}. Write it with arithmetic, "
            f"Piecewise, Heaviside, Min, Max, sqrt, {', '.join(_FUNCTION_NAMES)}."
        )

    known = (t, *POSITION)
    unknowns = {j for j, s in enumerate(inputs) if s not in known and not isinstance(s, Field)}
    return settled(of(expression), unknowns)


_RECIPROCAL = {sp.sec: "cos", sp.csc: "sin", sp.cot: "tan", sp.sech: "cosh", sp.coth: "tanh"}
_FUNCTION_NAMES = [f.__name__ for f in _DIRECT if isinstance(f, sp.FunctionClass)]
_IMPULSE = (
    "Write an impulse as a short pulse of the same area, such as "
    "Piecewise((1/w, (t >= a) & (t < a + w)), (0, True)), with source_theta='mean' in the TimeGrid."
)
_POINT_SOURCE = (
    "Write a point source as Term(strength, Probe(point)), and a source on a line or surface as "
    "a term on a named boundary, which may lie inside the domain."
)


def derivative(expression: Any, symbol: sp.Symbol) -> Any:
    """The derivative wherever there is one. Jumps count for nothing."""
    remainders = expression.replace(sp.Mod, lambda a, b: a - b * sp.floor(a / b))
    slope = remainders.replace(sp.frac, lambda a: a - sp.floor(a)).diff(symbol)
    jumps = slope.atoms(sp.DiracDelta, sp.Derivative, sp.Subs)
    return slope.xreplace(dict.fromkeys(jumps, sp.S.Zero))


def _drive(e: Input) -> Expression:
    if e.args[0] != t:
        raise ProblemError(
            f"takes the input {e.name!r} at the time {e.args[0]}, but an input is known at t only. "
            "Shift or scale the values that you give it instead."
        )
    return Expression("input", value=e.name)


def _constant(e: sp.Expr) -> Expression:
    try:
        value = float(e)
    except TypeError:
        value = np.nan
    if not np.isfinite(value):
        raise ProblemError(f"holds {e}, which is not a finite real number. Replace it with one.")
    return number(value)


def _balanced(function: str, arguments: list[Expression]) -> Expression:
    """Join many arguments two at a time, so that the tree stays shallow."""
    if len(arguments) == 1:
        return arguments[0]
    half = len(arguments) // 2
    left, right = _balanced(function, arguments[:half]), _balanced(function, arguments[half:])
    return apply(function, left, right)


def _power(base: Expression, exponent: Expression) -> Expression:
    """Small powers become products, which are far faster than `pow`."""
    n = exponent.value if exponent.kind == "number" else None
    if n == 1:
        return base
    if n == 0.5:
        return apply("sqrt", base)
    if n in (2, 4):
        return apply("square", _power(base, number(n / 2)))
    if n == 3:
        return apply("multiply", base, apply("square", base))
    if n in (-0.5, -1, -2, -3, -4):
        return apply("divide", _ONE, _power(base, number(-n)))
    return apply("power", base, exponent)
