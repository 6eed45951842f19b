"""Sparse factorisations: the choice of a solver, and one ordering for all matrices of a problem."""

from collections.abc import Iterable
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from ..base.arrays import EPS, Sparse
from ..base.progress import phase
from . import ordering, pardiso
from .protocols import Cholesky, Cost, Factorisation, OutOfMemory, room_for
from .superlu import LU, SmallCholesky, superlu

if TYPE_CHECKING:
    from .supernodes import Supernodes

__all__ = ["Cholesky", "Cost", "Factorisation", "Factoriser", "OutOfMemory", "symmetric"]

# The memory of LU factors with their indices, over that of a Cholesky factor.
_SUPERLU_BYTES, _PARDISO_BYTES = 2.5, 2.0
_PARDISO_WORK = 5e9  # With fewer operations to factorise, SuperLU is as quick.


class Factoriser:
    """Factorises matrices whose entries lie where any of `matrices` has one.

    The unknowns are ordered once, at the first need. Other matrices of that size are taken too,
    at the price of another ordering. No factor is kept here, so it can be pickled.
    """

    def __init__(self, matrices: Iterable[Sparse]) -> None:
        self._pattern = ordering.joint_pattern(matrices)
        self._size = int(self._pattern.shape[0])
        self._wider: Factoriser | None = None

    def factorise(self, matrix: Sparse) -> Factorisation | None:
        """The factors of any square matrix; None if it is singular."""
        matrix = sparse.csr_array(matrix, dtype=float)
        if (tree := self._tree_for(matrix)) is None:
            with room_for(0, self._size):
                return LU.of(matrix)
        if is_symmetric(matrix) and (factor := self.definite(matrix)) is not None:
            return factor
        with phase("factorisation"):
            return _large_lu(matrix, tree)

    def definite(self, matrix: Sparse) -> Cholesky | None:
        """The factor of a symmetric matrix; None unless it is positive definite."""
        matrix = sparse.csr_array(matrix, dtype=float)
        if not (matrix.diagonal() > 0).all():
            return None
        if (tree := self._tree_for(matrix)) is None:
            with room_for(0, self._size):
                return SmallCholesky.of(matrix)
        from .multifrontal import Multifrontal

        with room_for(tree.cost.bytes + tree.workspace, self._size):
            return Multifrontal.of(matrix, tree)

    def is_definite(self, matrix: Sparse) -> bool:
        """Whether a symmetric matrix is positive definite. No large factor is stored."""
        matrix = sparse.csr_array(matrix, dtype=float)
        if not (matrix.diagonal() > 0).all():
            return False
        if (tree := self._tree_for(matrix)) is None:
            return self.definite(matrix) is not None
        from .multifrontal import eliminate

        with room_for(tree.workspace, self._size):
            return eliminate(matrix, tree, None)

    @property
    def is_large(self) -> bool:
        """Whether the pattern is worth nested dissection: neither small nor a narrow band."""
        return self._tree is not None

    @cached_property
    def cost(self) -> Cost:
        """What a Cholesky factor takes. For a large matrix that is known with no factorisation."""
        if self._tree is not None:
            return self._tree.cost
        factors = superlu(ordering.dominant(self._pattern), pivot_threshold=0.0, ordered=False)
        counts = np.diff(factors.L.indptr).astype(float)
        entries = float(counts.sum())
        return Cost(
            bytes=8 * _SUPERLU_BYTES * entries, factorise=float(counts @ counts), solve=4 * entries
        )

    @cached_property
    def _tree(self) -> "Supernodes | None":
        """The symbolic analysis; None for a small or banded pattern, which is left to SuperLU."""
        if ordering.is_small(self._size) or ordering.is_narrow(self._pattern):
            return None
        from .supernodes import analyse  # which imports Numba

        with room_for(0, self._size), phase("ordering"):
            return analyse(self._pattern, ordering.nested_dissection(self._pattern))

    def _tree_for(self, matrix: Sparse) -> "Supernodes | None":
        """An analysis whose pattern covers the matrix."""
        if ordering.is_small(self._size) or ordering.covers(self._pattern, matrix):
            return self._tree
        if self._wider is None or not ordering.covers(self._wider._pattern, matrix):
            self._wider = Factoriser([(self._wider or self)._pattern, matrix])
        return self._wider._tree


def _large_lu(matrix: Sparse, tree: "Supernodes") -> Factorisation | None:
    """By PARDISO if it is installed and finds good pivots, and else by SuperLU."""
    size, installed = len(tree.order), pardiso.binding() is not None
    if installed and tree.cost.factorise > _PARDISO_WORK:
        with room_for(_PARDISO_BYTES * tree.cost.bytes, size):
            if (factors := pardiso.Pardiso.of(matrix)) is not None:
                return factors
    with room_for(_SUPERLU_BYTES * tree.cost.bytes, size, "" if installed else pardiso.ADVICE):
        return LU.of(matrix, tree.order)


def symmetric(matrix: Sparse) -> Sparse:
    return sparse.csr_array((matrix + matrix.T) / 2)


def is_symmetric(matrix: Sparse, tolerance: float = 8 * EPS) -> bool:
    """Whether |Xᵢⱼ − Xⱼᵢ| ≤ tolerance·√|XᵢᵢXⱼⱼ| throughout, which no choice of units changes."""
    skew, roots = sparse.coo_array(matrix - matrix.T), np.sqrt(np.abs(matrix.diagonal()))
    return bool((np.abs(skew.data) <= tolerance * roots[skew.row] * roots[skew.col]).all())
