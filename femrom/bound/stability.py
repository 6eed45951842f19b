"""The constants of the bound at any parameter, from eigenvalue bounds that were stored."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..base.arrays import EPS, Array, Indices
from ..model.time import TimeGrid


class Constants(NamedTuple):
    """What `bound.accumulate` needs, each (K or 1, N), and how the norms compare.

    `strength` divides a stored squared residual norm. `mass_low` and `mass_high`, (N,), enclose
    (v, M v) over (v, M̄ v).
    """

    decay: Array
    shift: Array
    factor: Array
    strength: Array
    mass_low: Array
    mass_high: Array


@dataclass(frozen=True, eq=False)
class Explicit:
    """A bound on the M̄-norm of I − dt M̄⁻¹A, which is convex in the coefficients of A.

    corners: (K or 1, 2^V), its values where the V coefficients `varied` are `low` or `high`
    (Q,); the others have low = high. norms: (K or 1, Q), the norms of dt M̄⁻¹A_q.
    """

    varied: Indices
    low: Array
    high: Array
    corners: Array
    norms: Array

    def factor(self, weights: Array) -> Array:
        inside = np.clip(weights, self.low[:, None], self.high[:, None])
        values = self.corners[:, :, None]
        for q in self.varied:
            share = (inside[:, [q]] - self.low[q]) / (self.high[q] - self.low[q])
            first, second = np.split(values, 2, axis=1)
            values = first + share * (second - first)
        return values[:, 0] + (self.norms[:, :, None] * np.abs(weights - inside)).sum(axis=1)


@dataclass(frozen=True, eq=False)
class Linearised:
    """What the nonlinear terms add to the decay and to the margin, at the solved parameters.

    points: (solves, p) in the unit cube. corrections: (2, K, solves).
    """

    points: Array
    corrections: Array
    nearest: bool

    def at(self, unit: Array) -> Array:
        """Interpolate to (N, p) points by inverse distances, or take the nearest: (2, K, N)."""
        squares = ((self.points[:, None] - unit) ** 2).sum(axis=2)
        if self.nearest:
            return self.corrections[:, :, squares.argmin(axis=0)]
        weights = 1 / (squares + 1e-30)
        # A mean cannot extrapolate, so extra decay counts only as far as every solve has it.
        credit = self.corrections.min(axis=2, keepdims=True).clip(0)
        return np.minimum(self.corrections @ (weights / weights.sum(axis=0)), credit)


@dataclass(frozen=True, eq=False)
class Stability:
    """Eigenvalue bounds against M̄, the mass at the centre of the ranges.

    Ā is the sum of reference[q]·S_q, where S_q is the symmetric part of operator term q. It holds
    the stiff, dissipative terms, and Ā ≥ decay·M̄. Residuals are measured in the dual norm of
    Ā + shift·M̄ if `energy`, and else of M̄. An axis of length 2 is for +S_q, then −S_q.

    least_alpha: the multiple of Ā that M̄ pays for at little cost, when a coefficient vanishes.
    lowest, share: (K or 1, Q, 2, choices) and (Q, 2, choices), with ±S_q ≥ lowest·M̄ − share·Ā.
        The first share is zero. Others serve a term that alone would allow fast growth.
    mass_reference, mass_lowest: (Qm,) and (Qm, 2), the same for the mass, with no share.
    norm_low, norm_high: these times the matrix of `problem.norm` enclose M̄.
    norm_spread: bounds the condition number of that matrix, scaled by its diagonal.
    """

    energy: bool
    decay: float
    shift: float
    least_alpha: float
    reference: Array
    lowest: Array
    share: Array
    mass_reference: Array
    mass_lowest: Array
    norm_low: float
    norm_high: float
    norm_spread: float
    explicit: Explicit | None = None
    linearised: Linearised | None = None

    def split(self, operator: Array) -> tuple[Array, Array, Array]:
        """From coefficients (K or 1, Q, N), find A ≥ alpha·Ā + margin·M̄ and A ≥ decay·M̄."""
        alpha = np.maximum(_least_ratio(operator, self.reference), self.least_alpha)
        rest = operator - alpha[:, None] * self.reference[:, None]
        alone, borrowers, whole = self.lowest[..., 0], self._borrowers, alpha[..., None]
        margin: Any = 0.0
        for q in borrowers:
            lent, gained = self._borrow(q, rest[:, q, :, None], whole / len(borrowers))
            alpha, margin, rest[:, q] = alpha - lent, margin + gained, 0
        margin = margin + _signed_sum(rest, alone)
        return alpha, margin, np.maximum(alpha * self.decay + margin, _signed_sum(operator, alone))

    @cached_property
    def _borrowers(self) -> list[int]:
        return [q for q, shares in enumerate(self.share) if shares.any()]

    def _borrow(self, q: int, weight: Array, budget: Array) -> tuple[Array, Array]:
        """Choose a term's share, weighing the growth that it saves against the energy it takes."""
        lowest, share = self.lowest[:, q, :, None], self.share[q]
        gained = weight * np.where(weight > 0, lowest[:, 0], -lowest[:, 1])
        lent = weight * np.where(weight > 0, share[0], -share[1]) + np.zeros_like(gained)
        left = np.log(np.maximum(1 - lent / budget, 1e-300)) * (self.decay + self.shift) / 4
        merit = np.where(lent < budget, gained - lent * self.decay + left, -np.inf)
        best = (*np.indices(merit.shape[:2], sparse=True), merit.argmax(axis=2))
        return lent[best], gained[best]

    def constants(self, time: TimeGrid, operator: Array, mass: Array, unit: Array) -> Constants:
        """The constants at N points, from their coefficients and places (N, p) in the unit cube."""
        low, high = self.mass_range(mass)
        low = np.where(low > 0, low, np.nan)
        alpha, margin, linear = self.split(operator)
        decay = linear
        if self.linearised:
            # A nonlinear term may use up half of the dissipation.
            corrections = self.linearised.at(unit)
            alpha, margin, decay = alpha / 2, margin + corrections[1], linear + corrections[0]
            decay = np.maximum(decay, alpha * self.decay + margin) if self.energy else decay
        nonlinear_decay, decay = decay - linear, decay / np.where(decay > 0, high, low)
        shift = alpha * self.shift - margin
        shift = shift / np.where(shift > 0, low, high)

        theta, dt = time.theta, time.dt
        if self.explicit:
            factor = self.explicit.factor(operator / low)
            factor = np.maximum(factor, 1) if len(self.mass_reference) > 1 else factor
            factor = factor - dt * np.minimum(nonlinear_decay, 0) / low
        else:
            factor = (1 - (1 - theta) * dt * decay) / (1 + theta * dt * decay)
            factor = np.maximum(factor, (1 - theta) / theta)
        strength = np.where(alpha > 0, alpha, np.nan) if self.energy else low[None]
        return Constants(decay, shift, factor, strength, low, high)

    def mass_range(self, mass: Array) -> tuple[Array, Array]:
        """From coefficients (1, Qm, N), the multiples of M̄ that enclose the mass."""
        if len(self.mass_reference) == 1:
            return (mass[0, 0] / self.mass_reference,) * 2
        return self._mass_side(mass), -self._mass_side(-mass)

    def _mass_side(self, mass: Array) -> Array:
        ratio = _least_ratio(mass, self.mass_reference)
        rest = mass - ratio[:, None] * self.mass_reference[:, None]
        lowest = self.mass_lowest[None]
        return np.maximum(ratio + _signed_sum(rest, lowest), _signed_sum(mass, lowest))[0]


def _least_ratio(weights: Array, reference: Array) -> Array:
    used = reference != 0
    if not used.any():
        return np.ones_like(weights, shape=(1, weights.shape[2]))
    ratio = (weights[:, used] / reference[used, None]).min(axis=1)
    return ratio - 4 * EPS * np.abs(ratio)  # so that rounding leaves no term a negative rest


def _signed_sum(weights: Array, values: Array) -> Array:
    """Σ_q |weights| · values[..., q, 0 if the weight is positive else 1]."""
    return (weights * np.where(weights > 0, values[..., :1], -values[..., 1:])).sum(axis=1)
