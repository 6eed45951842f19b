"""Expressions as plain trees over a fixed list of functions, evaluated with NumPy."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np


def _erf(a: Any) -> Any:
    from scipy.special import erf

    return erf(a)


def _test(compare: Callable[..., Any]) -> Callable[..., Any]:
    return lambda a, b: compare(a, b) * 1.0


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


@dataclass(frozen=True)
class Expression:
    """A function of `FUNCTIONS` applied to `arguments`, or one of these leaves:

    number     `value` is the float
    parameter  `value` is its name
    time
    signal     `value` is (times, values), two tuples of floats; linear between them
    input      `value` is the index of a pointwise input of a nonlinear term
    """

    kind: str
    arguments: tuple["Expression", ...] = ()
    value: Any = None

    def __call__(
        self, parameters: Mapping[str, Any], time: Any = 0.0, inputs: Sequence[Any] = ()
    ) -> Any:
        """Evaluate, with broadcasting. Undefined values come back as NaN: the caller checks."""
        if not self.arguments:
            return self._evaluate(parameters, time, inputs)
        with np.errstate(all="ignore"):
            return self._evaluate(parameters, time, inputs)

    def _evaluate(self, parameters: Mapping[str, Any], time: Any, inputs: Sequence[Any]) -> Any:
        if self.arguments:
            values = [a._evaluate(parameters, time, inputs) for a in self.arguments]
            return FUNCTIONS[self.kind][1](*values)
        match self.kind:
            case "parameter":
                return parameters[self.value]
            case "time":
                return time
            case "signal":
                return np.interp(time, *self.value)
            case "input":
                return inputs[self.value]
        return self.value

    def leaves(self) -> Iterator["Expression"]:
        if not self.arguments:
            yield self
        for argument in self.arguments:
            yield from argument.leaves()

    def holds(self, *kinds: str) -> bool:
        """Whether a leaf is of one of these kinds."""
        return any(leaf.kind in kinds for leaf in self.leaves())


def number(value: float) -> Expression:
    return Expression("number", value=float(value))


def apply(function: str, *arguments: Expression) -> Expression:
    return Expression(function, arguments)
