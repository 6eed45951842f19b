"""Values of the parameters, the inputs and time at which to sample a term."""

from typing import Any, NamedTuple

import numpy as np

from ...base.arrays import Array
from ...expressions.draws import sobol
from ...expressions.formulas import Family
from ...expressions.parameters import Box
from ...model.unsplit import Unsplit

_OVERHANG = 0.08  # of each range is drawn beyond either end, and put on it: errors peak there
_CORNERS = 32


class Occasions(NamedTuple):
    """`levels` (N, p + m) of the parameters and inputs in `box`, and `times` (N,)."""

    box: Box
    levels: Array
    times: Array

    @classmethod
    def draw(cls, box: Box, times: Array, count: int, seed: Any) -> "Occasions":
        """Evenly spread ones, then the corners at the first and the last of these times."""
        box = box.on(np.zeros(1))
        unit = np.clip(sobol(count, box.width + 1, seed) * (1 + 2 * _OVERHANG) - _OVERHANG, 0, 1)
        corners, steps = box.corners(_CORNERS), np.round(unit[:, -1] * (len(times) - 1))
        levels = np.vstack([box.from_unit(unit[:, :-1]), corners, corners])
        ends = np.repeat(times[[0, -1]], len(corners))
        return cls(box, levels, np.append(times[steps.astype(int)], ends))

    def take(self, some: Any) -> "Occasions":
        return Occasions(self.box, self.levels[some], self.times[some])

    def joined(self, other: "Occasions") -> "Occasions":
        levels = np.vstack([self.levels, other.levels])
        return Occasions(self.box, levels, np.append(self.times, other.times))

    def values(self, term: Unsplit, places: Any) -> Array:
        """The term's formulas at some of its places, (N, C, places)."""
        formulas = term.formulas.at(places)
        found = formulas({n: c[:, None] for n, c in self._table().items()}, self.times[:, None])
        shape = (len(formulas.results), len(self.times), formulas.places.shape[1])
        found = np.broadcast_to(found.reshape(shape[0], -1, shape[2]), shape).transpose(1, 0, 2)
        if not (finite := np.isfinite(found).all(axis=(1, 2))).all():
            i = finite.argmin()
            term.at({n: c[i] for n, c in self._table().items()}, self.times[i])  # which names it
        return found

    def members(self, family: Family) -> Array:
        """(N, M)."""
        table = self._table()
        return family([leaf(table, self.times) for leaf in family.formulas.unknowns]).T

    def _table(self) -> dict[str, Array]:
        return dict(zip(self.box.names + self.box.input_names, self.levels.T, strict=True))
