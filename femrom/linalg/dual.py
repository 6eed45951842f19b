"""Dual norms as Euclidean ones."""

import numpy as np

from ..base.arrays import Array, Indices, Sparse
from ..base.errors import ProblemError
from .factor import factorise_definite


class DualNorm:
    """For X = L Lᵀ on the rows `free`, `whiten` applies L⁻¹, so ‖whiten(f)‖² = fᵀX⁻¹f."""

    def __init__(self, matrix: Sparse, free: Indices) -> None:
        if (factor := factorise_definite(matrix)) is None:
            raise ProblemError(
                "the norm of the bound is singular to round-off. Rescale the problem's units, "
                "or pass bound='mass' to reduce."
            )
        self._factor, self._free = factor, free

    def whiten(self, columns: Array) -> Array:
        """Take functionals, the columns of a (d, m) array, to rows (m, unknowns)."""
        return np.ascontiguousarray(self._factor.whiten(columns[self._free]).T)

    def __call__(self, rows: Array) -> Array:
        """The dual norms of functionals (m, d)."""
        blocks = (self.whiten(rows[i : i + 32].T) for i in range(0, len(rows), 32))
        return np.concatenate([np.linalg.norm(block, axis=1) for block in blocks])
