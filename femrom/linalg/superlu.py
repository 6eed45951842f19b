"""Factors by SciPy's SuperLU: of small and banded matrices, and of those that need pivoting."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ..base.arrays import Array, Indices, Sparse
from .ordering import inverse

_PIVOT_THRESHOLD = 0.01  # a diagonal pivot this small beside its column is kept, to save fill
_EVEN = 16  # a diagonal whose entries are within this factor of each other needs no scaling


class LU:
    """SuperLU's `factors` of (S X S)[order][:, order], where S = diag(scales)."""

    def __init__(self, factors: Any, scales: Array | None, order: Indices | None) -> None:
        self._factors, self._scales, self._order = factors, scales, order

    @classmethod
    def of(cls, matrix: Sparse, order: Indices | None = None) -> "LU | None":
        """None if the matrix is singular. With no `order`, SuperLU finds one."""
        matrix, scales = equilibrated(matrix)
        if order is not None:
            matrix = matrix[order][:, order]
        factors = superlu(matrix, _PIVOT_THRESHOLD, ordered=order is not None)
        return None if factors is None else cls(factors, scales, order)

    def solve(self, columns: Array) -> Array:
        columns = scaled(columns, self._scales)
        if self._order is None:
            return scaled(self._factors.solve(columns), self._scales)
        result = np.empty(columns.shape)
        result[self._order] = self._factors.solve(columns[self._order])
        return scaled(result, self._scales)


class SmallCholesky:
    """X = L D Lᵀ, from SuperLU's factors L and D Lᵀ. With no pivoting, scaling changes nothing."""

    def __init__(self, factors: Any) -> None:
        self._factors = factors

    @classmethod
    def of(cls, matrix: Sparse) -> "SmallCholesky | None":
        """None unless the matrix is positive definite: by Sylvester's law, unless D > 0."""
        factors = superlu(matrix, pivot_threshold=0.0, ordered=False)
        if factors is None or not np.array_equal(factors.perm_r, factors.perm_c):
            return None
        return cls(factors) if (factors.U.diagonal() > 0).all() else None

    def solve(self, columns: Array) -> Array:
        return self._factors.solve(columns)

    def solve_lower(self, columns: Array) -> Array:
        from .kernels import unit_forward

        lower, result = self._lower, np.ascontiguousarray(columns[self._order], dtype=float)
        unit_forward(lower.indptr, lower.indices, lower.data, result.reshape(len(result), -1))
        return scaled(result, self._scales)

    def solve_upper(self, columns: Array) -> Array:

        from .kernels import unit_backward

        lower, result = self._lower, np.ascontiguousarray(scaled(columns, self._scales))
        unit_backward(lower.indptr, lower.indices, lower.data, result.reshape(len(result), -1))
        return result[self._factors.perm_r]

    @cached_property
    def _lower(self) -> Sparse:
        return self._factors.L

    @cached_property
    def _scales(self) -> Array:
        return 1 / np.sqrt(self._factors.U.diagonal())

    @cached_property
    def _order(self) -> Indices:
        return inverse(self._factors.perm_r)


def superlu(matrix: Sparse, pivot_threshold: float, ordered: bool) -> Any:
    """SuperLU's factors, for a symmetric pattern; None if the matrix is singular."""
    try:
        return splu(
            sparse.csc_array(matrix),
            permc_spec="NATURAL" if ordered else "MMD_AT_PLUS_A",
            diag_pivot_thresh=pivot_threshold,
            options={"SymmetricMode": True},
        )
    except (RuntimeError, SystemError) as error:
        # SuperLU reports a failed allocation as either of these, or as a MemoryError. The count
        # of bytes that it returns can overflow, which SciPy takes for "invalid arguments".
        text = str(error).lower()
        if any(word in text for word in ("alloc", "memory", "invalid arguments")):
            raise MemoryError(str(error)) from error
        if isinstance(error, SystemError):
            raise
        return None


def equilibrated(matrix: Sparse) -> tuple[Sparse, Array | None]:
    """S X S and the diagonal of S ≈ |diag X|^-½, or X and None if its diagonal is even already.

    Pivoting compares entries, and loses digits if the unknowns have different units. The scales
    are powers of two, so they round nothing.
    """
    sizes = np.abs(matrix.diagonal())
    if 0 < sizes.max(initial=0) < _EVEN * sizes.min(initial=np.inf):
        return matrix, None
    matrix = sparse.csr_array(matrix)
    if not sizes.all():
        sizes = np.where(sizes > 0, sizes, _stand_ins(matrix, sizes))
    scales = np.ldexp(1.0, -(np.frexp(sizes)[1] // 2))
    entries = matrix.data * scales[matrix.indices] * np.repeat(scales, np.diff(matrix.indptr))
    return sparse.csr_array((entries, matrix.indices, matrix.indptr), shape=matrix.shape), scales


def _stand_ins(matrix: Sparse, sizes: Array) -> Array:
    """For a zero on the diagonal: the most that eliminating one neighbour would put there, or
    else the largest entry of the row."""
    magnitudes = abs(matrix)
    inverses = np.divide(1, sizes, out=np.zeros(len(sizes)), where=sizes > 0)
    fills = magnitudes.multiply(magnitudes.T) @ sparse.diags_array(inverses)
    filled, largest = (m.max(axis=1).toarray() for m in (fills, magnitudes))
    return np.where(filled > 0, filled, largest)


def scaled(columns: Array, scales: Array | None) -> Array:
    """diag(scales) times (n,) or (n, m)."""
    return columns if scales is None else (columns.T * scales).T
