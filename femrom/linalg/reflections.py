"""A QR factorisation that grows by blocks of long vectors. Vectors are rows."""

import numpy as np

from ..base.arrays import Array


class Reflections:
    """Gives vectors their coordinates in an orthonormal basis, which grows to hold them exactly.

    The basis is a product of Householder reflections. That is stable for vectors that are nearly
    dependent, in one pass of matrix products, and each vector keeps its own digits.
    """

    def __init__(self, length: int) -> None:
        self.length, self.count = length, 0
        self._blocks: list[tuple[Array, Array]] = []  # Each is I − V T Vᵀ, with V (length, b).

    def __len__(self) -> int:
        return self.count

    def extend(self, vectors: Array) -> Array:
        """Return the coordinates of `vectors` (m, length), which are overwritten."""
        from scipy.linalg.blas import dgemm
        from scipy.linalg.lapack import dgeqrt

        if not len(vectors):
            return np.zeros((0, self.count))
        columns, known = np.asfortranarray(vectors.T), self.count
        for v, t in self._blocks:
            columns = dgemm(-1.0, v, t.T @ (v.T @ columns), 1.0, columns, overwrite_c=True)
        if not (new := min(len(vectors), self.length - known)):
            return columns.T.copy()
        factored, t, _ = dgeqrt(new, columns[known:])
        coordinates = np.vstack([columns[:known], np.triu(factored[:new])]).T
        v = columns[:, :new]
        v[:known], v[known:] = 0, factored[:, :new]
        v[known : known + new] = np.tril(factored[:new, :new], -1) + np.eye(new)
        self._blocks.append((v, np.triu(t)))
        self.count += new
        return coordinates
