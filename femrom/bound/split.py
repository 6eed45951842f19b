"""A sum of terms at a point, as a multiple of its reference and a rest.

`Stability` has the notation, which is that of the operator. For the mass, Ā is M̄.
"""

from typing import NamedTuple

import numpy as np

from ..base.arrays import EPS, Array, Flags
from ..base.compiler import compiled, inlined
from .recursion import row

_PLUS, _MINUS = 0, 1  # along an axis for +S_q and −S_q


class Split(NamedTuple):
    """A ≥ alpha·Ā + margin·M̄, and A ≥ decay·M̄. Each is (S or 1, N)."""

    alpha: Array
    margin: Array
    decay: Array


class TermBounds(NamedTuple):
    """Those of `Stability`. `borrows`, (Q,), marks the terms that may take a share of Ā."""

    reference: Array
    lowest: Array
    share: Array
    borrows: Flags
    decay: float
    shift: float
    least_alpha: float

    @classmethod
    def of(
        cls, reference: Array, lowest: Array, share: Array, *, decay: float, shift: float,
        least_alpha: float,
    ) -> "TermBounds":  # fmt: skip
        """In the one set of types for which the split is compiled."""
        return cls(
            reference=np.array(reference, dtype=float),
            lowest=np.array(lowest, dtype=float, order="C"),
            share=np.array(share, dtype=float, order="C"),
            borrows=np.array(share.any(axis=(1, 2))),
            decay=float(decay),
            shift=float(shift),
            least_alpha=float(least_alpha),
        )


def split_terms(weights: Array, terms: TermBounds) -> Split:
    """Split for the coefficients (S or 1, Q, N). A NaN among them makes the decay NaN."""
    shape = max(len(weights), len(terms.lowest)), weights.shape[2]
    found = Split(np.empty(shape), np.empty(shape), np.empty(shape))
    _fill(np.ascontiguousarray(weights), terms, found)
    return found


@compiled
def _fill(weights: Array, terms: TermBounds, found: Split) -> None:
    borrowers = 0
    for borrows in terms.borrows:
        borrowers += borrows
    for k in range(len(found.alpha)):
        at_step, lowest = weights[row(weights, k)], terms.lowest[row(terms.lowest, k)]
        for n in range(at_step.shape[1]):
            taken = max(_least_ratio(at_step, n, terms.reference), terms.least_alpha)
            alpha, margin, term_by_term = taken, 0.0, 0.0
            for q in range(len(at_step)):
                rest = at_step[q, n] - taken * terms.reference[q]
                choice = (
                    _best_choice(rest, q, lowest, terms, taken / borrowers)
                    if terms.borrows[q]
                    else 0
                )
                alpha -= abs(rest) * terms.share[q, _side(rest), choice]
                margin += abs(rest) * lowest[q, _side(rest), choice]
                term_by_term += abs(at_step[q, n]) * lowest[q, _side(at_step[q, n]), 0]
            found.alpha[k, n], found.margin[k, n] = alpha, margin
            found.decay[k, n] = np.maximum(alpha * terms.decay + margin, term_by_term)


@inlined
def _side(weight: float) -> int:
    return _PLUS if weight > 0 else _MINUS


@inlined
def _least_ratio(weights: Array, n: int, reference: Array) -> float:
    """The multiple of Ā that all its terms have; a little less, lest rounding leave one short."""
    ratio = np.inf
    for q in range(len(reference)):
        if reference[q] != 0:
            ratio = min(ratio, weights[q, n] / reference[q])
    return ratio - 4 * EPS * abs(ratio) if ratio < np.inf else 1.0


@inlined
def _best_choice(weight: float, q: int, lowest: Array, terms: TermBounds, budget: float) -> int:
    """Choose one of the inequalities weight·S_q ≥ lowest·M̄ − spent·Ā, with spent below `budget`.

    A larger share of Ā allows less growth, but leaves less energy to measure residuals in.
    The bound goes roughly as exp(−decay·T) / √alpha, with T about 2 / (decay + shift). The
    merit is the logarithm of its inverse, over T.
    """
    best, best_merit, side = 0, -np.inf, _side(weight)
    for choice in range(lowest.shape[2]):
        spent = abs(weight) * terms.share[q, side, choice]
        if spent < budget:
            energy_left = np.log(1 - spent / budget) * (terms.decay + terms.shift) / 4
            merit = abs(weight) * lowest[q, side, choice] - spent * terms.decay + energy_left
            if merit > best_merit:
                best, best_merit = choice, merit
    return best
