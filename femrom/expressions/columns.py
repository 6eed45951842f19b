"""The values that a user gives for parameters and inputs, checked."""

from typing import Any

import numpy as np

from ..base.arrays import Array
from ..base.errors import ParameterError, ProblemError, warn
from .indexed import index_times, is_indexed
from .ranges import Range


class _ByRow(list[Any]):
    """A column with one item for each row, which cannot be taken for one series in time."""


def by_name(mapping: Any) -> dict[str, Any]:
    names = getattr(getattr(mapping, "dtype", None), "names", None)
    if not names and not hasattr(mapping, "keys"):
        raise ParameterError(
            f"parameter values must be a mapping from names, such as {{'kappa': 2.0}}; "
            f"got a {type(mapping).__name__}."
        )
    return {str(key): mapping[key] for key in names or mapping.keys()}


def columns_of(table: Any, inputs: list[str]) -> dict[str, Any]:
    """The columns of a mapping, a data frame, or a list of rows that are mappings."""
    if isinstance(table, list | tuple) and table and all(hasattr(row, "keys") for row in table):
        rows = [by_name(row) for row in table]
        names = dict.fromkeys(name for row in rows for name in row)
        return {name: _ByRow(row.get(name, np.nan) for row in rows) for name in names}
    named = by_name(table)
    if hasattr(table, "columns"):
        named |= {name: _ByRow(named[name]) for name in inputs if name in named}
    return named


def parameter_column(name: str, given: Any) -> Array:
    """One value, (), or one for each row, (N,)."""
    column = _floats(name, given)
    if column.ndim > 1:
        raise ParameterError(f"the column {name!r} has shape {column.shape}. Flatten it.")
    if not np.isfinite(column).all():
        row = int(np.argmin(np.isfinite(column)))
        raise ParameterError(
            f"{name!r} is {column.flat[row]}{f' in row {row}' * column.ndim}. Give a finite number."
        )
    return column


def input_column(name: str, given: Any, times: Array) -> Array:
    """An input's values at `times`: (K+1,) for all rows, or (N, K+1)."""
    if _is_by_row(given):
        rows = [input_series(name, item, times, f" in row {i}") for i, item in enumerate(given)]
        return np.array(rows).reshape(len(rows), len(times))
    if _is_symbolic(given) or callable(given) or (is_indexed(given) and len(times) > 1):
        return input_series(name, given, times)
    column = _floats(name, given)
    if len(times) == 1 and column.ndim == 1 and len(column) != 1:  # A steady problem's rows.
        column = column[:, None]
    if column.ndim < 2:
        return input_series(name, column, times)
    if column.shape[1:] != times.shape:
        raise _wrong_length(name, column, times, "")
    for row in np.flatnonzero(~np.isfinite(column).all(axis=1))[:1]:
        input_series(name, column[row], times, f" in row {row}")
    return column


def input_series(name: str, given: Any, times: Array, place: str = "") -> Array:
    """A number, an expression in t, a pandas Series, or values at `times`, as the last of these."""
    if callable(given) and not _is_symbolic(given):
        raise ParameterError(
            f"the input {name!r} is a Python function{place}. Give its values at `time.times`, "
            "or write it as a SymPy expression in femrom.t."
        )
    if is_indexed(given) and len(times) > 1:
        given = _as_signal(name, given, times, place)
    series = _sampled(name, given, times) if _is_symbolic(given) else _floats(name, given)
    if not series.ndim:
        series = np.broadcast_to(series, times.shape)
    if series.shape != times.shape:
        raise _wrong_length(name, series, times, place)
    if not np.isfinite(series).all():
        k = int(np.argmin(np.isfinite(series)))
        raise ParameterError(
            f"the input {name!r} is {series[k]} at t={times[k]:g} (value {k}){place}. "
            "Give a finite number, or fill the gap."
        )
    return series


OUTSIDE = (
    "A reduced model is less accurate there, and a bound that is not `certified` may be too "
    "small. Check that, or widen the range."
)


def warn_outside(limits: Range, column: Array) -> None:
    """Warn of values beyond the range, in a column (N,) or (N, K+1)."""
    if not column.size or limits.low <= column.min() <= column.max() <= limits.high:
        return
    if (outside := limits.outside(column)).any():
        rows = np.atleast_1d(outside.reshape(len(column), -1).any(axis=1))
        count = f" in {rows.sum()} of {len(rows)} rows" if len(rows) > 1 else ""
        warn(
            f"{limits.name!r} is outside its range [{limits.low:g}, {limits.high:g}]"
            f"{count}: got {column[outside][0]:g}. {OUTSIDE}"
        )


def _is_symbolic(given: Any) -> bool:
    return hasattr(given, "free_symbols")


def _is_by_row(given: Any) -> bool:
    """Whether it is a list of expressions or series, and no plain array of numbers."""
    if isinstance(given, list | tuple) and not isinstance(given, _ByRow):
        kinds = set(map(type, given)) - {float, int, np.float64}
        return bool(kinds) and any(np.ndim(i) or getattr(i, "free_symbols", None) for i in given)
    return isinstance(given, _ByRow)


def _floats(name: str, given: Any) -> Array:
    try:
        if np.iscomplexobj(given) or np.ma.is_masked(given):
            raise TypeError("complex or masked values")
        return np.asarray(given, dtype=float)
    except (TypeError, ValueError) as error:
        raise ParameterError(f"{name!r} must hold real numbers: {error}.") from None


def _wrong_length(name: str, given: Array, times: Array, place: str) -> ParameterError:
    return ParameterError(
        f"the input {name!r} has shape {given.shape}{place}, but there are {len(times)} times. "
        f"Give its {len(times)} values at `time.times`, a number, or Signal(times, values) for "
        f"samples at other times. A table may also hold an array of shape (rows, {len(times)})."
    )


def _as_signal(name: str, series: Any, times: Array, place: str) -> Any:
    """A Series whose index holds times, as a `Signal`. Any other stays as it is."""
    what = f"the input {name!r}{place}"
    if (own := index_times(what, series, times)) is None:
        return series
    from .curves import Signal

    order = np.argsort(own, kind="stable")
    try:
        return Signal(own[order], _floats(name, series)[order], name=name)
    except ProblemError as error:
        raise ParameterError(f"{what} is a Series with times as its index, and {error}") from None


def _sampled(name: str, given: Any, times: Array) -> Array:
    from .approximation import Univariate
    from .curves import Curve, check_spans
    from .sampling import share_seen
    from .symbols import Input, t
    from .translate import tree

    expression = given.xreplace({s: t for s in given.free_symbols if s.name == "t"})
    try:
        if expression.free_symbols - {t} or expression.has(Input):
            raise ProblemError("may hold t only. Put numbers in place of the other symbols.")
        function = Univariate(tree(expression), {})
    except ProblemError as error:
        raise ParameterError(f"the input {name!r}, {given}, {error}") from None
    check_spans(expression.atoms(Curve), float(times[-1]))
    if len(times) > 1 and (seen := share_seen(function, times, times[1:])) is not None:
        warn(
            f"the input {name!r} has pulses that are too short for the time steps, which see "
            f"{seen:.0%} of their area. An input is linear between the times, so take more steps."
        )
    return function(times)
