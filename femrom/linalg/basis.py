"""Growing orthonormal bases of long vectors. Vectors are rows."""

import numpy as np

from ..base.arrays import EPS, TINY, Array, Sparse

ROUND_OFF = 8 * EPS  # the finest cut that leaves out the noise of a computed vector
_MOST_ROUNDS = 8


class Basis:
    """Orthonormal `rows` (n, length), in the inner product `inner` or the Euclidean one."""

    def __init__(self, length: int, inner: Sparse | None = None) -> None:
        self.inner = inner
        self._store = np.empty((0, length))
        self._count = 0

    def __len__(self) -> int:
        return self._count

    @property
    def rows(self) -> Array:
        return self._store[: self._count]

    def append(self, rows: Array) -> None:
        """Add rows that are orthonormal to the others already."""
        count = self._count + len(rows)
        if count > len(self._store):
            # The spare room costs no memory until it is written.
            store = np.empty((2 * count, self._store.shape[1]))
            store[: self._count] = self.rows
            self._store = store
        self._store[self._count : count] = rows
        self._count = count

    def weigh(self, vectors: Array) -> Array:
        return vectors if self.inner is None else (self.inner @ vectors.T).T

    def coordinates(self, vectors: Array) -> Array:
        if len(vectors) <= len(self):
            return self.weigh(vectors) @ self.rows.T
        blocks = [vectors @ self.weigh(self.rows[i : i + 32]).T for i in range(0, len(self), 32)]
        return np.hstack([np.empty((len(vectors), 0)), *blocks])

    def extend(self, vectors: Array, cut: float) -> Array:
        """Grow until what lies outside has no singular value above `cut`; return the coordinates.

        `vectors` is overwritten with that remainder. A Gram matrix resolves six digits, so each
        round takes the directions within six digits of the largest, by matrix products alone.
        """
        coordinates = np.zeros((len(vectors), 0))
        for _ in range(_MOST_ROUNDS):
            coordinates = widen(coordinates, len(self)) + self._remove(vectors)
            squares, directions = np.linalg.eigh(vectors @ self.weigh(vectors).T)
            if not len(squares) or squares[-1] <= cut**2:
                break
            keep = squares > max(cut**2, 1e-12 * squares[-1])
            new = (directions[:, keep] / np.sqrt(squares[keep])).T[::-1] @ vectors
            # What mostly lay inside the basis was round-off; the rest is now well conditioned.
            self._remove(new)
            squares, directions = np.linalg.eigh(new @ self.weigh(new).T)
            keep = squares > 0.25
            self.append((directions[:, keep] / np.sqrt(squares[keep])).T @ new)
        return widen(coordinates, len(self))

    def absorb(self, vectors: Array, scales: Array, cut: float, most: float = np.inf) -> bool:
        """Grow to hold many vectors, each to about `cut` times its scale.

        Random combinations of them find the same directions for far less work. Gives up, with
        False, on adding more than `most`.
        """
        weights = np.divide(1, scales, out=np.zeros(len(scales)), where=scales > TINY)
        random, before, count = np.random.default_rng(len(self)), len(self), 32
        while len(self) - before <= most:
            start = len(self)
            if len(vectors) <= count:
                self.extend(weights[:, None] * vectors, cut * np.sqrt(len(vectors)))
                return len(self) - before <= most
            mix = random.standard_normal((count, len(vectors))) / np.sqrt(count * len(vectors))
            self.extend((mix * weights) @ vectors, cut)
            if len(self) - start <= count - 8:
                return len(self) - before <= most
        return False

    def _remove(self, vectors: Array) -> Array:
        if not len(self):
            return np.zeros((len(vectors), 0))
        coordinates = self.weigh(vectors) @ self.rows.T
        vectors -= coordinates @ self.rows
        return coordinates


def widen(array: Array, width: int) -> Array:
    """Pad the last axis with zeros: old coordinates in a basis that has since grown."""
    wide = np.zeros((*array.shape[:-1], width))
    wide[..., : array.shape[-1]] = array
    return wide


def normalised(rows: Array) -> Array:
    norms = np.linalg.norm(rows, axis=-1, keepdims=True)
    return np.divide(rows, norms, out=np.zeros_like(rows), where=norms > TINY)


def principal(rows: Array) -> tuple[Array, Array]:
    """Singular values and right singular vectors, of one matrix or of a stack."""
    try:
        return np.linalg.svd(rows, full_matrices=False)[1:]
    except np.linalg.LinAlgError:  # divide and conquer fails on rare matrices
        from scipy.linalg import svd

        return svd(rows, full_matrices=False, lapack_driver="gesvd")[1:]


def triangle(rows: Array) -> Array:
    """The upper triangular R with ‖R c‖ = ‖c @ rows‖."""
    from scipy.linalg.lapack import dgeqrt

    if not rows.size:
        return np.zeros((0, len(rows)))
    factored = dgeqrt(min(32, *rows.shape), rows.T)[0]
    return np.triu(factored[: len(rows)])
