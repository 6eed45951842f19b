"""Samples of the parameters, the inputs and time, at which a non-affine term is evaluated."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...base.arrays import Array
from ...expressions.draws import sobol
from ...expressions.formulas import Family
from ...expressions.parameters import Box
from ...expressions.tree import Expression
from ...model.nonaffine import NonAffine

_OVERHANG = 0.08  # of each range is drawn beyond either end, and put on it: errors peak there
_MOST_CORNERS = 32
_BLOCK_VALUES = 2**21  # evaluated at once, which takes 16 MB


@dataclass(frozen=True, eq=False)
class Samples:
    """`levels` (N, p + m) of the parameters and inputs in `box`, and `times` (N,)."""

    box: Box
    levels: Array
    times: Array

    @classmethod
    def scattered(cls, box: Box, times: Array, count: int, seed: Any) -> "Samples":
        """Evenly spread ones, then the corners at the first and the last of these times."""
        box = box.on(np.zeros(1))
        unit, corners = _unit_cube(count, box.width + 1, seed), box.corners(_MOST_CORNERS)
        steps = np.round(unit[:, -1] * (len(times) - 1)).astype(int)
        levels = np.vstack([box.from_unit(unit[:, :-1]), corners, corners])
        return cls(box, levels, np.append(times[steps], np.repeat(times[[0, -1]], len(corners))))

    @classmethod
    def trajectories(cls, box: Box, times: Array, count: int, seed: Any) -> "Samples":
        """`count` values, each at every one of the times. They meet any brief event."""
        box = box.on(np.zeros(1))
        levels = box.from_unit(_unit_cube(count, box.width, seed))
        return cls(box, np.repeat(levels, len(times), axis=0), np.tile(times, count))

    def __len__(self) -> int:
        return len(self.times)

    def __getitem__(self, some: Any) -> "Samples":
        return Samples(self.box, self.levels[some], self.times[some])

    def __add__(self, other: "Samples") -> "Samples":
        levels = np.vstack([self.levels, other.levels])
        return Samples(self.box, levels, np.append(self.times, other.times))

    def values(self, term: NonAffine, places: Any) -> Array:
        """The term's formulas at some of its places, (N, C, places)."""
        formulas, table = term.formulas.at(places), self._table()
        found = formulas({name: c[:, None] for name, c in table.items()}, self.times[:, None])
        shape = (len(formulas.results), len(self), formulas.places.shape[1])
        found = np.broadcast_to(found.reshape(shape[0], -1, shape[2]), shape).transpose(1, 0, 2)
        for i in np.flatnonzero(~np.isfinite(found).all(axis=(1, 2))):
            term.at({name: c[i] for name, c in table.items()}, self.times[i])  # raises the error
        return found

    def values_in_blocks(self, term: NonAffine, places: Any) -> Iterator[Array]:
        """The same for a few samples at a time."""
        per_sample = len(term.formulas.results) * term.formulas.at(places).places.shape[1]
        length = max(_BLOCK_VALUES // per_sample, 1)
        return (self[i : i + length].values(term, places) for i in range(0, len(self), length))

    def members(self, family: Family) -> Array:
        """The family's M coefficients, (N, M)."""
        table = self._table()
        return family([leaf(table, self.times) for leaf in family.formulas.unknowns]).T

    def of(self, coefficient: Expression) -> Array:
        """The values of any coefficient, (N,)."""
        return coefficient(self._table(), self.times) + np.zeros(len(self))

    def _table(self) -> dict[str, Array]:
        return dict(zip(self.box.names + self.box.input_names, self.levels.T, strict=True))


def _unit_cube(count: int, dimension: int, seed: Any) -> Array:
    return np.clip(sobol(count, dimension, seed) * (1 + 2 * _OVERHANG) - _OVERHANG, 0, 1)
