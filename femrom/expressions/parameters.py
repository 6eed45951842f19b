"""Parameter ranges: checking the user's values, and sampling."""

import itertools
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..base.arrays import Array, Flags, Table
from ..base.errors import OptionError, ParameterError, listing, suggestion, warn
from ..base.options import whole_number
from .ranges import Range


class Box(tuple[Range, ...]):
    """The p parameters of a problem, sorted by name. N values of them are `points`, (N, p)."""

    @property
    def names(self) -> list[str]:
        return [parameter.name for parameter in self]

    def table(self, points: Array) -> Table:
        return dict(zip(self.names, points.T, strict=True))

    def values(self, point: Array) -> dict[str, float]:
        return dict(zip(self.names, map(float, point), strict=True))

    def describe(self, point: Array) -> str:
        return ", ".join(f"{k}={v!r}" for k, v in self.values(point).items()) or "no parameters"

    def announce(self, points: Array, flags: Flags, cause: str) -> None:
        """Warn of the flagged rows, if there are any."""
        if flags.any():
            row = int(flags.argmax())
            first = f"row {row}, with {self.describe(points[row])}"
            warn(f"in {flags.sum()} of {len(flags)} rows (the first is {first}), {cause}")

    def from_unit(self, unit: Array) -> Array:
        columns = [p.from_unit(column) for p, column in zip(self, unit.T, strict=True)]
        return np.array(columns).reshape(unit.shape[::-1]).T

    def to_unit(self, points: Array) -> Array:
        columns = [p.to_unit(column) for p, column in zip(self, points.T, strict=True)]
        return np.array(columns).reshape(points.shape[::-1]).T

    def centre(self) -> Array:
        return self.from_unit(np.full((1, len(self)), 0.5))

    def corners(self, most: int = 256) -> Array:
        """All corners, or `most` of them that are spread evenly."""
        if 2 ** len(self) > most:
            return self.from_unit(np.round(_sobol(most, len(self), 0)))
        return self.from_unit(np.array(list(itertools.product((0.0, 1.0), repeat=len(self)))))

    def survey(self) -> Array:
        """Points on which coefficients come close to their extremes."""
        return np.vstack([self.centre(), self.corners(), self.draw(128, 0)])

    def trials(self) -> list[dict[str, float]]:
        """A few values to try expressions at: the centre, two corners and some inner points."""
        inner = np.random.default_rng(0).random((4, len(self)))
        unit = np.vstack([np.outer([0.5, 0, 1], np.ones(len(self))), inner])
        return [self.values(point) for point in self.from_unit(unit)]

    def draw(self, n: int, seed: Any) -> Array:
        return self.from_unit(_sobol(n, len(self), seed))

    def sample(self, n: int, seed: int, distributions: Mapping[Any, Any] | None) -> Table:
        unit = _sobol(whole_number("n", n), len(self), whole_number("seed", seed, least=0))
        table = self.table(self.from_unit(unit))
        for name, distribution in _by_name(distributions or {}).items():
            self._refuse_unknown([name])
            quantile = getattr(distribution, "ppf", None) or getattr(distribution, "icdf", None)
            try:
                drawn = quantile(unit[:, self.names.index(name)])  # type: ignore[misc]
            except TypeError:
                drawn = np.nan
            if not np.isfinite(drawn).all():
                raise OptionError(
                    f"cannot draw {name!r} from {distribution!r}. Give a SciPy distribution "
                    "with valid parameters, such as scipy.stats.norm(2, 0.1)."
                )
            table[name] = np.asarray(drawn, dtype=float)
        return {name: np.ascontiguousarray(column) for name, column in table.items()}

    def point(self, values: Any) -> Array:
        """Check one value for each parameter, and return them as (p,)."""
        named = _by_name(values)
        self._refuse_missing(named)
        self._refuse_unknown(list(named))
        for name, value in named.items():
            if np.ndim(value):
                raise ParameterError(
                    f"{name!r} must be one number; got {np.size(value)} in an array. "
                    "Use sweep for many values."
                )
        return self.points(named)[0]

    def points(self, table: Any) -> Array:
        """Check a table, and return it as (N, p). Columns of no parameter are passed over."""
        named = _by_name(_as_columns(table))
        self._refuse_missing(named)
        columns = [_column(name, named[name]) for name in self.names]
        lengths = {name: len(c) for name, c in zip(self.names, columns, strict=True) if c.ndim}
        if len(set(lengths.values())) > 1:
            raise ParameterError(
                f"the table's columns differ in length: {lengths}. "
                "Give each one value per row, or a single number."
            )
        points = np.empty((max(lengths.values(), default=1), len(self)))
        for j, (parameter, column) in enumerate(zip(self, columns, strict=True)):
            points[:, j] = column
            _warn_outside(parameter, points[:, j])
        return points

    def _refuse_missing(self, named: Mapping[str, Any]) -> None:
        if missing := [name for name in self.names if name not in named]:
            hints = "".join(suggestion(name, missing) for name in named if name not in self.names)
            raise ParameterError(
                f"no value for {listing(missing)}; got {listing(named)}."
                + (hints or f" Give a value for each of {listing(self.names)}.")
            )

    def _refuse_unknown(self, names: list[str]) -> None:
        if unknown := [name for name in names if name not in self.names]:
            raise ParameterError(
                f"unknown parameter {listing(unknown)}; the problem has {listing(self.names)}."
                + (suggestion(unknown[0], self.names) or " Leave it out.")
            )


