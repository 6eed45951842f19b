"""Numbers with low(ξ) R ≤ C(x; ξ) ≤ high(ξ) R at every point, for a fixed definite tensor R(x)."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ...base.arrays import TINY, Array, Indices
from ...expressions.algebra import times
from ...expressions.formulas import Family, least_eigenvalues
from ...expressions.tree import Expression, number
from ...model.unsplit import UnsplitMatrix
from .occasions import Occasions
from .skeleton import Skeleton

_FIRM = 1e-7  # the least of low over high, for a tensor that counts as definite
_CLOSE = 0.05  # the places that are chosen miss the extreme of all by no more than this share,
_MARGIN = 0.1  # and this share is added to what was measured
_ROUND_OFF = 1e-9
_SURVEYED = 512  # places, to tell what kind of tensor it is
_AVERAGED = 16  # samples in R


@dataclass(frozen=True, eq=False)
class Enclosure:
    """R has the values `reference` (C, P). `tensors` (C, n, n) are the term's, or a lone 1."""

    term: UnsplitMatrix
    tensors: Array
    reference: Array

    @cached_property
    def _whiteners(self) -> Array:
        return np.linalg.inv(np.linalg.cholesky(np.tensordot(self.reference.T, self.tensors, 1)))

    def against(self, places: Any) -> Array:
        """Each channel's tensor in coordinates in which R is the identity, (C, places, n, n)."""
        whiteners = self._whiteners[places]
        return whiteners @ self.tensors[:, None] @ whiteners.transpose(0, 2, 1)

    def least(self, values: Array, places: Any) -> Array:
        """From values (N, C, places), the least eigenvalues of C against R, (N, places)."""
        whitened = np.einsum("scp,cpij->spij", values, self.against(places), optimize=True)
        return least_eigenvalues(whitened)

    def exact(self, sign: int) -> Expression:
        """low for the sign 1, and high for −1, if the term has but one place."""
        member = self._family(np.zeros(1, dtype=np.int64), sign).member(0)
        return times(number(sign - _ROUND_OFF), member)

    def measured(self, skeleton: Skeleton, sign: int) -> tuple[Expression, Array]:
        """The same from a few of many places, with its values at the skeleton's tests."""
        tests, training = skeleton.tests, skeleton.task.draw(0)
        everywhere = [
            self.least(sign * tests.take([i]).values(self.term, slice(None)), slice(None))[0]
            for i in range(len(tests.times))
        ]
        places = np.union1d(skeleton.places, [each.argmin() for each in everywhere])
        least = self.least(sign * training.joined(tests).values(self.term, places), places)
        extremes, chosen = least.min(axis=1), list[int]()
        is_close = least <= (extremes + _CLOSE * np.abs(extremes))[:, None]
        while len(is_close):
            chosen.append(int(is_close.sum(axis=0).argmax()))
            is_close = is_close[~is_close[:, chosen[-1]]]
        family, factor = self._family(places[chosen], sign), sign - _CLOSE - _MARGIN
        return times(number(factor), family.member(0)), factor * tests.members(family)[:, 0]

    def _family(self, places: Indices, sign: int) -> Family:
        mix = np.einsum("cpij,pq->pijcq", sign * self.against(places), np.eye(len(places)))
        mix = mix.reshape(-1, len(self.tensors) * len(places))
        return Family(self.term.formulas.at(places), mix, order=self.tensors.shape[1])


def scalar_sign(term: UnsplitMatrix) -> int:
    """±1 if the term is one coefficient times a semidefinite form of that sign, and else 0."""
    if len(term.tensors) > 1 or not term.is_symmetric:
        return 0
    low, *_, high = np.tile(np.linalg.eigvalsh(term.tensors[0]), 2)
    return 1 if low >= -1e-13 * high else -1 if high <= -1e-13 * low else 0


def firm_enclosure(term: UnsplitMatrix, survey: Occasions) -> Enclosure | None:
    """None unless the tensor is definite in all of the survey. R is a mean of samples."""
    if not term.is_symmetric or term.weights.min() < 0:
        return None
    tensors = np.full((1, 1, 1), float(sign)) if (sign := scalar_sign(term)) else term.tensors
    count = term.formulas.places.shape[1]
    reference = np.zeros((len(tensors), count))
    for i in range(_AVERAGED):
        values = survey.take([i]).values(term, slice(None))[0]
        diagonals = np.einsum("cp,cii->pi", values, tensors)
        if diagonals.min() > 0:  # Each counts alike, whatever its size.
            reference += values / np.exp(np.log(diagonals).mean())
    enclosure = Enclosure(term, tensors, reference / _AVERAGED)
    some = np.unique(np.linspace(0, count - 1, _SURVEYED).astype(int))
    try:
        values = survey.values(term, some)
        low, high = (sign * enclosure.least(sign * values, some).min(axis=1) for sign in (1, -1))
    except np.linalg.LinAlgError:
        return None
    is_firm = (low > _FIRM * high) | ((high <= TINY) & (low >= 0) & (count == 1))
    return enclosure if is_firm.all() else None
