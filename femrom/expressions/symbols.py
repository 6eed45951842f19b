"""The SymPy symbols that users write expressions with."""

import math
from numbers import Integral
from typing import Any

import sympy as sp

from ..base.errors import ParameterError, ProblemError
from .ranges import Range

t, x, y, z = sp.symbols("t x y z", real=True)
POSITION = (x, y, z)
_COMPONENTS = range(1000)  # Python would otherwise iterate over u[0], u[1], … without end.


class Unknown(sp.Symbol):
    """The solution or one of its first derivatives. `u[i]` is component i of a system."""

    _iterable = False  # as sympy.utilities.iterables.iterable documents

    @property
    def direction(self) -> int:
        """0 for the value, and 1 to 3 for the derivatives."""
        return _NAMES.index(self.name.partition("[")[0])

    @property
    def component(self) -> int | None:
        index = self.name.partition("[")[2]
        return int(index[:-1]) if index else None

    def __getitem__(self, component: Any) -> "Unknown":
        if self.component is not None or not (
            isinstance(component, Integral) and component in _COMPONENTS
        ):
            raise ProblemError(
                f"there is no {self}[{component!r}]. Count components from 0, as in u[0] or ux[1]."
            )
        return unknown(self.direction, int(component))

    def diff(self, *symbols: Any, **options: Any) -> Any:
        """SymPy would take the derivative of a symbol to be zero."""
        if not self.direction and len(symbols) == 1 and symbols[0] in POSITION:
            return unknown(1 + POSITION.index(symbols[0]), self.component)
        if sp.Tuple(*symbols).has(t, *POSITION):
            raise ProblemError(
                f"cannot differentiate {self} by {symbols}. A nonlinear term holds u and its "
                "first derivatives ux, uy and uz only; integrate by parts for more."
            )
        return super().diff(*symbols, **options)


def unknown(direction: int, component: int | None = None) -> Unknown:
    return Unknown(_NAMES[direction] + ("" if component is None else f"[{component}]"), real=True)


_NAMES = ("u", "ux", "uy", "uz")
u, ux, uy, uz = map(unknown, range(4))


class _Carrier(sp.Symbol):
    """A symbol whose data is part of its identity; SymPy would share symbols of one name."""

    data: Any

    @classmethod
    def _make(cls, name: str, data: Any) -> Any:
        symbol = sp.Symbol.__xnew__(cls, name, real=True)
        symbol.data = data
        return symbol

    def _hashable_content(self) -> tuple[Any, ...]:
        return (*super()._hashable_content(), *self.data)

    def __reduce_ex__(self, protocol: Any) -> tuple[Any, ...]:
        return type(self)._make, (self.name, self.data)


class Parameter(_Carrier):
    """A SymPy symbol with a range. `scale="log"` samples it log-uniformly."""

    def __new__(cls, name: str, low: float, high: float, scale: str = "linear") -> "Parameter":
        return cls._make(name, _checked(name, low, high, scale))

    low = property(lambda self: self.data[0])
    high = property(lambda self: self.data[1])
    scale = property(lambda self: self.data[2])

    @property
    def range(self) -> Range:
        return Range(self.name, *self.data)


class Input(sp.Function):
    """A function of time that is given at each query, with values from `low` to `high`.

    To SymPy it is a function of (t, its range), so that a shift or a derivative cannot be lost.
    """

    is_real = True

    def __new__(cls, name: Any, low: Any, high: Any = None) -> "Input":
        if isinstance(low, _Bounds):  # SymPy is rebuilding it, and `name` is the time.
            return sp.Expr.__new__(cls, name, low)
        return sp.Expr.__new__(cls, t, _Bounds(Range(name, *_checked(name, low, high, "linear"))))

    range = property(lambda self: self.args[1].data)
    name = property(lambda self: self.range.name)
    low = property(lambda self: self.range.low)
    high = property(lambda self: self.range.high)

    def fdiff(self, argindex: int = 1) -> Any:
        raise ProblemError(
            f"cannot differentiate the input {self.name!r} by time. Make its rate another Input."
        )

    def _eval_evalf(self, precision: int) -> None:
        return None

    def _sympystr(self, printer: Any) -> str:
        return self.name if self.args[0] == t else f"{self.name}({printer.doprint(self.args[0])})"


class Data(sp.AtomicExpr):
    """Hashable plain data as an argument of a SymPy function."""

    is_commutative = True
    is_number = False
    data: Any

    def __new__(cls, data: Any) -> Any:
        atom = super().__new__(cls)
        atom.data = data
        return atom

    def _hashable_content(self) -> tuple[Any, ...]:
        return (self.data,)

    def __reduce_ex__(self, protocol: Any) -> tuple[Any, ...]:
        return type(self), (self.data,)

    def _sympystr(self, printer: Any) -> str:
        return str(self.data.name)

    _latex = _sympystr


class _Bounds(Data):
    """Holds a `Range`."""


def _checked(name: Any, low: Any, high: Any, scale: Any) -> tuple[float, float, str]:
    if not isinstance(name, str) or not name or name != name.strip():
        raise ParameterError(
            f"a parameter or input needs a name with no space around it; got {name!r}."
        )
    try:
        low, high = float(low), float(high)
    except (TypeError, ValueError):
        raise ParameterError(
            f"the range of {name!r} must be two numbers; got {low!r} and {high!r}."
        ) from None
    if not -math.inf < low < high < math.inf:
        raise ParameterError(
            f"the range [{low:g}, {high:g}] of {name!r} is empty or not finite. "
            "Give finite ends with low < high, or use a plain number for a fixed value."
        )
    if scale not in ("linear", "log"):
        raise ParameterError(f"the scale of {name!r} must be 'linear' or 'log'; got {scale!r}.")
    if scale == "log" and low <= 0:
        raise ParameterError(
            f"{name!r} has a log scale, but its range starts at {low:g}. "
            "Give a positive low end, or use scale='linear'."
        )
    return low, high, scale
