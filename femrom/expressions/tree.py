"""Expressions as plain trees over a fixed list of functions, evaluated with NumPy."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..base.arrays import Array
from .pieces import ROUND_OFF, Pieces


def _erf(a: Any) -> Any:
    from scipy.special import erf

    return erf(a)


def _test(compare: Callable[..., Any]) -> Callable[..., Any]:
    return lambda a, b: compare(a, b) * 1.0


def _near(a: Any, b: Any, scale: Any) -> Any:
    """b where a differs from it by no more than the round-off of `scale`, and elsewhere a."""
    return np.where(np.abs(a - b) < ROUND_OFF * scale, b, a)


# Name -> (number of arguments, function). True and false are the numbers 1 and 0.
FUNCTIONS: dict[str, tuple[int, Callable[..., Any]]] = {
    "add": (2, np.add),
    "multiply": (2, np.multiply),
    "divide": (2, np.divide),
    "power": (2, np.power),
    "min": (2, np.minimum),
    "max": (2, np.maximum),
    "mod": (2, np.mod),
    "atan2": (2, np.arctan2),
    "less": (2, _test(np.less)),
    "less_equal": (2, _test(np.less_equal)),
    "equal": (2, _test(np.equal)),
    "where": (3, lambda test, a, b: np.where(test != 0, a, b)),
    "near": (3, _near),
    "square": (1, np.square),
    "sqrt": (1, np.sqrt),
    "exp": (1, np.exp),
    "log": (1, np.log),
    "sin": (1, np.sin),
    "cos": (1, np.cos),
    "tan": (1, np.tan),
    "sinh": (1, np.sinh),
    "cosh": (1, np.cosh),
    "tanh": (1, np.tanh),
    "asin": (1, np.arcsin),
    "acos": (1, np.arccos),
    "atan": (1, np.arctan),
    "asinh": (1, np.arcsinh),
    "erf": (1, _erf),
    "abs": (1, np.abs),
    "sign": (1, np.sign),
    "floor": (1, np.floor),
    "ceiling": (1, np.ceil),
}


class Values(dict[str, Any]):
    """Parameters and inputs by name. The last axis of an input holds its values at `times`."""

    times: Array

    def input_at(self, name: str, time: Any) -> Any:
        """Linear between the samples. With N rows, `time` is broadcast against (N,)."""
        series = self[name]
        if series.ndim == 1:
            return np.interp(time, self.times, series)
        last = len(self.times) - 1
        before = np.clip(np.searchsorted(self.times, time, side="right") - 1, 0, last)
        after = np.minimum(before + 1, last)
        gap = np.where(after > before, self.times[after] - self.times[before], np.inf)
        share, rows = np.maximum((time - self.times[before]) / gap, 0), np.arange(len(series))
        start = series[rows, before]
        return start + share * (series[rows, after] - start)

    def load_time(self, time: Any, theta: float, source_theta: float) -> Any:
        """When the loads are taken, in the step that takes its operator at `time`."""
        if theta == source_theta or len(self.times) == 1:
            return time
        # With θ > 0, the first time belongs to no step, but to a steady start.
        end = np.searchsorted(self.times, time, side="left" if theta else "right")
        end = np.minimum(end, len(self.times) - 1)
        return time + (source_theta - theta) * (self.times[end] - self.times[(end - 1).clip(0)])


@dataclass(frozen=True)
class Expression:
    """A function of `FUNCTIONS` applied to `arguments`, one of these functions of one argument:

    table      `value` is (points, values), two tuples of floats; linear between them
    pieces     `value` is the `data` of a piecewise polynomial, `Pieces`
    as_load    an `Input` in the operator, read when the loads are; `value` is (θ, source_theta)

    a member of a `Family`, whose `value` is (the family, an index), and whose arguments are the
    family's parameters, inputs and time; or one of these leaves:

    number     `value` is the float
    parameter  `value` is its name
    input      `value` is the name of an `Input`
    time
    step       the length of the step, which is infinite for one to a steady state
    argument   `value` is the index of a pointwise argument, such as u or x in a nonlinear term
    signal     a table of time, in model files of format 1
    """

    kind: str
    arguments: tuple["Expression", ...] = ()
    value: Any = None

    def __call__(
        self,
        parameters: Mapping[str, Any],
        time: Any = 0.0,
        inputs: Sequence[Any] = (),
        step: Any = 1.0,
        families: dict[Any, Array] | None = None,
    ) -> Any:
        """Evaluate, with broadcasting. Undefined values come back as NaN: the caller checks.

        An input is interpolated if `parameters` are `Values`. A plain mapping holds it at `time`.
        `families` keeps what the members of a family share, for calls with the same arguments.
        """
        families = {} if families is None else families
        if not self.arguments:
            return self._evaluate(parameters, time, inputs, step, families)
        with np.errstate(all="ignore"):
            return self._evaluate(parameters, time, inputs, step, families)

    def _member(self, arguments: list[Any], families: dict[Any, Array]) -> Any:
        family, index = self.value
        if (key := (family, id(self.arguments))) not in families:
            families[key] = family(arguments)
        found = families[key][..., index, :] if index >= 0 else np.abs(families[key]).max(axis=-2)
        return found if any(map(np.ndim, arguments)) else found[0]

    def _evaluate(
        self,
        parameters: Mapping[str, Any],
        time: Any,
        inputs: Sequence[Any],
        step: Any,
        families: dict[Any, Array],
    ) -> Any:
        if self.kind == "as_load":
            time = parameters.load_time(time, *self.value) if type(parameters) is Values else time
            return self.arguments[0]._evaluate(parameters, time, inputs, step, families)
        if self.arguments:
            values = [a._evaluate(parameters, time, inputs, step, families) for a in self.arguments]
            if self.kind == "member":
                return self._member(values, families)
            if self.kind == "table":
                return np.interp(values[0], *self._arrays)
            return (self.pieces if self.kind == "pieces" else FUNCTIONS[self.kind][1])(*values)
        match self.kind:
            case "input" if isinstance(parameters, Values):
                return parameters.input_at(self.value, time)
            case "parameter" | "input":
                return parameters[self.value]
            case "time":
                return time
            case "step":
                return step
            case "signal":
                return np.interp(time, *self._arrays)
            case "argument":
                return inputs[self.value]
        return self.value

    @cached_property
    def _arrays(self) -> tuple[Array, Array]:
        return np.array(self.value[0]), np.array(self.value[1])

    @cached_property
    def pieces(self) -> Pieces:
        """A table or a piecewise polynomial, as the latter."""
        return Pieces(*self._arrays) if self.kind == "pieces" else Pieces.through(*self._arrays)

    def nodes(self) -> Iterator["Expression"]:
        """Every part of the tree, each after its arguments."""
        for argument in self.arguments:
            yield from argument.nodes()
        yield self

    def leaves(self) -> Iterator["Expression"]:
        return (node for node in self.nodes() if not node.arguments)

    def holds(self, *kinds: str) -> bool:
        """Whether a node is of one of these kinds."""
        return not self._kinds.isdisjoint(kinds)

    @cached_property
    def _kinds(self) -> frozenset[str]:
        return frozenset([self.kind]).union(*(argument._kinds for argument in self.arguments))

    def of(self, *arguments: "Expression") -> "Expression":
        """The same function of other arguments."""
        return Expression(self.kind, arguments, self.value)


TIME, STEP = Expression("time"), Expression("step")


def number(value: float) -> Expression:
    return Expression("number", value=float(value))


def apply(function: str, *arguments: Expression) -> Expression:
    return Expression(function, arguments)


def later(coefficient: Expression) -> Expression:
    """The coefficient for t > 0, and zero at the start."""
    return apply("where", apply("less", number(0), TIME), coefficient, number(0))


def at_start(coefficient: Expression) -> Expression:
    """The coefficient at t = 0, and zero later."""
    return apply("where", apply("less", number(0), TIME), number(0), coefficient)


def table(argument: Expression, points: Array, values: Array) -> Expression:
    if len(points) == 1:
        return number(values[0])
    return Expression("table", (argument,), (tuple(points.tolist()), tuple(values.tolist())))
