"""Spectral bounds low(ξ) R ≤ C(x; ξ) ≤ high(ξ) R at every place, for a fixed definite tensor R(x).

C is the coefficient of a non-affine matrix. In what follows, the sign 1 stands for low, and −1
for high, which is minus the low of −C.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ...base.arrays import TINY, Array, Indices
from ...expressions.algebra import times
from ...expressions.formulas import Family, least_eigenvalues
from ...expressions.tree import Expression, number
from ...model.nonaffine import NonAffineMatrix
from .interpolant import Interpolant
from .samples import Samples
from .target import at_every_step

_DEFINITE = 1e-7  # the least of low over high, for a tensor that counts as definite
_CLOSE = 0.05  # The places that a query evaluates miss the extreme of all by at most this fraction,
_MARGIN = 0.1  # and this fraction is added, for the values that were not sampled.
_ROUND_OFF = 1e-9
_SURVEYED_PLACES = 512  # enough to tell whether a tensor is definite; `sampled` then checks all
_AVERAGED = 16  # samples in R. Any definite R is valid, and a typical one gives sharp bounds.


@dataclass(frozen=True, eq=False)
class SpectralBounds:
    """R has the values `reference` (C, P). `tensors` (C, n, n) are the term's, or a lone 1."""

    term: NonAffineMatrix
    tensors: Array
    reference: Array

    @cached_property
    def _inverse_factors(self) -> Array:
        """L⁻¹ at each place, where R = L Lᵀ."""
        return np.linalg.inv(np.linalg.cholesky(np.tensordot(self.reference.T, self.tensors, 1)))

    def against(self, places: Any) -> Array:
        """L⁻¹ T L⁻ᵀ for each channel's tensor T, (C, places, n, n)."""
        inverses = self._inverse_factors[places]
        return inverses @ self.tensors[:, None] @ inverses.transpose(0, 2, 1)

    def least(self, values: Array, places: Any) -> Array:
        """From values (N, C, places), the least eigenvalues of C against R, (N, places)."""
        relative = np.einsum("scp,cpij->spij", values, self.against(places), optimize=True)
        return least_eigenvalues(relative)

    def exact(self, sign: int) -> Expression:
        """low or high, if the term has but one place."""
        member = self._family(np.zeros(1, dtype=np.int64), sign).member(0)
        return times(number(sign - _ROUND_OFF), member)

    def sampled(self, interpolant: Interpolant, sign: int) -> Expression:
        """low or high, from a few of many places.

        The places are chosen greedily, so that in each sample one of them is close to the extreme.
        """
        target, term = interpolant.target, self.term
        scanned = interpolant.tests + at_every_step(term, target.box, target.times, 0, most=2)
        extreme_places = [
            self.least(sign * values, slice(None)).argmin(axis=1)
            for values in scanned.values_in_blocks(term, slice(None))
        ]
        places, chosen = np.union1d(interpolant.places, np.hstack(extreme_places)), list[int]()
        for values in (interpolant.seen + scanned).values_in_blocks(term, places):
            least = self.least(sign * values, places)
            extremes = least.min(axis=1, keepdims=True)
            is_close = least <= extremes + _CLOSE * np.abs(extremes)
            while len(is_close := is_close[~is_close[:, chosen].any(axis=1)]):
                chosen.append(int(is_close.sum(axis=0).argmax()))
        member = self._family(places[chosen], sign).member(0)
        return times(number(sign - _CLOSE - _MARGIN), member)

    def _family(self, places: Indices, sign: int) -> Family:
        """Its one member is the least eigenvalue of sign·C against R at these places."""
        mix = np.einsum("cpij,pq->pijcq", sign * self.against(places), np.eye(len(places)))
        mix = mix.reshape(-1, len(self.tensors) * len(places))
        return Family(self.term.formulas.at(places), mix, order=self.tensors.shape[1])


def scalar_sign(term: NonAffineMatrix) -> int:
    """±1 if the term is one coefficient times a semidefinite form of that sign, and else 0."""
    if len(term.tensors) > 1 or not term.is_symmetric:
        return 0
    eigenvalues = np.linalg.eigvalsh(term.tensors[0])
    low, high = eigenvalues[0], eigenvalues[-1]
    return 1 if low >= -1e-13 * high else -1 if high <= -1e-13 * low else 0


def definite_bounds(term: NonAffineMatrix, survey: Samples) -> SpectralBounds | None:
    """None unless the tensor is definite in all of the survey. R is a mean of samples."""
    if not term.is_symmetric or term.weights.min() < 0:
        return None
    tensors = np.full((1, 1, 1), float(sign)) if (sign := scalar_sign(term)) else term.tensors
    count = term.formulas.places.shape[1]
    reference = np.zeros((len(tensors), count))
    for block in survey[:_AVERAGED].values_in_blocks(term, slice(None)):
        for values in block:
            diagonals = np.einsum("cp,cii->pi", values, tensors)
            if diagonals.min() > 0:  # Each counts alike, whatever its size.
                reference += values / np.exp(np.log(diagonals).mean())
    bounds = SpectralBounds(term, tensors, reference / _AVERAGED)
    some = np.unique(np.linspace(0, count - 1, _SURVEYED_PLACES).astype(int))
    for values in survey.values_in_blocks(term, some):
        try:
            low, high = (sign * bounds.least(sign * values, some).min(axis=1) for sign in (1, -1))
        except np.linalg.LinAlgError:  # R is not definite
            return None
        is_switched_off = (count == 1) & (low >= 0) & (high <= TINY)
        if not ((low > _DEFINITE * high) | is_switched_off).all():
            return None
    return bounds