def _sobol(n: int, dimension: int, seed: Any) -> Array:
    from scipy.stats import qmc

    if not dimension:
        return np.empty((n, 0))
    sampler = qmc.Sobol(dimension, bits=52, rng=np.random.default_rng(seed))
    return sampler.random_base2((n - 1).bit_length())[:n]


def _as_columns(table: Any) -> Any:
    """A list of rows, each a mapping, as a mapping of columns. Anything else stays as it is."""
    if not (isinstance(table, list | tuple) and table and all(hasattr(r, "keys") for r in table)):
        return table
    rows = [_by_name(row) for row in table]
    names = dict.fromkeys(name for row in rows for name in row)
    return {name: [row.get(name, np.nan) for row in rows] for name in names}


def _by_name(mapping: Any) -> dict[str, Any]:
    names = getattr(getattr(mapping, "dtype", None), "names", None)
    if not names and not hasattr(mapping, "keys"):
        raise ParameterError(
            f"parameter values must be a mapping from names, such as {{'kappa': 2.0}}; "
            f"got a {type(mapping).__name__}."
        )
    return {str(key): mapping[key] for key in names or mapping.keys()}


def _column(name: str, given: Any) -> Array:
    try:
        if np.iscomplexobj(given) or np.ma.is_masked(given):
            raise TypeError("complex or masked values")
        column = np.asarray(given, dtype=float)
    except (TypeError, ValueError) as error:
        raise ParameterError(f"{name!r} must hold real numbers: {error}.") from None
    if column.ndim > 1:
        raise ParameterError(f"the column {name!r} has shape {column.shape}. Flatten it.")
    if not np.isfinite(column).all():
        row = int(np.argmin(np.isfinite(column)))
        raise ParameterError(
            f"{name!r} is {column.flat[row]}{f' in row {row}' * column.ndim}. Give a finite number."
        )
    return column


def _warn_outside(parameter: Range, column: Array) -> None:
    if (outside := parameter.outside(column)).any():
        count = f" in {outside.sum()} of {len(column)} rows" if len(column) > 1 else ""
        warn(
            f"{parameter.name!r} is outside its range [{parameter.low:g}, {parameter.high:g}]"
            f"{count}: got {column[outside][0]:g}. A reduced model is less accurate there; "
            "check `bound` and `certified`, or widen the range."
        )
