"""The constants of the bound at any parameter, from eigenvalue bounds that were stored."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..base.arrays import Array, Indices
from ..model.time.scheme import Scheme
from .split import Split, TermBounds, split_terms


class Constants(NamedTuple):
    """The constants of the bound at N points, against the mass M there. (S or 1, N) each:

    decay: λ, with (v, Av) ≥ λ (v, Mv).
    shift: c, which makes the energy norm y² = (v, Av) + c (v, Mv).
    factor: g, which bounds the norm of a step.
    strength: the norm of the recursion, squared, is at least this times the stored norm.

    mass_low, mass_high: (N,), with mass_low·M̄ ≤ M ≤ mass_high·M̄.
    jump_gain: (N,), the most that an error of norm 1 adds to Δ.
    """

    decay: Array
    shift: Array
    factor: Array
    strength: Array
    mass_low: Array
    mass_high: Array
    jump_gain: Array


@dataclass(frozen=True, eq=False)
class Explicit:
    """A bound on the M̄-norm of I − dt M̄⁻¹A, which is convex in the coefficients of A.

    corners: (S or 1, 2^V), its values where the V coefficients `varied` are `low` or `high`
    (Q,); the others have low = high. norms: (S or 1, Q), the norms of dt M̄⁻¹A_q.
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

    points: (solves, p) in the unit cube. corrections: (2, S, solves).
    """

    points: Array
    corrections: Array
    nearest: bool

    def at(self, unit: Array) -> Array:
        """Interpolate to (N, p) points by inverse distances, or take the nearest: (2, S, N)."""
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
    lowest, share: (S or 1, Q, 2, choices) and (Q, 2, choices), with ±S_q ≥ lowest·M̄ − share·Ā.
        The first share is zero. The others serve a term such as an inflow: against M̄ alone, it
        would allow growth at a rate of 1/h, which the diffusion in Ā in fact prevents.
    mass_reference, mass_lowest: (Qm,) and (Qm, 2), the same for the mass, with no share.
    norm_low, norm_high: these times the matrix of `problem.norm` enclose M̄.
    norm_spread: bounds the condition number of that matrix, scaled by its diagonal.
    weak_norms: (Qm,), with inertia the norms of the parts of N in model/first_order.py, against M̄.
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
    weak_norms: Array | None = None

    def constants(
        self, scheme: Scheme, operator: Array, mass: Array, unit: Array | None
    ) -> Constants:
        """The constants at N points, from the coefficients (S or 1, Q, N) and (1, Qm, N).

        `unit`, (N, p), are the points in the unit cube. Without them, `linearised` is left out.
        """
        low, high = self.mass_range(mass)
        low = np.where(low > 0, low, np.nan)
        split = linear = self.split(operator)
        if self.linearised and unit is not None:
            split = self._with_nonlinear_terms(linear, self.linearised.at(unit))

        # From M̄ to M: take the end of the mass's range that errs on the safe side.
        decay = split.decay / np.where(split.decay > 0, high, low)
        shift = split.alpha * self.shift - split.margin  # then y² ≥ alpha·(Ā + self.shift·M̄)
        shift = shift / np.where(shift > 0, low, high)

        dt = scheme.dt[:, None]
        if self.explicit:
            factor = self.explicit.factor(operator / low)
            factor = np.maximum(factor, 1) if len(self.mass_reference) > 1 else factor
            factor = factor + dt * np.maximum(linear.decay - split.decay, 0) / low
        elif scheme.is_implicit_euler:  # the next case, in half the calls of a single query
            factor = scheme.storage[:, None] / (scheme.storage[:, None] + dt * decay)
        else:
            theta, m = scheme.theta[:, None], scheme.storage[:, None]
            slowest = (m - (1 - theta) * dt * decay) / (m + theta * dt * decay)
            factor = np.maximum(slowest, (1 - theta) / theta)
        strength = np.where(split.alpha > 0, split.alpha, np.nan) if self.energy else low[None]
        gain = np.sqrt(high * self.norm_high)
        if self.weak_norms is not None:
            gain = self.weak_norms @ np.abs(mass[0]) * np.sqrt(self.norm_high / low)
            if scheme.first_shown:  # That step's B has the norms of the mass, so ‖e‖ ≤ η / √low.
                decay[0], factor[0] = np.sqrt(low) / gain, 0
        return Constants(decay, shift, factor, strength, low, high, gain)

    def split(self, operator: Array) -> Split:
        """Take as much of Ā out of A as every term in it has, and bound the rest by M̄."""
        return split_terms(operator, self._operator_terms)

    def mass_range(self, mass: Array) -> tuple[Array, Array]:
        """From coefficients (1, Qm, N), the multiples of M̄ that enclose the mass."""
        if len(self.mass_reference) == 1:
            return (mass[0, 0] / self.mass_reference,) * 2
        return self._least_multiple(mass), -self._least_multiple(-mass)

    @cached_property
    def _operator_terms(self) -> TermBounds:
        return TermBounds.of(
            self.reference,
            self.lowest,
            self.share,
            decay=self.decay,
            shift=self.shift,
            least_alpha=self.least_alpha,
        )

    @cached_property
    def _mass_terms(self) -> TermBounds:
        lowest = self.mass_lowest[None, :, :, None]
        no_share = np.zeros_like(lowest[0])
        return TermBounds.of(
            self.mass_reference, lowest, no_share, decay=1, shift=0, least_alpha=-np.inf
        )

    def _with_nonlinear_terms(self, linear: Split, corrections: Array) -> Split:
        """A nonlinear term may use up half of the dissipation."""
        to_decay, to_margin = corrections
        alpha, margin, decay = linear.alpha / 2, linear.margin + to_margin, linear.decay + to_decay
        if self.energy:
            decay = np.maximum(decay, alpha * self.decay + margin)
        return Split(alpha, margin, decay)

    def _least_multiple(self, mass: Array) -> Array:
        return split_terms(mass, self._mass_terms).decay[0]
