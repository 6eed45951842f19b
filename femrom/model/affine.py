"""Sums of coefficients times matrices or vectors."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from ..base.arrays import Array
from ..expressions.tree import Expression
from ..linalg.cells import CellBounds, combined_bounds

# One CSR matrix or vector, or one for each time at which the scheme needs it.
Part: TypeAlias = Sequence[Any]


def at(part: Part | Array, k: int) -> Any:
    return part[k if len(part) > 1 else 0]


def within(part: Part | Array, start: int, stop: int) -> Any:
    """The pieces from `start` to before `stop`, or the one piece of a part that does not move."""
    return part[start:stop] if len(part) > 1 else part


def evaluate(
    coefficients: Sequence[Expression], table: Mapping[str, Array], times: Array, count: int
) -> Array:
    """Evaluate Q coefficients at `count` values: (times, Q, count), or (1, Q, count) if steady."""
    values = [coefficient(table, times[:, None]) for coefficient in coefficients]
    varies = any(getattr(value, "ndim", 0) == 2 for value in values)
    result = np.empty((len(times) if varies else 1, len(values), count))
    for q, value in enumerate(values):
        result[:, q] = value
    return result


@dataclass(frozen=True, eq=False)
class Affine:
    """The sum over q of coefficients[q](t, ξ) · parts[q](t)."""

    coefficients: tuple[Expression, ...] = ()
    parts: tuple[Part, ...] = ()

    def __len__(self) -> int:
        return len(self.parts)

    @property
    def has_moving_part(self) -> bool:
        return any(len(part) > 1 for part in self.parts)

    def total(self, weights: Array, k: int = 0) -> Any:
        """The sum at time index k, given the coefficients' values (Q,); 0 if there is no term."""
        return sum(w * at(part, k) for w, part in zip(weights, self.parts, strict=True))

    def cell_bounds(self, weights: Array, k: int = 0) -> CellBounds | None:
        """The bounds by cell of `total`, if its matrices are symmetric and were assembled here."""
        return combined_bounds(weights, (at(part, k) for part in self.parts))

    def proved_definite(self, weights: Array) -> bool:
        """Whether its cells prove `total` symmetric and positive definite. It may be so if not."""
        bounds = self.cell_bounds(weights)
        return bounds is not None and bounds.is_definite
