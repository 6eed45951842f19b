"""Eigenvalue bounds from the matrices of single cells, which need no factorisation.

A symmetric matrix S is assembled from the matrices Sₑ of cells. Each cell has a positive definite
L² mass matrix Jₑ. If low·Jₑ ≤ Sₑ ≤ high·Jₑ, such bounds add and scale as the matrices do,
and whatever holds between two matrices in every cell holds between their sums.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from ..base.arrays import EPS, Array, Sparse

# The round-off of a cell's matrix and of its sum with others, over its largest eigenvalue.
_ROUND_OFF = 32 * EPS
# Shifts that show a singular matrix to be semidefinite. Elements of high order need the second.
_SHIFTS = (8 * EPS, 512 * EPS)
_CLEARLY_DEFINITE = 1e-6  # a least pivot above this share of the largest eigenvalue


@dataclass(frozen=True, eq=False)
class CellBounds:
    """low[e]·Jₑ ≤ Sₑ ≤ high[e]·Jₑ, each (cells,), where Jₑ ≥ firmness·diag(Jₑ) in all cells."""

    low: Array
    high: Array
    firmness: float

    def __add__(self, other: "CellBounds") -> "CellBounds":
        return CellBounds(self.low + other.low, self.high + other.high, self.firmness)

    def __mul__(self, factor: float) -> "CellBounds":
        low, high = (self.low, self.high) if factor >= 0 else (self.high, self.low)
        return CellBounds(factor * low, factor * high, self.firmness)

    @property
    def is_definite(self) -> bool:
        """Whether these bounds prove S positive definite, by more than round-off."""
        return bool((self.low > _ROUND_OFF * self.high).all())

    def against(self, mass: "CellBounds") -> float:
        """A number λ with S ≥ λ·M, for a mass M that `is_definite`."""
        return float((self.low / np.where(self.low < 0, mass.low, mass.high)).min())

    def against_diagonal(self) -> float:
        """A number λ with S ≥ λ·diag(S), if S `is_definite`."""
        return self.firmness * self.against(self)


def bounded(matrix: Sparse, bounds: CellBounds | None) -> Sparse:
    """Let a matrix carry its bounds. Arithmetic on it gives matrices that carry none."""
    if bounds is not None:
        matrix.cell_bounds = bounds
    return matrix


def bounds_of(matrix: Sparse) -> CellBounds | None:
    return getattr(matrix, "cell_bounds", None)


def combined_bounds(weights: Iterable[float], matrices: Iterable[Sparse]) -> CellBounds | None:
    """The bounds of a weighted sum; None if a matrix that counts carries none, or none counts."""
    total = None
    for weight, matrix in zip(weights, matrices, strict=True):
        if not weight:
            continue
        if (bounds := bounds_of(matrix)) is None:
            return None
        total = bounds * weight if total is None else total + bounds * weight
    return total


def combined(weights: Sequence[float], arrays: Sequence[Sparse]) -> Sparse:
    """A weighted sum of matrices or of vectors, which carries bounds if they do."""
    total = weights[0] * arrays[0]
    for weight, array in zip(weights[1:], arrays[1:], strict=True):
        total = total + weight * array
    return bounded(total, combined_bounds(weights, arrays))


def enclose(matrices: Array) -> tuple[Array, Array]:
    """Bounds below and above on the eigenvalues of symmetric matrices (n, n, cells)."""
    diagonal = np.einsum("iic->ic", matrices)
    radii = np.abs(matrices).sum(axis=1) - np.abs(diagonal)
    low, high = (diagonal - radii).min(axis=0), (diagonal + radii).max(axis=0)  # by Gershgorin
    size = np.maximum(-low, high)
    loose = np.flatnonzero(high - low > 1e-3 * size)
    for sign, least in ((1, low), (-1, high)):
        cells = loose[(sign * diagonal[:, loose] >= 0).all(axis=0)]
        some = matrices if len(cells) == len(size) else matrices.take(cells, axis=2)
        found = size[cells] * _semidefinite(some * (sign / size[cells]))
        least[cells] = sign * np.maximum(sign * least[cells], found)
    return low - _ROUND_OFF * size, high + _ROUND_OFF * size


def _semidefinite(matrices: Array) -> Array:
    """Close lower bounds for those of (n, n, cells) that are semidefinite; −∞ for the others.

    Their norms are at most 1. A stiffness is singular, and for it Cholesky's method is far quicker
    than finding eigenvalues.
    """
    low, pending = np.full(matrices.shape[2], -np.inf), np.arange(matrices.shape[2])
    for shift in _SHIFTS:
        pivots = _least_pivots(matrices, shift)
        low[pending[pivots > 0]] = -shift
        definite = pivots > _CLEARLY_DEFINITE
        exact = np.linalg.eigvalsh(matrices[:, :, definite].T)[:, 0]
        low[pending[definite]] = exact
        matrices, pending = matrices[:, :, ~(pivots > 0)], pending[~(pivots > 0)]
    return low


def _least_pivots(matrices: Array, shift: float) -> Array:
    """The least pivot of each matrix + shift·I, which is positive only if that is definite."""
    rest = matrices + shift * np.eye(len(matrices))[:, :, None]
    least = np.full(matrices.shape[2], np.inf)
    with np.errstate(all="ignore"):
        while rest.size:
            least = np.minimum(least, rest[0, 0])
            rest = rest[1:, 1:] - rest[1:, :1] * (rest[:1, 1:] / rest[0, 0])
    return least
