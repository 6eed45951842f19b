"""Tables as SymPy functions."""

from typing import Any, NamedTuple

import numpy as np
import sympy as sp

from ..base.errors import ProblemError, warn
from .symbols import Data, Parameter, t
from .tree import TIME, Expression


class Samples(NamedTuple):
    """The `kind` and the `value` of an Expression of one argument, with the user's name for it."""

    name: str
    kind: str
    value: tuple[Any, Any]

    def applied(self, argument: Expression) -> Expression:
        return Expression(self.kind, (argument,), self.value)


class Curve(sp.Function):
    """A function of (an argument, its `Samples`)."""

    is_real = True

    samples = property(lambda self: self.args[1].data)
    name = property(lambda self: self.samples.name)

    @classmethod
    def eval(cls, argument: Any, samples: Data) -> Any:
        if argument.is_number and argument.is_real:
            return sp.Float(float(samples.data.applied(TIME)({}, float(argument))))
        return None

    def fdiff(self, argindex: int = 1) -> Any:
        argument, pieces = self.args[0], self.samples.applied(TIME).pieces
        slope = Curve(argument, Data(Samples(f"{self.name}'", "pieces", pieces.slope().data)))
        jumps = zip(pieces.jumps(), pieces.points, strict=True)
        return sp.Add(slope, *(jump * sp.DiracDelta(argument - at) for jump, at in jumps if jump))

    def _eval_evalf(self, precision: int) -> None:
        return None

    def _sympystr(self, printer: Any) -> str:
        return f"{self.name}({printer.doprint(self.args[0])})"


class Signal(Curve):
    """A measured function of time, for use in expressions: a `curve` of t."""

    def __new__(cls, times: Any, values: Any, name: str = "signal", **options: Any) -> Any:
        if isinstance(values, Data):  # SymPy is rebuilding it, and `times` is the argument.
            return super().__new__(cls, times, values, **options)
        return super().__new__(cls, t, _checked(times, values, name, "signal", "time"), **options)


def curve(argument: Any, points: Any, values: Any, name: str = "curve") -> Any:
    """A table of any expression: linear between its points, and constant beyond them."""
    try:
        expression = sp.sympify(argument, strict=True)
    except sp.SympifyError:
        expression = None
    if not isinstance(expression, sp.Expr) or expression.is_Matrix:
        raise ProblemError(
            f"the argument of a curve must be an expression; got {argument!r:.80}. "
            "Write curve(argument, points, values), as in curve(u, [300, 400], [148, 99])."
        )
    return Curve(expression, _checked(points, values, name, "curve", "point"))


def check_spans(tables: set[Curve], end: float) -> None:
    """Warn of tables that are too short for the times up to `end`, or for a parameter's range."""
    for table in sorted(tables, key=str):
        argument, points = table.args[0], table.samples.value[0]
        if isinstance(argument, Parameter):
            low, high, what = argument.low, argument.high, f"{argument.name} from"
        elif (rate := argument / t).is_number:  # A delay is meant to hold the first value.
            (low, high), what = sorted((0.0, float(rate) * end)), "times"
        else:
            continue
        if max(points[0] - low, high - points[-1]) > 1e-9 * (high - low):
            warn(
                f"the {type(table).__name__.lower()} {table.name!r} covers {what} {points[0]:g} to "
                f"{points[-1]:g}, not {low:g} to {high:g}; its end values are held beyond that. "
                "Check its unit."
            )


def _checked(points: Any, values: Any, name: str, what: str, point: str) -> Data:
    try:
        given = np.ma.asarray(points), np.ma.asarray(values)
        if {column.dtype.kind for column in given} & set("cmM"):
            raise TypeError("dates, durations and complex numbers have to be converted")
        points, values = (np.ma.filled(column.astype(float), np.nan) for column in given)
    except (TypeError, ValueError) as error:
        raise ProblemError(f"a {what}'s {point}s and values must be numbers: {error}.") from None
    if points.ndim != 1 or points.shape != values.shape or len(points) < 2:
        raise ProblemError(
            f"a {what} needs two or more {point}s, and one value for each; "
            f"got shapes {points.shape} and {values.shape}."
        )
    if len(bad := np.flatnonzero(~np.isfinite(points) | ~np.isfinite(values))):
        raise ProblemError(
            f"sample {bad[0]} of the {what} is masked or not finite: {point} {points[bad[0]]}, "
            f"value {values[bad[0]]}. Drop or fill it."
        )
    if len(bad := np.flatnonzero(np.diff(points) <= 0)):
        raise ProblemError(
            f"a {what}'s {point}s must increase, but {points[bad[0] + 1]:g} follows "
            f"{points[bad[0]]:g}. Sort the samples and drop repeats."
        )
    return Data(Samples(str(name), "table", (tuple(points.tolist()), tuple(values.tolist()))))
