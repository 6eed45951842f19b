"""Nonlinear expressions inside the compiled kernel.

An expression becomes a tape of numbered operations, which one compiled interpreter runs over all
points and lanes at once. So no model compiles anything, and no stored text reaches code.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...base.arrays import Array, Indices
from ...base.compiler import compiled
from ...expressions.pieces import ROUND_OFF, Pieces
from ...expressions.tree import Expression

_OPERATIONS = (
    "scalar", "add", "multiply", "divide", "square", "sqrt", "min", "max", "abs", "where", "less",
    "less_equal", "equal", "power", "mod", "atan2", "exp", "log", "sin", "cos", "tan", "sinh",
    "cosh", "tanh", "asin", "acos", "atan", "asinh", "erf", "sign", "floor", "ceiling",
    "near", "pieces",
)  # fmt: skip
(
    SCALAR, ADD, MULTIPLY, DIVIDE, SQUARE, SQRT, MIN, MAX, ABS, WHERE, LESS,
    LESS_EQUAL, EQUAL, POWER, MOD, ATAN2, EXP, LOG, SIN, COS, TAN, SINH,
    COSH, TANH, ASIN, ACOS, ATAN, ASINH, ERF, SIGN, FLOOR, CEILING,
    NEAR, PIECES,
) = range(len(_OPERATIONS))  # fmt: skip


class Tape(NamedTuple):
    """Term c runs code[starts[c]:starts[c+1]], and its value ends in register results[c].

    A row of `code` is (operation, target register, three arguments). The first registers hold
    the inputs. The argument of `scalar` is the index of a part that no input enters.
    Those of `pieces` are a register, and the place in `tables` where its data start.
    """

    code: Indices
    starts: Indices
    results: Indices
    registers: int
    tables: Array


def record(functions: Sequence[Expression], inputs: int) -> tuple[Tape, list[Expression]]:
    """The tape of functions of at most `inputs` inputs, and the scalar parts that it reads."""
    code: list[list[int]] = []
    scalars: dict[Expression, int] = {}
    known: dict[Expression, int] = {}
    tables: list[float] = []

    def register(node: Expression) -> int:
        if node.kind == "argument":
            return int(node.value)
        if node not in known:
            if not node.holds("argument"):
                operation, arguments = "scalar", [scalars.setdefault(node, len(scalars))]
            elif node.kind in ("table", "pieces"):
                operation, arguments = "pieces", [register(node.arguments[0]), len(tables)]
                tables.extend(_packed(node.pieces))
            else:
                operation, arguments = node.kind, [register(a) for a in node.arguments]
            known[node] = inputs + len(known)
            code.append([_OPERATIONS.index(operation), known[node], *arguments, 0, 0][:5])
        return known[node]

    starts, results = [0], []
    for function in functions:
        known.clear()
        results.append(register(function))
        starts.append(len(code))
    tape = Tape(
        np.array(code, dtype=np.int64).reshape(-1, 5),
        np.array(starts, dtype=np.int64),
        np.array(results, dtype=np.int64),
        max([inputs, *(row[1] + 1 for row in code)]),
        np.array(tables, dtype=float),
    )
    return tape, list(scalars)


def _packed(pieces: Pieces) -> list[float]:
    """The numbers of points and of powers, the edges, and each piece's anchor and coefficients."""
    rows = np.column_stack([pieces.anchors, pieces.coefficients])
    return [len(pieces.points), pieces.coefficients.shape[1], *pieces.edges, *rows.ravel()]


@compiled
def play(
    code: Indices, tables: Array, registers: Array, scalars: Array, points: int, width: int
) -> None:
    """Run `code` on registers (count, ≥ points·width). `scalars` has `width` numbers for each."""
    count = points * width
    for line in range(len(code)):
        operation, out = code[line, 0], registers[code[line, 1]]
        if operation == SCALAR:
            for i in range(points):
                for lane in range(width):
                    out[i * width + lane] = scalars[code[line, 2] * width + lane]
            continue
        if operation == PIECES:
            _look_up(tables[code[line, 3] :], registers[code[line, 2]], out, count)
            continue
        a, b, c = registers[code[line, 2]], registers[code[line, 3]], registers[code[line, 4]]
        if operation == ADD:
            for i in range(count):
                out[i] = a[i] + b[i]
        elif operation == MULTIPLY:
            for i in range(count):
                out[i] = a[i] * b[i]
        elif operation == DIVIDE:
            for i in range(count):
                out[i] = a[i] / b[i]
        elif operation == SQUARE:
            for i in range(count):
                out[i] = a[i] * a[i]
        else:
            for i in range(count):
                out[i] = _function(operation, a[i], b[i], c[i])


@compiled
def _look_up(table: Array, arguments: Array, out: Array, count: int) -> None:
    points, powers = int(table[0]), int(table[1])
    for i in range(count):
        piece, left = 0, points  # Bisection: `piece` edges lie below, and `left` are undecided.
        while left:
            half = left // 2
            if table[2 + piece + half] < arguments[i]:
                piece, left = piece + half + 1, left - half - 1
            else:
                left = half
        row = 2 + points + piece * (powers + 1)
        offset, total = arguments[i] - table[row], 0.0
        for power in range(powers, 0, -1):
            total = total * offset + table[row + power]
        out[i] = total


@compiled
def _function(operation: int, a: float, b: float, c: float) -> float:
    # fmt: off
    if operation == EXP: return np.exp(a)
    if operation == SQRT: return np.sqrt(a)
    if operation == POWER: return np.power(a, b)
    if operation == MIN: return np.minimum(a, b)
    if operation == MAX: return np.maximum(a, b)
    if operation == ABS: return abs(a)
    if operation == WHERE: return b if a != 0 else c
    if operation == NEAR: return b if abs(a - b) < ROUND_OFF * c else a
    if operation == LESS: return 1.0 * (a < b)
    if operation == LESS_EQUAL: return 1.0 * (a <= b)
    if operation == EQUAL: return 1.0 * (a == b)
    if operation == MOD: return np.mod(a, b)
    if operation == ATAN2: return np.arctan2(a, b)
    if operation == LOG: return np.log(a)
    if operation == SIN: return np.sin(a)
    if operation == COS: return np.cos(a)
    if operation == TAN: return np.tan(a)
    if operation == SINH: return np.sinh(a)
    if operation == COSH: return np.cosh(a)
    if operation == TANH: return np.tanh(a)
    if operation == ASIN: return np.arcsin(a)
    if operation == ACOS: return np.arccos(a)
    if operation == ATAN: return np.arctan(a)
    if operation == ASINH: return np.arcsinh(a)
    if operation == ERF: return math.erf(a)
    if operation == SIGN: return np.sign(a)
    if operation == FLOOR: return np.floor(a)
    return np.ceil(a)
    # fmt: on
