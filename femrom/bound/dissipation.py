"""The operator's constants: which terms form Ā, and how far each term can be from dissipative.

`Stability` explains the notation. A `rate` is the size of the eigenvalues that matter.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..base.arrays import Array, Sparse
from ..linalg.cells import combined
from ..linalg.eigenvalues import Spectrum
from .stability import Stability
from .terms import Terms

SIGNS = (1, -1)
SLACK = 0.02  # an error in an eigenvalue that does not matter, over the rate
_SHARP = 0.01  # the share of that slack which a semidefinite term may lie below zero
_STIFF = 30.0  # a term that damps some mode this many times in the span of time joins Ā
_NEARLY = 0.01  # if no mode grows at more than this share of that pace
# Ā pays for a term's range: α falls as its square root. So a coefficient that comes closer to zero
# than this, beside its largest value, stays out. A steady solve has nothing but Ā to rest on.
_VANISHING, _VANISHING_IF_STEADY = 1e-10, 1e-14
_NEEDY = 0.5  # a term that alone would allow growth faster than this, over the rate, borrows
_SHARES = (0, 0.15, 0.45, 0.9, 3, 12)  # of the energy that a term can borrow where it is largest


class Reference(NamedTuple):
    """Ā = Σ weights[q]·S_q, where sign(weights[q])·S_q ≥ floors[q]·M̄. Each is (Q,)."""

    weights: Array
    floors: Array

    def least_ratio(self, terms: Terms) -> float:
        """The least α over the ranges."""
        used = self.weights != 0
        return float((terms.weights[:, used] / self.weights[used, None]).min(initial=1))


def reference(terms: Terms, spectrum: Spectrum, span: float | None) -> Reference:
    """Choose the terms of Ā: those that are fixed, of one sign, dissipative, and stiff.

    Each has the geometric mean of its coefficient's extremes. With no `span`, as for a steady
    solve, a term need not be stiff.
    """
    weights, floors = np.zeros((2, len(terms)))
    vanishing = _VANISHING_IF_STEADY if span is None else _VANISHING
    for q in range(len(terms)):
        sign = np.sign(terms.weights[0, q, 0])
        least, most = (sign * terms.weights[:, q]).min(), np.abs(terms.weights[:, q]).max()
        if terms.moves(q) or least <= vanishing * most:
            continue
        matrix = terms.matrix(q, sign)
        peak = (matrix.diagonal() / spectrum.diagonal).max()
        if peak <= 0 or (span is not None and most * peak * span < _STIFF):
            continue
        limit, guess = -_NEARLY * peak, -spectrum.round_off(matrix)
        floors[q] = spectrum.lowest(matrix, -limit / 2, enough=limit, guess=max(guess, limit))
        if floors[q] >= 1.01 * limit:
            weights[q] = sign * np.sqrt(least) * np.sqrt(most)
    return Reference(weights, floors)


def lowest_of_terms(terms: Terms, spectrum: Spectrum, chosen: Reference, rate: float) -> Array:
    """Numbers with ±S_q ≥ lowest·M̄, (K or 1, Q, 2)."""
    lowest = np.zeros((max(map(len, terms.sum.parts), default=1), len(terms), 2))
    for q in range(len(terms)):
        for side, sign in enumerate(SIGNS):
            if sign * chosen.weights[q] > 0:
                slack = _SHARP * _slack(terms, q, sign, rate)
                lowest[:, q, side] = spectrum.lowest(
                    terms.matrix(q, sign), slack, enough=-slack, floor=chosen.floors[q]
                )
            else:
                lowest[:, q, side] = _lowest(terms, spectrum, q, sign, rate)
    return lowest


def with_shares(
    stability: Stability, terms: Terms, spectrum: Spectrum, stiff: Sparse, rate: float
) -> Stability:
    """Add bounds ±S_q ≥ lowest·M̄ − share·Ā, for terms that alone would allow fast growth.

    An inflow is such a term: large against M̄, since it acts on a boundary, but small against Ā.
    """
    alpha = stability.split(terms.weights)[0]
    rest = terms.weights - alpha[:, None] * stability.reference[:, None]
    signed = rest[..., None] * SIGNS  # (K or 1, Q, N, 2)
    growth = -stability.lowest[..., 0].min(axis=0) * signed.max(axis=(0, 2)).clip(0)
    needy = growth > _NEEDY * rate
    if not (needy.any() and stability.reference.any()):
        return stability
    budget = alpha / needy.any(axis=1).sum()
    lowest = stability.lowest.repeat(len(_SHARES), axis=3)
    share = np.zeros(lowest.shape[1:])
    for q, side in np.argwhere(needy):
        share[q, side] = np.divide(_SHARES, (signed[:, q, :, side] / budget).max())
        for i, amount in enumerate(share[q, side, 1:], 1):
            loan = combined([amount], [stiff])
            last = lowest[0, q, side, i - 1]  # A larger loan can only raise it.
            lowest[:, q, side, i] = _lowest(terms, spectrum, q, SIGNS[side], rate, loan, last)
    return replace(stability, lowest=lowest, share=share)


def _lowest(
    terms: Terms,
    spectrum: Spectrum,
    q: int,
    sign: int,
    rate: float,
    loan: Sparse = None,
    guess: float | None = None,
) -> Array:
    """Bound sign·S_q + loan from below, for each piece of the term; `guess` is for the first."""
    slack = _slack(terms, q, sign, rate)
    bounds: list[float] = []
    for k in range(len(terms.sum.parts[q])):
        matrix = terms.matrix(q, sign, k)
        if loan is not None:
            matrix = combined([1, 1], [matrix, loan])
        if guess is None:  # Many terms are semidefinite, or skew but for round-off.
            guess = -min(slack / 2, spectrum.round_off(matrix))
        bounds.append(spectrum.lowest(matrix, slack, guess=guess))
        guess = bounds[-1] - slack / 4
    return np.array(bounds)


def _slack(terms: Terms, q: int, sign: int, rate: float) -> float:
    """How close a bound on sign·S_q must be. Any will do if that sign does not occur."""
    most = (sign * terms.weights[:, q]).max()
    return SLACK * rate / most if most > 0 else np.inf
