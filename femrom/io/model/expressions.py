"""Expressions in a model file: nested lists over a fixed list of functions.

A number is a float. The other leaves are `["time"]`, `["parameter", name]`, `["input", index]`
and `["signal", index]`, and anything else is `[function, argument, ...]`.
"""

import reprlib
from typing import Any

import numpy as np

from ...base.arrays import Array
from ...base.errors import FileError
from ...expressions.tree import FUNCTIONS, Expression
from ...model.problem import Problem
from ...storage.manifest import Refusal, check_limit
from ...storage.stored import LazyArray

MAX_DEPTH = 150
MAX_NODES = 100_000  # in all expressions together
MAX_SAMPLES = 10_000_000  # of all signals, each counted as often as it is used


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

    def signals(self) -> list[Array]:
        """The times and values, (2, samples), of each signal that was met."""
        return [np.array(samples, dtype=float) for samples in self._signals]

    def write(self, expression: Expression, depth: int = 1) -> Any:
        self._count_node(depth)
        kind, value = expression.kind, expression.value
        if kind == "number":
            return float(value)
        if kind == "signal":
            self._count_samples(len(value[0]))
            return [kind, self._signals.setdefault(value, len(self._signals))]
        if kind in ("parameter", "input"):
            return [kind, value]
        return [kind, *(self.write(argument, depth + 1) for argument in expression.arguments)]


class ExpressionReader(_Budget):
    """Whether a parameter or an input exists is left to the checks of the whole model."""

    def __init__(self, signals: Any) -> None:
        super().__init__()
        if not isinstance(signals, list):
            raise inconsistent("'signals' must be a list")
        self._stored = signals
        self._signals: dict[int, Expression] = {}

    def read(self, node: Any, depth: int = 1) -> Expression:
        self._count_node(depth)
        match node:
            case float():
                return Expression("number", value=node)
            case ["time"]:
                return Expression("time")
            case ["parameter", str(name)]:
                return Expression("parameter", value=name)
            case ["input", index] if type(index) is int and index >= 0:
                return Expression("input", value=index)
            case ["signal", index] if type(index) is int and 0 <= index < len(self._stored):
                return self._signal(index)
            case [str(name), *rest] if name in FUNCTIONS and len(rest) == FUNCTIONS[name][0]:
                return Expression(name, tuple(self.read(item, depth + 1) for item in rest))
        raise inconsistent(f"{reprlib.repr(node):.80} is not an expression")

    def _signal(self, index: int) -> Expression:
        stored = self._stored[index]
        if not (
            isinstance(stored, np.ndarray | LazyArray)
            and stored.dtype == np.float64
            and len(stored.shape) == 2
            and stored.shape[0] == 2 <= stored.shape[1]
        ):
            raise inconsistent(f"signal {index} must hold two rows of two or more floats")
        self._count_samples(stored.shape[1])
        if index not in self._signals:
            times, values = samples = np.asarray(stored)
            if not (np.isfinite(samples).all() and (times[1:] > times[:-1]).all()):
                raise inconsistent(f"signal {index} must be finite, at increasing times")
            value = (tuple(times.tolist()), tuple(values.tolist()))
            self._signals[index] = Expression("signal", value=value)
        return self._signals[index]


def check_storable(problem: Problem) -> None:
    """Refuse, before a build, expressions that its model's file could not hold."""
    sums = [problem.mass, problem.operator, problem.source, problem.initial, problem.lifting]
    expressions = [c for each in (*sums, *problem.outputs.values()) for c in each.coefficients]
    writer = ExpressionWriter()
    try:
        for expression in (*expressions, *(term.function for term in problem.nonlinear)):
            writer.write(expression)
    except Refusal as refusal:
        raise FileError(f"a model of this problem could not be saved: {refusal}") from None
