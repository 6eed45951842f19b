"""The matrices from which the constants come, and the values that their coefficients take."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..base.arrays import Array, Sparse
from ..linalg.cells import bounded, bounds_of, combined
from ..linalg.factor import symmetric
from ..model.affine import Affine, evaluate
from ..model.problem import Problem
from .stability import Stability


class Analysed(NamedTuple):
    """The sums whose terms `Stability` describes."""

    operator: Affine
    mass: Affine


class Enclosed(NamedTuple):
    """The last `hidden` terms of a sum, and the `gaps` before them, sum to something that is not
    negative, and for a mass no larger than the gaps alone. So the hidden terms need no constants.
    """

    gaps: int = 0
    hidden: int = 0


class Enclosures(NamedTuple):
    operator: Enclosed = Enclosed()
    mass: Enclosed = Enclosed()

    def completed(self, stability: Stability) -> Stability:
        """From the constants of the analysed terms to those of all. The others count as zero."""

        def padded(array: Array, axis: int, enclosed: Enclosed) -> Array:
            return np.pad(array, [(0, enclosed.hidden * (i == axis)) for i in range(array.ndim)])

        mass_lowest = stability.mass_lowest.copy()
        mass_lowest[len(mass_lowest) - self.mass.gaps :, 0] = 0  # A gap may be left unused.
        return replace(
            stability,
            reference=padded(stability.reference, 0, self.operator),
            lowest=padded(stability.lowest, 1, self.operator),
            share=padded(stability.share, 0, self.operator),
            mass_reference=padded(stability.mass_reference, 0, self.mass),
            mass_lowest=padded(mass_lowest, 0, self.mass),
        )


def analysed(problem: Problem, enclosures: Enclosures) -> Analysed:
    def shown(terms: Affine, enclosed: Enclosed) -> Affine:
        count = len(terms) - enclosed.hidden
        return Affine(terms.coefficients[:count], terms.parts[:count])

    return Analysed(
        shown(problem.operator, enclosures.operator), shown(problem.mass, enclosures.mass)
    )


@dataclass(frozen=True, eq=False)
class Terms:
    """The terms of a sum, with their coefficients at N points of the ranges, the centre first.

    weights: (K or 1, Q, N).
    """

    problem: Problem
    sum: Affine
    weights: Array

    def __len__(self) -> int:
        return len(self.sum)

    def moves(self, q: int) -> bool:
        return len(self.sum.parts[q]) > 1

    def matrix(self, q: int, sign: float = 1, k: int = 0) -> Sparse:
        """±S_q, the symmetric part of piece k of term q, on the unknowns."""
        matrix = symmetric_part(self.problem, self.sum.parts[q][k])
        return matrix if sign == 1 else combined([sign], [matrix])

    def total(self, weights: Sequence[float] | Array) -> Sparse:
        """Σ weights[q]·S_q, where a term that moves has the weight 0."""
        used = np.flatnonzero(weights).tolist()
        if not used:
            return sparse.csr_array((len(self.problem.free),) * 2)
        return combined([weights[q] for q in used], [self.matrix(q) for q in used])


def surveyed(problem: Problem, sums: Analysed) -> tuple[Terms, Terms]:
    """The operator's terms and the mass's, at those points of a survey where all are defined."""
    box, times = problem.parameters, problem.scheme.operator_times
    points = box.survey()
    table = box.table(points)
    operator = evaluate(sums.operator.coefficients, table, times, len(points))
    mass = evaluate(sums.mass.coefficients, table, np.zeros(1), len(points))
    defined = np.isfinite(operator).all(axis=(0, 1)) & np.isfinite(mass).all(axis=(0, 1))
    if not np.asarray(defined)[0]:  # These name the cause.
        problem.weights(sums.mass, points[0], np.zeros(1))
        problem.weights(sums.operator, points[0], times)
    return (
        Terms(problem, sums.operator, operator[..., defined]),
        Terms(problem, sums.mass, mass[..., defined]),
    )


def symmetric_part(problem: Problem, matrix: Sparse) -> Sparse:
    """On the unknowns. A matrix with bounds by cell is symmetric, and they hold there too."""
    if (bounds := bounds_of(matrix)) is None:
        return symmetric(problem.restrict(matrix))
    return bounded(problem.restrict(matrix), bounds)
