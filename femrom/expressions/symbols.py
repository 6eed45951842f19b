"""The SymPy symbols that users write expressions with."""

import math
from typing import Any

import numpy as np
import sympy as sp

from ..base.errors import ParameterError, ProblemError
from .parameters import Range

t, x, y, z = sp.symbols("t x y z", real=True)
POSITION = (x, y, z)


class _Unknown(sp.Symbol):
    """A symbol that stands for a function, whose derivative SymPy would take to be zero."""

    def diff(self, *symbols: Any, **options: Any) -> Any:
        if self == u and len(symbols) == 1 and symbols[0] in POSITION:
            return (ux, uy, uz)[POSITION.index(symbols[0])]
        if sp.Tuple(*symbols).has(t, *POSITION):
            raise ProblemError(
                f"cannot differentiate {self} by {symbols}. A nonlinear term holds u and its "
                "first derivatives ux, uy and uz only; integrate by parts for more."
            )
        return super().diff(*symbols, **options)


u, ux, uy, uz = (_Unknown(name, real=True) for name in ("u", "ux", "uy", "uz"))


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
        if not isinstance(name, str) or not name or name != name.strip():
            raise ParameterError(f"a parameter needs a name with no space around it; got {name!r}.")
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
        return cls._make(name, (low, high, scale))

    low = property(lambda self: self.data[0])
    high = property(lambda self: self.data[1])
    scale = property(lambda self: self.data[2])

    @property
    def range(self) -> Range:
        return Range(self.name, *self.data)


class Signal(_Carrier):
    """A measured function of time, for use in expressions. It is linear between its samples."""

    def __new__(cls, times: Any, values: Any, name: str = "signal") -> "Signal":
        try:
            times, values = np.asarray(times), np.asarray(values)
            if {times.dtype.kind, values.dtype.kind} & set("cmM"):
                raise TypeError("dates, durations and complex numbers have to be converted")
            times, values = times.astype(float), values.astype(float)
        except (TypeError, ValueError) as error:
            raise ProblemError(f"a signal's times and values must be numbers: {error}.") from None
        if times.ndim != 1 or times.shape != values.shape or len(times) < 2:
            raise ProblemError(
                "a signal needs two or more times, and one value for each; "
                f"got shapes {times.shape} and {values.shape}."
            )
        if len(bad := np.flatnonzero(~np.isfinite(times) | ~np.isfinite(values))):
            raise ProblemError(
                f"sample {bad[0]} of the signal is not finite: time {times[bad[0]]}, "
                f"value {values[bad[0]]}. Drop or fill it."
            )
        if len(bad := np.flatnonzero(np.diff(times) <= 0)):
            raise ProblemError(
                f"a signal's times must increase, but {times[bad[0] + 1]:g} follows "
                f"{times[bad[0]]:g}. Sort the samples and drop repeats."
            )
        return cls._make(str(name), (tuple(times.tolist()), tuple(values.tolist())))
