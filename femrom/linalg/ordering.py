"""Orders of the unknowns in which a factor has few entries."""

from collections.abc import Iterable
from functools import reduce
from operator import add

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee
from scipy.sparse.linalg import spilu

from ..base.arrays import Indices, Sparse

# A matrix is left to SuperLU if a band solver would need fewer operations than this in all, or
# no wider a band. Dissecting it, and loading the compiled kernels, would cost more than it saves.
_LITTLE_WORK = 1e8
_NARROW_BAND = 48


def joint_pattern(matrices: Iterable[Sparse]) -> Sparse:
    """A symmetric matrix of booleans: true on the diagonal, and where any matrix has an entry."""
    pattern = reduce(add, map(_marks, matrices))
    return pattern + pattern.T + sparse.eye_array(pattern.shape[0], dtype=bool, format="csr")


def covers(pattern: Sparse, matrix: Sparse) -> bool:
    """Whether a pattern has all the entries that a CSR matrix stores."""
    same = np.array_equal(pattern.indptr, matrix.indptr)
    if same and np.array_equal(pattern.indices, matrix.indices):
        return True
    return not (_marks(matrix) > pattern).nnz


def _marks(matrix: Sparse) -> Sparse:
    matrix = sparse.csr_array(matrix)
    marks = np.ones(len(matrix.indices), dtype=bool)
    return sparse.csr_array((marks, matrix.indices, matrix.indptr), shape=matrix.shape, copy=True)


def is_small(size: int) -> bool:
    """Whether even a dense matrix of this size is little work."""
    return size**3 / 3 < _LITTLE_WORK


def is_narrow(pattern: Sparse) -> bool:
    """Whether a pattern is too small or too narrow a band to gain by nested dissection."""
    size = pattern.shape[0]
    place = inverse(reverse_cuthill_mckee(pattern, symmetric_mode=True))
    widths = place - np.minimum.reduceat(place[pattern.indices], pattern.indptr[:-1])
    work = np.square(widths, dtype=float).sum()
    return bool(work < max(_LITTLE_WORK, size * _NARROW_BAND**2))


def nested_dissection(pattern: Sparse) -> Indices:
    """The unknowns in the order of their elimination: by METIS, or else by minimum degree."""
    try:
        import pymetis
    except ImportError:
        return minimum_degree(pattern)
    graph = pattern > sparse.eye_array(pattern.shape[0], dtype=bool, format="csr")
    index = pymetis.zero_copy_dtype()
    adjacency = pymetis.CSRAdjacency(graph.indptr.astype(index), graph.indices.astype(index))
    return np.asarray(pymetis.nested_dissection(adjacency)[0], dtype=np.int64)


def minimum_degree(pattern: Sparse) -> Indices:
    """SuperLU's order, which SciPy gives only with factors. Dropping all entries makes it cheap."""
    options = {"SymmetricMode": True}
    factors = spilu(
        dominant(pattern), drop_tol=1, fill_factor=1, permc_spec="MMD_AT_PLUS_A", options=options
    )
    return inverse(factors.perm_c)


def dominant(pattern: Sparse) -> Sparse:
    """A positive definite matrix with this pattern, in CSC form."""
    degrees = np.diff(pattern.indptr)
    return sparse.csc_array(sparse.diags_array(degrees + 1.0) - pattern.astype(float))


def inverse(order: Indices) -> Indices:
    """The place of each unknown in an order."""
    place = np.empty(len(order), dtype=np.int64)
    place[order] = np.arange(len(order))
    return place
