"""Sums of coefficients times matrices or vectors."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np

from ..base.arrays import Array
from ..expressions.tree import Expression
from ..linalg.cells import CellBounds, combined_bounds
from .nonaffine import Moving, NonAffine

# One CSR matrix or vector, or one for each time at which the scheme needs it.
Part: TypeAlias = Sequence[Any]


@dataclass(frozen=True, eq=False)
class Mixed(Sequence[Any]):
    """A vector that moves, as `weights[k]` (M,) times `atoms` (M, d), which other parts share."""

    atoms: Array
    weights: Array

    def __len__(self) -> int:
        return len(self.weights)

    def __getitem__(self, k: Any) -> Any:
        return self.weights[k] @ self.atoms


def at(part: Part | Array, k: int) -> Any:
    return part[k if len(part) > 1 else 0]


def within(part: Part | Array, start: int, stop: int) -> Any:
    """The pieces from `start` to before `stop`, or the one piece of a part that does not move."""
    return part[start:stop] if len(part) > 1 else part


def evaluate(
    coefficients: Sequence[Expression], table: Mapping[str, Array], times: Array, count: int
) -> Array:
    """Evaluate Q coefficients at `count` values: (times, Q, count), or (1, Q, count) if steady."""
    if not coefficients:
        return np.empty((1, 0, count))
    if "member" in [coefficient.kind for coefficient in coefficients]:
        return _with_families(coefficients, table, times, count)
    families: dict[Any, Array] = {}
    values = [coefficient(table, times[:, None], families=families) for coefficient in coefficients]
    varies = 2 in [getattr(value, "ndim", 0) for value in values]
    result = np.empty((len(times) if varies else 1, len(values), count))
    for q, value in enumerate(values):
        result[:, q] = value
    return result


def _with_families(
    coefficients: Sequence[Expression], table: Mapping[str, Array], times: Array, count: int
) -> Array:
    """The same, where a family whose members stand in a row writes them all at once."""
    varies = any(coefficient.holds("time", "input", "signal") for coefficient in coefficients)
    result = np.empty((len(times) if varies else 1, len(coefficients), count))
    families: dict[Any, Array] = {}
    q, time = 0, times[:, None]
    while q < len(coefficients):
        first = coefficients[q]
        family = first.value[0] if first.kind == "member" else ()
        row = [coefficient.value for coefficient in coefficients[q : q + len(family)]]
        if family and row == [(family, i) for i in range(len(family))]:
            with np.errstate(all="ignore"):
                family([a(table, time) for a in first.arguments], out=result[:, q : q + len(row)])
            q += len(row)
        else:
            result[:, q] = first(table, time, families=families)
            q += 1
    return result


@dataclass(frozen=True, eq=False)
class Affine:
    """The sum over q of coefficients[q](t, ξ) · parts[q](t), and of any `nonaffine` terms.

    Those are not among its Q terms: `at` assembles them, and a build interpolates them.
    An interpolated sum may keep the `exact` one, which `at` then takes in its place.
    """

    coefficients: tuple[Expression, ...] = ()
    parts: tuple[Part, ...] = ()
    nonaffine: tuple[NonAffine, ...] = ()
    exact: "Affine | None" = None

    def __bool__(self) -> bool:
        return bool(self.parts or self.nonaffine)

    def at(self, values: Mapping[str, Any], times: Array) -> "Affine":
        """The sum at these values of the parameters, with no non-affine term left."""
        if self.exact is not None:
            return self.exact.at(values, times)
        if not self.nonaffine:
            return self
        parts = [
            Moving(term, values, times) if term.moves else [term.at(values, 0.0)]
            for term in self.nonaffine
        ]
        factors = (term.factor for term in self.nonaffine)
        return Affine((*self.coefficients, *factors), (*self.parts, *parts))

    def __len__(self) -> int:
        return len(self.parts)

    def __add__(self, other: "Affine") -> "Affine":
        coefficients, parts = self.coefficients + other.coefficients, self.parts + other.parts
        return Affine(coefficients, parts, self.nonaffine + other.nonaffine)

    def changed(self, change: Callable[[Expression], Expression]) -> "Affine":
        """The same parts, with `change` applied to every expression."""
        nonaffine = (
            replace(term, factor=change(term.factor), formulas=term.formulas.changed(change))
            for term in self.nonaffine
        )
        return Affine(tuple(map(change, self.coefficients)), self.parts, tuple(nonaffine))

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
