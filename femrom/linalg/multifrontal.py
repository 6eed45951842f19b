"""The Cholesky factor of a large sparse matrix, by dense kernels on its supernodes.

kernels.py describes the blocks. BLAS sees their transposes, which are in Fortran's order, and
works on them in place. Only SciPy's BLAS is called: NumPy has its own, with threads that compete.
"""

from collections.abc import Callable, Iterator
from contextlib import nullcontext
from itertools import groupby
from typing import NamedTuple

import numpy as np
from scipy.linalg.blas import dgemm, dsyrk, dtrsm
from scipy.linalg.lapack import dpotrf

from ..base.arrays import Array, Indices, Sparse
from ..base.progress import phase
from ..base.threads import one_thread
from . import kernels
from .supernodes import Supernodes

_FEW_COLUMNS = 4  # up to this many are quicker one by one than as a block
# Only a front of more operations gets BLAS's threads. On a busy machine, each call to them can wait
# for milliseconds, which makes thousands of small calls ten times slower.
_THREADED_WORK = 1e9


class _Block(NamedTuple):
    """One supernode of the factor."""

    columns: slice
    rows: Indices
    diagonal: Array
    below: Array


class Multifrontal:
    """X[order][:, order] = L Lᵀ. `entries` holds the supernodes of L, one after another."""

    def __init__(self, tree: Supernodes, entries: Array) -> None:
        self._tree, self._entries = tree, entries
        self._layout = (tree.starts, tree.rows, tree.row_starts, tree.offsets)
        self._blocks = list(_blocks(tree, entries))

    @classmethod
    def of(cls, matrix: Sparse, tree: Supernodes) -> "Multifrontal | None":
        """None unless the matrix is positive definite. It is CSR, within the tree's pattern."""
        entries = np.zeros(tree.offsets[-1])
        return cls(tree, entries) if eliminate(matrix, tree, entries) else None

    def solve(self, columns: Array) -> Array:
        return self._backward(self.solve_lower(columns))[self._tree.place]

    def solve_lower(self, columns: Array) -> Array:
        return self._forward(np.ascontiguousarray(columns[self._tree.order], dtype=float))

    def solve_upper(self, columns: Array) -> Array:
        return self._backward(np.array(columns, dtype=float, order="C"))[self._tree.place]

    def _forward(self, x: Array) -> Array:
        """Overwrite x with L⁻¹x."""
        if x.size <= _FEW_COLUMNS * len(x):
            return self._one_by_one(kernels.forward, x)
        with one_thread():
            for columns, rows, diagonal, below in self._blocks:
                own = x[columns].T
                dtrsm(1.0, diagonal.T, own, side=1, lower=1, trans_a=1, overwrite_b=1)
                if len(rows):
                    kernels.subtract_rows(x, rows, dgemm(1.0, own, below.T, trans_b=1).T)
        return x

    def _backward(self, x: Array) -> Array:
        """Overwrite x with L⁻ᵀx."""
        if x.size <= _FEW_COLUMNS * len(x):
            return self._one_by_one(kernels.backward, x)
        with one_thread():
            for columns, rows, diagonal, below in reversed(self._blocks):
                own = x[columns].T
                if len(rows):
                    dgemm(-1.0, x.take(rows, axis=0).T, below.T, beta=1.0, c=own, overwrite_c=1)
                dtrsm(1.0, diagonal.T, own, side=1, lower=1, overwrite_b=1)
        return x

    def _one_by_one(self, sweep: Callable[..., None], x: Array) -> Array:
        scratch = np.empty(len(x))
        for column in x.reshape(len(x), -1).T:
            vector = np.ascontiguousarray(column)
            sweep(self._layout, self._entries, vector, scratch)
            column[:] = vector
        return x


def eliminate(matrix: Sparse, tree: Supernodes, entries: Array | None) -> bool:
    """Factorise into `entries`, which are zero, or keep nothing. False at a pivot that is not
    positive, which shows that the matrix is not positive definite."""
    arrays = (matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64), matrix.data)
    local = np.empty(len(tree.order), dtype=np.int64)
    waiting: list[tuple[Indices, Array]] = []  # the rows and updates that await their parents

    def front(block: _Block, children: int) -> bool:
        columns, rows, diagonal, below = block
        update = np.zeros((len(rows), len(rows)))
        kernels.load_front(
            arrays, tree.order, tree.place, columns.start, rows, local, diagonal, below
        )
        for _ in range(children):
            child_rows, child = waiting.pop()
            kernels.extend_add(child, local[child_rows], diagonal, below, update)
        waiting.append((rows, update))
        return _factorise_front(diagonal, below, update)

    fronts = zip(_blocks(tree, entries), tree.child_counts, strict=True)
    with phase("factorisation"):
        for threaded, run in groupby(tree.operations > _THREADED_WORK):
            with nullcontext() if threaded else one_thread():
                if not all(front(*next(fronts)) for _ in run):
                    return False
    return True


def _factorise_front(diagonal: Array, below: Array, update: Array) -> bool:
    """In place: D = L Lᵀ, then B ← B L⁻ᵀ, then U ← U − B Bᵀ. False unless D is definite."""
    failed = dpotrf(diagonal.T, lower=1, clean=0, overwrite_a=1)[1]
    if failed or not diagonal[-1, -1] > 0:  # Some builds of LAPACK let NaN pass.
        return False
    if len(update):
        dtrsm(1.0, diagonal.T, below.T, side=1, lower=1, trans_a=1, overwrite_b=1)
        dsyrk(-1.0, below.T, beta=1.0, c=update.T, lower=1, overwrite_c=1)
    return True


def _blocks(tree: Supernodes, entries: Array | None) -> Iterator[_Block]:
    """Each supernode, as views of `entries`, or with zeros of its own."""
    starts, row_starts, offsets = (a.tolist() for a in (tree.starts, tree.row_starts, tree.offsets))
    for s in range(len(starts) - 1):
        width, rows = starts[s + 1] - starts[s], tree.rows[row_starts[s] : row_starts[s + 1]]
        first, last = offsets[s : s + 2]
        own = np.zeros(last - first) if entries is None else entries[first:last]
        yield _Block(
            columns=slice(starts[s], starts[s + 1]),
            rows=rows,
            diagonal=own[: width**2].reshape(width, width),
            below=own[width**2 :].reshape(width, len(rows)),
        )
