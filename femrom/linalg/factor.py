"""Sparse factorisations."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ..base.arrays import Sparse


def factorise(matrix: Sparse, pivot_threshold: float = 0.01) -> Any:
    """SuperLU's factors, ordered for a symmetric pattern; None if the matrix is singular."""
    try:
        return splu(
            sparse.csc_array(matrix),
            permc_spec="MMD_AT_PLUS_A",
            diag_pivot_thresh=pivot_threshold,
            options={"SymmetricMode": True},
        )
    except RuntimeError:
        return None


def factorise_definite(matrix: Sparse) -> Any:
    """The factors of a symmetric matrix if it is positive definite, else None.

    Without pivoting they are L·(D Lᵀ), and by Sylvester's law of inertia D > 0 decides.
    """
    if not (matrix.diagonal() > 0).all():
        return None
    lu = factorise(matrix, pivot_threshold=0.0)
    if lu is None or not np.array_equal(lu.perm_r, lu.perm_c):
        return None
    return lu if (lu.U.diagonal() > 0).all() else None


def symmetric(matrix: Sparse) -> Sparse:
    return sparse.csr_array((matrix + matrix.T) / 2)
