"""LU factors by Intel's PARDISO, for large matrices that have no Cholesky factor: an extra."""

import threading
import weakref
from functools import cache
from typing import Any

import numpy as np
from scipy import sparse

from ..base.arrays import Array, Sparse
from .superlu import equilibrated, scaled

ADVICE = ", or install femrom[pardiso] on x86-64 Linux or Windows, which needs less"
# PARDISO's settings and results, by their numbers in its manual.
_SETTINGS = {
    1: 1,  # take these settings
    2: 2,  # nested dissection
    10: 8,  # perturb a pivot below 1e-8 of the largest entry: more would cost digits in silence
    11: 1,  # scale, and
    13: 1,  # match large entries to the diagonal
}
_PERTURBED_PIVOTS = 14
_NO_MEMORY = (-2, -9)


@cache
def binding() -> Any:
    """The module pypardiso; None if it, or the library that it loads, is missing."""
    try:
        import pypardiso
    except (ImportError, OSError):
        return None
    return pypardiso


class Pardiso:
    """The factors of S X S, where S = diag(scales)."""

    def __init__(self, matrix: Sparse) -> None:
        matrix, self._scales = equilibrated(matrix)
        self._matrix = sparse.csr_array(matrix, copy=True)
        self._matrix.sum_duplicates()
        self._solver = binding().PyPardisoSolver(size_limit_storage=np.inf)
        self._lock = threading.Lock()  # A solver holds the workspace of its solves.
        weakref.finalize(self, self._solver.free_memory, everything=True)
        for number, value in _SETTINGS.items():
            self._solver.set_iparm(number, value)

    @classmethod
    def of(cls, matrix: Sparse) -> "Pardiso | None":
        """None if the matrix needs more pivoting than PARDISO does. It may be singular then."""
        if not np.diff(matrix.indptr).all() or not np.isfinite(matrix.data).all():
            return None
        factors = cls(matrix)
        try:
            factors._solver.factorize(factors._matrix)
        except binding().pardiso_wrapper.PyPardisoError as error:
            if error.value in _NO_MEMORY:
                raise MemoryError(str(error)) from error
            return None
        return None if factors._solver.get_iparm(_PERTURBED_PIVOTS) else factors

    def solve(self, columns: Array) -> Array:
        if not columns.size:
            return np.zeros(columns.shape)
        columns = np.asarray(scaled(columns, self._scales), dtype=float)
        with self._lock:
            return scaled(self._solver.solve(self._matrix, columns), self._scales)
