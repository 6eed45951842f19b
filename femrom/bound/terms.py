"""The matrices from which the constants come, and the values that their coefficients take."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..base.arrays import Array, Sparse
from ..linalg.cells import bounded, bounds_of, combined
from ..linalg.factor import symmetric
from ..model.affine import Affine, evaluate
from ..model.problem import Problem


class Analysed(NamedTuple):
    """The sums whose terms `Stability` describes."""

    operator: Affine
    mass: Affine


def analysed(problem: Problem) -> Analysed:
    return Analysed(operator=problem.operator, mass=problem.mass)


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
