"""The ranges of parameters and inputs: checking the user's values, and sampling."""

import itertools
from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from ..base.arrays import Array, Flags, Table
from ..base.errors import ParameterError, listing, suggestion, warn
from ..base.options import whole_number
from .columns import by_name, columns_of, input_column, input_series, parameter_column, warn_outside
from .draws import draw_profiles, is_distribution, quantiles, sobol
from .indexed import warn_of_different_starts
from .ranges import Range
from .tree import Expression, Values

_PLAIN = (float, int, np.float64)


class Box(tuple[Range, ...]):
    """The p parameters of a problem, and beside them its m `inputs`, each sorted by name.

    A point holds the parameters' values, and then each input's K+1 values at `times`: `width`
    numbers in all. N of them are `points`, (N, width).
    """

    inputs: tuple[Range, ...]
    times: Array

    def __new__(
        cls, parameters: Iterable[Range] = (), inputs: Iterable[Range] = (), times: Any = (0.0,)
    ) -> "Box":
        box = super().__new__(cls, parameters)
        box.inputs, box.times = tuple(inputs), np.asarray(times, dtype=float)
        return box

    @property
    def names(self) -> list[str]:
        return [parameter.name for parameter in self]

    @property
    def input_names(self) -> list[str]:
        return [limits.name for limits in self.inputs]

    @property
    def width(self) -> int:
        return len(self) + len(self.inputs) * len(self.times)

    @cached_property
    def _places(self) -> list[tuple[Range, Any]]:
        """Each range, with its index or slice in a point."""
        starts = range(len(self), self.width + 1, len(self.times))
        slices = [slice(*ends) for ends in itertools.pairwise(starts)]
        return list(zip((*self, *self.inputs), (*range(len(self)), *slices), strict=True))

    def on(self, times: Array) -> "Box":
        """The same ranges, for inputs at other times."""
        return Box(self, self.inputs, times)

    def table(self, points: Array) -> Table:
        """Columns by name: (N,) for a parameter, and (N, K+1) for an input.

        This and `values` give `Values`, in which an expression finds its inputs at any time.
        """
        table = Values({limits.name: points[:, place] for limits, place in self._places})
        table.times = self.times
        return table

    def values(self, point: Array) -> dict[str, Any]:
        """A float for each parameter, and (K+1,) for each input."""
        values = Values(zip(self.names, point[: len(self)].tolist(), strict=True))
        for limits, place in self._places[len(self) :]:
            values[limits.name] = point[place]
        values.times = self.times
        return values

    def inputs_at(self, points: Array, times: Array) -> Array:
        """The inputs at any times, (times, m, N). They are linear between their samples."""
        table, found = self.table(points), np.empty((len(times), len(self.inputs), len(points)))
        for j, name in enumerate(self.input_names):
            found[:, j] = Expression("input", value=name)(table, times[:, None])
        return found

    def describe(self, point: Array) -> str:
        words = []
        for name, value in self.values(point).items():
            low, high = float(np.min(value)), float(np.max(value))
            words.append(f"{name} from {low:g} to {high:g}" if low < high else f"{name}={low!r}")
        return ", ".join(words) or "no parameters"

    def announce(self, points: Array, flags: Flags, cause: str) -> None:
        """Warn of the flagged rows, if there are any."""
        if flags.any():
            row = int(flags.argmax())
            first = f"row {row}, with {self.describe(points[row])}"
            warn(f"in {flags.sum()} of {len(flags)} rows (the first is {first}), {cause}")

    def from_unit(self, unit: Array) -> Array:
        points = np.empty((len(unit), self.width))
        for limits, place in self._places:
            points[:, place] = limits.from_unit(unit[:, place])
        return points

    def to_unit(self, points: Array) -> Array:
        unit = np.empty((len(points), self.width))
        for limits, place in self._places:
            unit[:, place] = limits.to_unit(points[:, place])
        return unit

    def held(self, levels: Array) -> Array:
        """Widen (N, p + m) values to (N, width), with each input constant in time."""
        counts = [1] * len(self) + [len(self.times)] * len(self.inputs)
        return np.repeat(levels, counts, axis=1) if self.inputs else levels

    def centre(self) -> Array:
        return self.from_unit(np.full((1, self.width), 0.5))

    def corners(self, most: int = 256) -> Array:
        """All corners, or `most` of them that are spread evenly. Inputs are constant there."""
        if 2 ** (count := len(self._places)) > most:
            unit = np.round(sobol(most, count, 0))
        else:
            unit = np.array(list(itertools.product((0.0, 1.0), repeat=count)))
        return self.from_unit(self.held(unit))

    def survey(self) -> Array:
        """Points on which coefficients come close to their extremes."""
        return np.vstack([self.centre(), self.corners(), self.draw(128, 0)])

    def trials(self) -> list[dict[str, Any]]:
        """A few values to try expressions at: the centre, two corners and some inner points."""
        inner = np.random.default_rng(0).random((4, len(self._places)))
        unit = np.vstack([np.outer([0.5, 0, 1], np.ones(len(self._places))), inner])
        return [self.values(point) for point in self.from_unit(self.held(unit))]

    def draw(self, n: int, seed: Any) -> Array:
        """Evenly spread parameters, with steps, ramps, pulses, chirps and noise as inputs."""
        return self.from_unit(self._drawn(n, seed)[0])

    def _drawn(self, n: int, seed: Any) -> tuple[Array, Array]:
        """Points in the unit cube, and an evenly spread level for each range, (n, p + m)."""
        random = np.random.default_rng(seed)
        levels = sobol(n, len(self._places), random)
        if len(self.times) == 1 or not self.inputs:
            return levels, levels
        profiles = [draw_profiles(n, len(self.times), random) for _ in self.inputs]
        return np.hstack([levels[:, : len(self)], *profiles]), levels

    def sample(self, n: int, seed: int, distributions: Mapping[Any, Any] | None) -> Table:
        """An input with a distribution is constant in time. It may also be given outright."""
        unit, levels = self._drawn(whole_number("n", n), whole_number("seed", seed, least=0))
        table, names = self.table(self.from_unit(unit)), self.names + self.input_names
        for name, given in by_name(distributions or {}).items():
            self._refuse_unknown([name])
            if name in self.input_names and not is_distribution(given):
                table[name][:] = input_series(name, given, self.times)
            else:
                table[name].T[:] = quantiles(name, given, levels[:, names.index(name)])
        return {name: np.ascontiguousarray(column) for name, column in table.items()}

    def point(self, values: Any) -> Array:
        """Check one value for each parameter and a series for each input; return (width,)."""
        if (plain := self._plain_point(values)) is not None:
            return plain
        named = by_name(values)
        self._refuse_missing(named)
        self._refuse_unknown(list(named))
        warn_of_different_starts(named)
        for name in self.names:
            if np.ndim(named[name]):
                raise ParameterError(
                    f"{name!r} must be one number; got {np.size(named[name])} in an array. "
                    "Use sweep for many values."
                )
        columns = [parameter_column(name, named[name]) for name in self.names]
        columns += [input_series(name, named[name], self.times) for name in self.input_names]
        return self._joined(columns, 1)[0]

    def _plain_point(self, values: Any) -> Array | None:
        """The usual query, in a few microseconds: a dict of plain numbers within their ranges."""
        if type(values) is not dict or len(values) != len(self._places):
            return None
        row = []
        for limits, _ in self._places:
            value: Any = values.get(limits.name)
            if type(value) not in _PLAIN or not limits.low <= value <= limits.high:
                return None
            row.append(value)
        point = np.array(row, dtype=float)
        return self.held(point[None])[0] if self.inputs else point

    def points(self, table: Any) -> Array:
        """Check a table, and return it as (N, width). Other columns are passed over."""
        named = columns_of(table, self.input_names)
        self._refuse_missing(named)
        warn_of_different_starts(named)
        columns = {name: parameter_column(name, named[name]) for name in self.names}
        lengths = {name: len(column) for name, column in columns.items() if column.ndim}
        for name in self.input_names:
            columns[name] = column = input_column(name, named[name], self.times)
            lengths |= {name: len(column)} if column.ndim == 2 else {}
        if len(set(lengths.values())) > 1:
            raise ParameterError(
                f"the table's columns differ in length: {lengths}. "
                "Give each one value per row, or a single number."
            )
        return self._joined(list(columns.values()), max(lengths.values(), default=1))

    def _joined(self, columns: list[Array], rows: int) -> Array:
        points = np.empty((rows, self.width))
        for (limits, place), column in zip(self._places, columns, strict=True):
            points[:, place] = column
            warn_outside(limits, points[:, place])
        return points

    def _refuse_missing(self, named: Mapping[str, Any]) -> None:
        names = self.names + self.input_names
        if missing := [name for name in names if name not in named]:
            hints = "".join(suggestion(name, missing) for name in named if name not in names)
            raise ParameterError(
                f"no value for {listing(missing)}; got {listing(named)}."
                + (hints or f" Give a value for each of {listing(names)}.")
                + " An input is a number, a Signal, an expression in t, or its values at the times."
                * (missing[-1] in self.input_names)
            )

    def _refuse_unknown(self, given: list[str]) -> None:
        names = self.names + self.input_names
        if unknown := [name for name in given if name not in names]:
            raise ParameterError(
                f"unknown parameter {listing(unknown)}; the problem has {listing(names)}."
                + (suggestion(unknown[0], names) or " Leave it out.")
            )
