"""Dual norms: ‖f‖² = fᵀX⁻¹f, for a positive definite X."""

from collections.abc import Callable

import numpy as np

from ..base.arrays import Array, Indices, Sparse
from ..base.errors import ProblemError
from .protocols import Cholesky

_BLOCK = 32  # functionals at a time: enough for BLAS's speed, and little memory
_CLOSE = 1e-3  # an iterated square of a norm is this close, when the residual's part is no larger
_MOST_ITERATIONS = 60


class DualNorm:
    """The dual norm as a Euclidean one, from a `factor` X = L Lᵀ on the rows `free` of d = `size`.

    A factor of None, from a matrix that proved not to be definite, is refused.
    """

    def __init__(self, factor: Cholesky | None, free: Indices, size: int) -> None:
        if factor is None:
            raise ProblemError(
                "the norm of the bound is singular to round-off. Rescale the problem's units, "
                "or pass bound='mass' to reduce."
            )
        self.factor, self._size = factor, size
        self._free = free if len(free) < size else slice(None)

    def solve_lower(self, columns: Array) -> Array:
        """Take functionals (d, m) to the rows L⁻¹f, (m, unknowns), as long as their norms."""
        return np.ascontiguousarray(self.factor.solve_lower(columns[self._free]).T)

    def solve_upper(self, rows: Array) -> Array:
        """Finish a solve that `solve_lower` began: from (m, unknowns) to (d, m)."""
        return self._padded(self.factor.solve_upper(rows.T))

    def solve(self, columns: Array) -> Array:
        """X⁻¹ times (d,) or (d, m), with zeros in the rows that are not free."""
        return self._padded(self.factor.solve(columns[self._free]))

    def __call__(self, rows: Array) -> Array:
        """The dual norms of functionals (m, d)."""
        blocks = (self.solve_lower(rows[i : i + _BLOCK].T) for i in range(0, len(rows), _BLOCK))
        return np.concatenate([np.linalg.norm(block, axis=1) for block in blocks])

    def _padded(self, unknowns: Array) -> Array:
        if len(unknowns) == self._size:
            return unknowns
        whole = np.zeros((self._size, *unknowns.shape[1:]))
        whole[self._free] = unknowns
        return whole


def iterated_norms(
    matrix: Sparse, columns: Array, precondition: Callable[[Array], Array]
) -> Array | None:
    """Close upper bounds on the dual norms of columns (n, m); None if they come too slowly.

    `precondition` applies P⁻¹ to columns, where P ≤ X = `matrix`. For any x, with r = f − X x,

        fᵀX⁻¹f  =  xᵀ(f + r) + rᵀX⁻¹r  ≤  xᵀ(f + r) + rᵀP⁻¹r.

    Conjugate gradients find an x for which the last term is small.
    """

    def dots(first: Array, second: Array) -> Array:
        return np.einsum("ij,ij->j", first, second)

    def ratio(above: Array, below: Array) -> Array:
        return np.divide(above, below, out=np.zeros(len(above)), where=below > 0)

    x, residual, direction = np.zeros(columns.shape), columns, precondition(columns)
    excess = dots(residual, direction)
    for _ in range(_MOST_ITERATIONS):
        if (excess <= _CLOSE * dots(x, columns)).all():
            residual = columns - matrix @ x  # afresh, so that the bound rests on no recurrence
            return np.sqrt(dots(x, columns + residual) + dots(residual, precondition(residual)))
        image = matrix @ direction
        step = ratio(excess, dots(direction, image))
        x, residual = x + step * direction, residual - step * image
        descent, before = precondition(residual), excess
        excess = dots(residual, descent)
        direction = descent + ratio(excess, before) * direction
    return None
