"""Arithmetic on expression trees, which folds what is constant."""

from collections.abc import Mapping
from functools import reduce

from .tree import Expression, apply, number

ZERO, ONE = number(0), number(1)


def folded(node: Expression) -> Expression:
    """The node, or something simpler if its arguments allow."""
    arguments = node.arguments
    if arguments and all(a.kind == "number" for a in arguments):
        return number(node({}))
    match node.kind:
        case "add" if ZERO in arguments:
            return arguments[arguments[0] == ZERO]
        case "multiply" if ZERO in arguments:
            return ZERO
        case "multiply" if ONE in arguments:
            return arguments[arguments[0] == ONE]
        case "divide" if arguments[0] == ZERO or arguments[1] == ONE:
            return arguments[0]
        case "where" if arguments[0].kind == "number":
            return arguments[1 if arguments[0].value else 2]
        case "where" if arguments[1] == arguments[2]:
            return arguments[1]
    return node


def call(function: str, *arguments: Expression) -> Expression:
    return folded(apply(function, *arguments))


def plus(*terms: Expression) -> Expression:
    """The sum, as a shallow tree."""
    if len(terms) < 2:
        return terms[0] if terms else ZERO
    return call("add", plus(*terms[: len(terms) // 2]), plus(*terms[len(terms) // 2 :]))


def times(*factors: Expression) -> Expression:
    return reduce(lambda a, b: call("multiply", a, b), factors, ONE)


def minus(a: Expression, b: Expression) -> Expression:
    return plus(a, times(number(-1), b))


def over(a: Expression, b: Expression) -> Expression:
    return call("divide", a, b)


def replaced(e: Expression, changes: Mapping[Expression, Expression]) -> Expression:
    if e in changes or not e.arguments:
        return changes.get(e, e)
    return folded(e.of(*(replaced(argument, changes) for argument in e.arguments)))


def has(e: Expression, leaf: Expression) -> bool:
    return e.holds(leaf.kind) and leaf in e.leaves()


def summands(e: Expression) -> list[Expression]:
    return [term for a in e.arguments for term in summands(a)] if e.kind == "add" else [e]


def factors(e: Expression) -> list[Expression]:
    if e.kind == "multiply":
        return [factor for argument in e.arguments for factor in factors(argument)]
    if e.kind == "divide":
        return [*factors(e.arguments[0]), *(over(ONE, f) for f in factors(e.arguments[1]))]
    return [e]


def polynomial(e: Expression, s: Expression) -> list[Expression] | None:
    """The coefficients of the powers of the leaf s, lowest first; None if e is no polynomial."""
    if not has(e, s):
        return [e]
    if e == s:
        return [ZERO, ONE]
    if e.kind not in ("add", "multiply", "square", "divide"):
        return None
    a, b = polynomial(e.arguments[0], s), polynomial(e.arguments[-1], s)
    if a is None or b is None:
        return None
    if e.kind == "divide":
        return [over(coefficient, b[0]) for coefficient in a] if len(b) == 1 else None
    if e.kind == "add":
        return [plus(*a[n : n + 1], *b[n : n + 1]) for n in range(max(len(a), len(b)))]
    return [
        plus(*(times(a[i], b[n - i]) for i in range(len(a)) if 0 <= n - i < len(b)))
        for n in range(len(a) + len(b) - 1)
    ]


def line(e: Expression, s: Expression) -> tuple[Expression, Expression] | None:
    """The offset and the slope of e, if it is of the first degree in s."""
    coefficients = polynomial(e, s) or []
    return (coefficients[0], coefficients[1]) if len(coefficients) == 2 else None
