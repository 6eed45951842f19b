"""The L² mass of each cell, against which the cell's other matrices are bounded."""

from typing import Any

import numpy as np

from ...base.arrays import Array, Indices
from ...linalg.cells import enclose

_AFFINE = 1e-9  # where no Jacobian varies more in a cell, all masses are multiples of one matrix


class ElementMasses:
    """Jₑ = volumes[e]·Cₑ Cₑᵀ for one component, where Cₑ is the same in all affine cells.

    `firmness` is a number with Jₑ ≥ firmness·diag(Jₑ) in every cell.
    """

    def __init__(self, element: Any, points: Array, dx: Array) -> None:
        """From a quadrature's reference `points` (dimension, q) and weights `dx` (cells, q)."""
        shapes = np.array([element.lbasis(points, i)[0] for i in range(len(element.doflocs))])
        self._volumes = dx.sum(axis=1)
        shares = dx / self._volumes[:, None]
        if np.abs(shares - shares[0]).max() <= _AFFINE * np.abs(shares[0]).max():
            shares = shares[:1]
        masses = np.tensordot(shares, shapes[:, None] * shapes, axes=(1, 2))  # (cells or 1, n, n)
        roots = np.sqrt(np.einsum("cii->ci", masses))
        scaled = masses / (roots[:, None] * roots[:, :, None])
        self.firmness = float(np.linalg.eigvalsh(scaled)[:, 0].min()) * (1 - 1e-10)
        # A cell that folds between these points, or a rule with negative weights, measures nothing.
        self.is_sound = self.firmness > 1e-10
        self._inverses = np.linalg.inv(np.linalg.cholesky(masses)) if self.is_sound else masses

    def enclose(self, matrices: Array, cells: Indices) -> tuple[Array, Array]:
        """For symmetric matrices Sₑ (n, n, cells), numbers with low·Jₑ ≤ Sₑ ≤ high·Jₑ."""
        half = self._divide(matrices, cells).transpose(1, 0, 2)
        low, high = enclose(self._divide(half, cells))
        return low / self._volumes[cells], high / self._volumes[cells]

    def _divide(self, matrices: Array, cells: Indices) -> Array:
        """Cₑ⁻¹Sₑ, for each component. The rows of Sₑ run over nodes, and then over components."""
        by_node = matrices.reshape(self._inverses.shape[1], -1, len(cells))
        if len(self._inverses) == 1:
            return np.tensordot(self._inverses[0], by_node, axes=1).reshape(matrices.shape)
        product = self._inverses[cells] @ np.ascontiguousarray(by_node.transpose(2, 0, 1))
        return np.ascontiguousarray(product.transpose(1, 2, 0)).reshape(matrices.shape)
