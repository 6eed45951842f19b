"""Switches that fall as they would in exact arithmetic.

At t = 0.3, `Mod(t, 0.2) < 0.1` is false, although 0.3 − 0.2 is 0.09999999999999998 in floats.
So an argument that is within its own round-off of a switch is first put exactly on it.
"""

import math
from collections.abc import Collection

from .algebra import ONE, ZERO, call, minus, over, plus, times
from .tree import Expression, apply, number

COMPARISONS = ("less", "less_equal", "equal")
JUMPS = (*COMPARISONS, "sign", "floor", "ceiling", "mod")


def settled(e: Expression, unknowns: Collection[int]) -> Expression:
    """Settle the switches in time and parameters that hold none of these pointwise inputs.

    A mesh's coordinates are data, and are taken as they stand.
    """
    if not e.holds(*JUMPS):
        return e
    arguments = [settled(argument, unknowns) for argument in e.arguments]
    if (
        e.kind not in JUMPS
        or not e.holds("time", "parameter", "input")
        or any(leaf.kind == "argument" and leaf.value in unknowns for leaf in e.leaves())
    ):
        return e.of(*arguments)
    a, b, scale = arguments[0], arguments[-1], plus(*map(_scale, e.arguments))
    if e.kind == "mod":  # A remainder that is nearly the whole period is none.
        return e.of(apply("near", e.of(a, b), b, scale), b)
    if e.kind in COMPARISONS:
        return e.of(apply("near", a, b, scale), b)
    switch = ZERO if e.kind == "sign" else apply("floor", plus(e.arguments[0], number(0.5)))
    return e.of(apply("near", a, switch, scale))


def unsettled(e: Expression) -> Expression:
    """The tree as it was before it was settled."""
    if not e.holds("near"):
        return e
    if e.kind == "near" or (e.kind == "mod" and e.arguments[0].kind == "near"):
        return unsettled(e.arguments[0])
    return e.of(*map(unsettled, e.arguments))


def _scale(e: Expression) -> Expression:
    """The size of what e is computed from, to which its round-off is proportional."""
    match e.kind:
        case "add":
            return plus(*map(_scale, e.arguments))
        case "multiply":
            return times(*map(_scale, e.arguments))
        case "divide":
            return over(_scale(e.arguments[0]), call("abs", e.arguments[1]))
        case "mod" | "abs" | "sin" | "cos" | "tan":
            return _scale(e.arguments[0])
        case "table":
            slope = Expression("pieces", e.arguments, e.pieces.slope().data)
            return plus(call("abs", e), times(call("abs", slope), _scale(e.arguments[0])))
        case kind if kind in COMPARISONS:
            return ZERO
    return call("abs", e)


def sides(node: Expression) -> tuple[Expression, Expression, Expression] | None:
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


def with_square_waves(e: Expression) -> Expression:
    """With each switch on the sign of a sine or cosine written as one on a remainder."""
    arguments = [with_square_waves(argument) for argument in e.arguments]
    if e.kind == "sign" or (e.kind in COMPARISONS and ZERO in arguments):
        for i, wave in enumerate(arguments):
            if wave.kind in ("sin", "cos"):
                phase = plus(wave.arguments[0], number(math.pi / 2 * (wave.kind == "cos")))
                arguments[i] = minus(number(math.pi), call("mod", phase, number(2 * math.pi)))
    return e.of(*arguments)
