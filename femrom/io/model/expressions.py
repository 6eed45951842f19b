"""Expressions in a model file: nested lists over a fixed list of functions.

A number is a float. The other leaves are `["time"]`, `["step"]`, `["parameter", name]`,
`["drive", name]`, `["input", index]` and `["signal", index]`. `["table", index, argument]` and
`["pieces", index, argument]` keep their numbers in the list of signals, as a signal does.
`["member", index, family]` spells its family out the first time, and later gives its number.
`["as_load", theta, source_theta, drive]` reads an input at the time of the loads.
Anything else is `[function, argument, ...]`.
"""

import reprlib
from typing import Any

import numpy as np

from ...base.arrays import Array
from ...base.errors import FileError
from ...expressions.formulas import Family
from ...expressions.tree import FUNCTIONS, Expression
from ...model.problem import Problem
from ...storage.manifest import Refusal, check_limit
from ...storage.stored import LazyArray
from .families import read_family, write_family

MAX_DEPTH = 150
MAX_NODES = 100_000  # in all expressions together
MAX_SAMPLES = 10_000_000  # of all signals, each counted as often as it is used
MAX_POWERS = 16  # of a piecewise polynomial
_STORED_NAMES = {"parameter": "parameter", "input": "drive", "argument": "input"}


def inconsistent(detail: str) -> Refusal:
    return Refusal(f"its content is inconsistent ({detail}). Build the model again.")


class _Budget:
    """Holds the writer and the reader to the same limits."""

    def __init__(self) -> None:
        self._nodes = self._samples = 0

    def _count_node(self, depth: int) -> None:
        self._nodes += 1
        check_limit("number of expression nodes", self._nodes, MAX_NODES)
        if depth > MAX_DEPTH:
            raise Refusal(
                f"an expression is nested beyond the limit of {MAX_DEPTH} levels. Simplify it: "
                "a Signal can replace a long Piecewise in time."
            )

    def _count_samples(self, count: int) -> None:
        self._samples += count
        check_limit("number of signal samples", self._samples, MAX_SAMPLES)


class ExpressionWriter(_Budget):
    def __init__(self) -> None:
        super().__init__()
        self._signals: dict[Any, int] = {}
        self._families: dict[Family, int] = {}

    def signals(self) -> list[Array]:
        """The numbers of each table that was met.

        A linear one has its points and values, (2, points). A piecewise polynomial has the anchor
        of each piece, and then a row for each power, (1 + powers, points + 1).
        """
        return [
            np.vstack([[points[0], *points], np.transpose(rows)])
            if isinstance(rows[0], tuple)
            else np.array([points, rows], dtype=float)
            for points, rows in self._signals
        ]

    def write(self, expression: Expression, depth: int = 1) -> Any:
        self._count_node(depth)
        kind, value = expression.kind, expression.value
        if kind == "number":
            return float(value)
        if kind in _STORED_NAMES:
            return [_STORED_NAMES[kind], value]
        if kind == "member":
            return [kind, value[1], self._family(value[0])]
        arguments = [self.write(argument, depth + 1) for argument in expression.arguments]
        if kind in ("signal", "table", "pieces"):
            self._count_samples(np.size(value[1]))
            return [kind, self._signals.setdefault(value, len(self._signals)), *arguments]
        return [kind, *(value if kind == "as_load" else ()), *arguments]

    def _family(self, family: Family) -> Any:
        if family in self._families:
            return self._families[family]
        self._families[family] = len(self._families)
        return write_family(family, self.write)


class ExpressionReader(_Budget):
    """Whether a parameter or an input exists is left to the checks of the whole model."""

    def __init__(self, signals: Any) -> None:
        super().__init__()
        if not isinstance(signals, list):
            raise inconsistent("'signals' must be a list")
        self._stored = signals
        self._families: list[Family] = []
        self._signals: dict[tuple[int, bool], Any] = {}

    def read(self, node: Any, depth: int = 1) -> Expression:
        self._count_node(depth)
        match node:
            case float():
                return Expression("number", value=node)
            case ["time" | "step" as kind]:
                return Expression(kind)
            case ["parameter" | "drive" as kind, str(name)]:
                return Expression("input" if kind == "drive" else kind, value=name)
            case ["input", index] if type(index) is int and index >= 0:
                return Expression("argument", value=index)
            case ["signal", index] if self._exists(index):
                return Expression("signal", value=self._table(index, linear=True))
            case ["table" | "pieces" as kind, index, argument] if self._exists(index):
                value = self._table(index, linear=kind == "table")
                return Expression(kind, (self.read(argument, depth + 1),), value)
            case ["as_load", float(theta), float(source_theta), ["drive", str(name)]]:
                return Expression(
                    "as_load", (Expression("input", value=name),), (theta, source_theta)
                )
            case ["member", index, stored] if type(index) is int:
                family = self._family(stored, depth)
                if -1 <= index < len(family):
                    return family.member(index)
            case [str(name), *rest] if name in FUNCTIONS and len(rest) == FUNCTIONS[name][0]:
                return Expression(name, tuple(self.read(item, depth + 1) for item in rest))
        raise inconsistent(f"{reprlib.repr(node):.80} is not an expression")

    def _family(self, stored: Any, depth: int) -> Family:
        if type(stored) is int and 0 <= stored < len(self._families):
            return self._families[stored]
        family = read_family(stored, lambda e: self.read(e, depth + 1), self._count_samples)
        if family is None:
            raise inconsistent(f"{reprlib.repr(stored):.80} is not a family of coefficients")
        self._families.append(family)
        return family

    def _exists(self, index: Any) -> bool:
        return type(index) is int and 0 <= index < len(self._stored)

    def _table(self, index: int, linear: bool) -> Any:
        stored, first = self._stored[index], 0 if linear else 1
        if not (
            isinstance(stored, np.ndarray | LazyArray)
            and stored.dtype == np.float64
            and len(stored.shape) == 2
            and 2 <= stored.shape[0] <= (2 if linear else 1 + MAX_POWERS)
            and stored.shape[1] >= 2 + first
        ):
            size = "two rows of two" if linear else f"up to {1 + MAX_POWERS} rows of three"
            raise inconsistent(f"signal {index} must hold {size} or more floats")
        self._count_samples((stored.shape[0] - 1) * stored.shape[1])
        if (index, linear) not in self._signals:
            samples = np.asarray(stored)
            points = samples[0, first:]
            if not (np.isfinite(samples).all() and (points[1:] > points[:-1]).all()):
                raise inconsistent(f"signal {index} must be finite, at increasing times")
            rows = samples[1].tolist() if linear else map(tuple, samples[1:].T.tolist())
            self._signals[index, linear] = (tuple(points.tolist()), tuple(rows))
        return self._signals[index, linear]


def check_storable(problem: Problem) -> None:
    """Refuse, before a build, expressions that its model's file could not hold."""
    sums = [problem.mass, problem.operator, problem.source, problem.initial, problem.lifting]
    expressions = [c for each in (*sums, *problem.outputs.values()) for c in each.coefficients]
    expressions += problem.offsets.values()
    for formulas in (term.formulas for each in sums for term in each.nonaffine):
        expressions += [*formulas.steps, *formulas.results]
    writer = ExpressionWriter()
    try:
        for expression in (*expressions, *(term.function for term in problem.nonlinear)):
            writer.write(expression)
    except Refusal as refusal:
        raise FileError(f"a model of this problem could not be saved: {refusal}") from None
