"""Proved bounds on the eigenvalues of sparse symmetric matrices."""

import numpy as np
from scipy import sparse

from ..base.arrays import EPS, Array, Sparse
from ..base.errors import ProblemError
from .cells import bounds_of
from .factor import Factoriser
from .protocols import Factorisation

_ROUND_OFF = 16 * EPS  # of a row's entries, in forming a matrix and in factorising it
_FIRM = 0.45  # a mass above this times its diagonal needs no closer look. Linear elements have 0.5.
_EVEN = 0.9  # where a mass's density varies less within each cell, the cells bound it closely
_RITZ_STEPS = 12


class Spectrum:
    """The eigenvalues λ of S v = λ M v, for symmetric matrices S and one positive definite `mass`.

    That lies between `low` and `high` times its `diagonal`. Give `low` if it is known.
    """

    def __init__(
        self, mass: Sparse, factoriser: Factoriser | None = None, low: float | None = None
    ) -> None:
        self.mass, self.factoriser = mass, factoriser or Factoriser([mass])
        self.diagonal: Array = mass.diagonal()
        cells = bounds_of(mass)
        self._cells = cells if cells is not None and cells.is_definite else None
        self.high = float((_row_sums(mass) / self.diagonal).max())
        self.low = self._against_diagonal() if low is None else low

    def radius(self, matrix: Sparse) -> float:
        """A cheap bound on the size of all eigenvalues."""
        return float((_row_sums(matrix) / self.diagonal).max() / self.low)

    def round_off(self, matrix: Sparse) -> float:
        """A size that round-off does not reach in any eigenvalue."""
        return 4 * _ROUND_OFF * self.radius(matrix)

    def floor(self, matrix: Sparse) -> float:
        """A cheap lower bound: by Gershgorin's theorem, or from the matrices of the cells."""
        own, sums = matrix.diagonal(), (1 + _ROUND_OFF) * _row_sums(matrix)
        least = float(((own + np.abs(own) - sums) / self.diagonal).min())
        least /= self.low if least < 0 else self.high
        if self._cells is not None and (cells := bounds_of(matrix)) is not None:
            return max(least, cells.against(self._cells))
        return least

    def ceiling(self, matrix: Sparse, factor: Factorisation | None = None) -> float:
        """An upper bound on the least eigenvalue, but for round-off: a Rayleigh quotient.

        It is close if `factor` is that of S − σM, for some σ not far below the eigenvalue.
        """
        if factor is not None:
            return self._ritz(matrix, factor)
        constant = matrix.sum() / self.mass.sum() if self.mass.sum() > 0 else np.inf
        return float(min((matrix.diagonal() / self.diagonal).min(), constant))

    def lowest(
        self,
        matrix: Sparse,
        slack: float,
        *,
        relative: float = 0.01,
        enough: float = np.inf,
        guess: float | None = None,
        floor: float = -np.inf,
        ceiling: float = np.inf,
    ) -> float:
        """A lower bound on the least eigenvalue, within `slack` or `relative` of it, or `enough`.

        A shift σ is below it exactly when S − σM is positive definite, which a factorisation
        shows. `guess` is the first shift to try, and none is tried if cheap bounds will do.
        `floor` is a lower bound that is proved already, and `ceiling` an upper one.
        """
        low = max(floor, self.floor(matrix))
        # Allow for round-off row by row: on a graded mesh, one number for all would be far too big.
        matrix = matrix - sparse.diags_array(_ROUND_OFF * _row_sums(matrix))
        high = min(ceiling, self.ceiling(matrix))
        slack = slack or 1e-12 * (abs(high) or abs(low))

        def gap() -> float:
            return max(slack, relative * abs(high))

        def settles(bound: float) -> bool:
            return high - bound <= gap() or bound >= enough

        shift = min(-slack / 2, high - gap() / 2) if guess is None else guess
        while not settles(low):
            if not low < shift < high:  # bisect, by orders of magnitude while they differ
                shift = slack * np.sinh((np.arcsinh(low / slack) + np.arcsinh(high / slack)) / 2)
                if not low < shift < high:
                    break
            shifted = matrix - shift * self.mass
            if settles(shift):
                low, high = (shift, high) if self.factoriser.is_definite(shifted) else (low, shift)
            elif (ritz := self._ritz_if_definite(matrix, shifted)) is None:
                high = shift
            else:
                low, high = shift, min(high, ritz)
                shift = high - gap() / 8
        return float(low - _ROUND_OFF * abs(low) * self.high / self.low)

    def _against_diagonal(self) -> float:
        """A number `low` with M ≥ low·diag(M)."""
        low = 2 - self.high  # by Gershgorin's theorem
        if self._cells is not None:
            low = max(low, self._cells.against_diagonal())
            if self._cells.against(self._cells) >= _EVEN:
                return low
        if low < _FIRM:
            lumped = Spectrum(sparse.diags_array(self.diagonal, format="csr"), self.factoriser, 1.0)
            low = lumped.lowest(self.mass, EPS, relative=0.1, enough=_FIRM, guess=_FIRM, floor=low)
        if not low > 0:
            raise ProblemError("the mass is singular to round-off. Rescale or mend it.")
        return low

    def _ritz_if_definite(self, matrix: Sparse, shifted: Sparse) -> float | None:
        factor = self.factoriser.definite(shifted)
        return None if factor is None else self._ritz(matrix, factor)

    def _ritz(self, matrix: Sparse, factor: Factorisation) -> float:
        """The least Ritz value on a Krylov space of the shifted inverse."""
        rows = np.empty((_RITZ_STEPS, len(self.diagonal)))  # orthonormal in the mass
        force = self.mass @ (1 + np.random.default_rng(0).standard_normal(rows.shape[1]))
        for i in range(len(rows)):
            vector = factor.solve(force)
            size = np.sqrt(vector @ (self.mass @ vector))
            for _ in range(2):
                vector -= rows[:i] @ (self.mass @ vector) @ rows[:i]
            force = self.mass @ vector
            if not (rest := np.sqrt(max(vector @ force, 0))) > 1e-10 * size:
                rows = rows[:i]
                break
            rows[i], force = vector / rest, force / rest
        return float(np.linalg.eigvalsh(rows @ (matrix @ rows.T)).min(initial=np.inf))


def _row_sums(matrix: Sparse) -> Array:
    return abs(matrix).sum(axis=1)
