"""Proved bounds on the eigenvalues of sparse symmetric matrices."""

from typing import Any

import numpy as np
from scipy import sparse

from ..base.arrays import EPS, Array, Sparse
from ..base.errors import ProblemError
from .factor import factorise_definite


class Spectrum:
    """Eigenvalues against a positive definite `mass`, which lies between `low` and `high` times
    its diagonal."""

    def __init__(self, mass: Sparse) -> None:
        self.mass = mass
        self.diagonal: Array = mass.diagonal()
        sums = abs(mass).sum(axis=1) / self.diagonal
        self.low, self.high = 2 - float(sums.max()), float(sums.max())
        if self.low < 0.45:
            self.low = 0.45  # linear elements have 0.5
            while factorise_definite(mass - self.low * sparse.diags_array(self.diagonal)) is None:
                self.low /= 2
                if self.low < EPS:
                    raise ProblemError("the mass is singular to round-off. Rescale or mend it.")

    def radius(self, matrix: Sparse) -> float:
        """A cheap bound on the size of all eigenvalues."""
        return float((abs(matrix).sum(axis=1) / self.diagonal).max() / self.low)

    def gershgorin(self, matrix: Sparse) -> float:
        """A cheap lower bound."""
        own = matrix.diagonal()
        least = float(((own + np.abs(own) - abs(matrix).sum(axis=1)) / self.diagonal).min())
        return least / (self.low if least < 0 else self.high)

    def lowest(
        self,
        matrix: Sparse,
        slack: float,
        *,
        relative: float = 0.01,
        enough: float = np.inf,
        guess: float | None = None,
    ) -> float:
        """A lower bound on the least eigenvalue, within `slack` or `relative` of it, or `enough`.

        Ritz values bound it from above. A shift is below it exactly when the shifted matrix is
        positive definite, which its factorisation shows.
        """
        # Allow for round-off row by row: on a graded mesh, one number for all would be far too big.
        matrix = matrix - sparse.diags_array(16 * EPS * abs(matrix).sum(axis=1))
        low, high = self.gershgorin(matrix), float((matrix.diagonal() / self.diagonal).min())
        slack = slack or 1e-12 * abs(high)

        def gap() -> float:
            return max(slack, relative * abs(high))

        shift = min(-slack / 2, high - gap() / 2) if guess is None else guess
        while high - low > gap() and low < enough:
            if not low < shift < high:  # bisect, by orders of magnitude while they differ
                shift = slack * np.sinh((np.arcsinh(low / slack) + np.arcsinh(high / slack)) / 2)
                if not low < shift < high:
                    break
            if (lu := factorise_definite(matrix - shift * self.mass)) is None:
                high = shift
            elif (low := shift) < enough and high - low > gap():
                high = min(high, self._ritz(matrix, lu))
                shift = high - gap() / 8
        return low - 16 * EPS * abs(low) * self.high / self.low

    def _ritz(self, matrix: Sparse, lu: Any, steps: int = 12) -> float:
        """The least Ritz value on a Krylov space of the shifted inverse."""
        rows = np.empty((steps, len(self.diagonal)))
        force = self.mass @ (1 + np.random.default_rng(0).standard_normal(rows.shape[1]))
        for i in range(steps):
            vector = lu.solve(force)
            size = np.sqrt(vector @ (self.mass @ vector))
            for _ in range(2):
                vector -= rows[:i] @ (self.mass @ vector) @ rows[:i]
            force = self.mass @ vector
            if not (rest := np.sqrt(vector @ force)) > 1e-10 * size:
                rows = rows[:i]
                break
            rows[i], force = vector / rest, force / rest
        return float(np.linalg.eigvalsh(rows @ (matrix @ rows.T)).min(initial=np.inf))
