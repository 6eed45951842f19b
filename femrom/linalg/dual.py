"""Dual norms as Euclidean ones."""

import numpy as np

from ..base.arrays import Array, Indices, Sparse
from ..base.compiler import compiled
from ..base.errors import ProblemError
from .factor import factorise_definite


class DualNorm:
    """For X = L D Lᵀ on the rows `free`, `whiten` applies D^-½ L⁻¹, so ‖whiten(f)‖² = fᵀX⁻¹f."""

    def __init__(self, matrix: Sparse, free: Indices) -> None:
        if (lu := factorise_definite(matrix)) is None:
            raise ProblemError(
                "the norm of the bound is singular to round-off. Rescale the problem's units, "
                "or pass bound='mass' to reduce."
            )
        self._lower = lu.L
        self._scales = 1 / np.sqrt(lu.U.diagonal())
        self._order = free[np.argsort(lu.perm_r)]

    def whiten(self, columns: Array) -> Array:
        """Take functionals, the columns of a (d, m) array, to rows (m, unknowns)."""
        result = np.ascontiguousarray(columns[self._order])
        _forward(self._lower.indptr, self._lower.indices, self._lower.data, result)
        return np.multiply(result.T, self._scales, order="C")

    def __call__(self, rows: Array) -> Array:
        """The dual norms of functionals (m, d)."""
        blocks = (self.whiten(rows[i : i + 32].T) for i in range(0, len(rows), 32))
        return np.concatenate([np.linalg.norm(block, axis=1) for block in blocks])


@compiled
def _forward(starts: Indices, rows: Indices, entries: Array, x: Array) -> None:
    """Solve with a unit lower triangle in CSC form, for all columns at once."""
    for j in range(len(x)):
        known = x[j]
        for at in range(starts[j], starts[j + 1]):
            if rows[at] > j:
                target, entry = x[rows[at]], entries[at]
                for m in range(len(known)):
                    target[m] -= entry * known[m]
