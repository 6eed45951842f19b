"""The bound on the error of a reduced solution. docs/method.md derives it.

Let e be the full state minus the reduced one, and ρ what the reduced states leave over in a step
of the full model. For a linear problem,

    m M (e⁺ − e) + dt A (θ e⁺ + (1−θ) e) = ρ,

and `certify` gives ‖e‖ ≤ bound at every step, in `problem.norm`. That is proved up to round-off,
for any spaces and at any parameter value, provided that

    M is symmetric and positive definite,
    (v, A v) ≥ λ (v, M v) for all v, with m + θ dt λ > 0.

Where either cannot be shown, the bound is infinite. With inertia, y of model/first_order.py takes
the place of e. The pieces, in the order of their use:

    constants.py   once, at full size: bounds on the eigenvalues of the parts of M and A
    stability.py   from those, λ and the other constants at a parameter value, with split.py
    recursion.py   from the constants and the norms of ρ, the bound step by step
    outputs.py     from that, the bounds of outputs; adjoints.py for corrected ones
    estimate.py    what stands beside the proof, or in its place for a nonlinear problem
"""

from typing import NamedTuple

import numpy as np

from ..base.arrays import EPS, TINY, Array
from ..model.time.scheme import Scheme
from .recursion import Rates, Residuals, StepSizes, accumulate
from .stability import Constants, Stability

_STATE_NOISE = 64  # units in the last place that building a state from its coordinates can lose
_FRAME_NOISE = 16  # the same for the orthonormality of a frame, times the norm's condition number


class Certificate(NamedTuple):
    """The bound at N points, with the steps that led to it.

    bound: (S+1, N), in `problem.norm`.
    in_mass_norm: (S+1, N), Δ, in the norm of the mass at each point.
    residuals: η and the jumps, in the norms of each point.
    """

    bound: Array
    in_mass_norm: Array
    residuals: Residuals
    constants: Constants


def certify(
    stability: Stability,
    scheme: Scheme,
    constants: Constants,
    measured: Residuals,
    norms: Array,
    earlier: Array | None = None,
) -> Certificate:
    """Bound the error of reduced states with these `norms`, (S+1, N).

    `measured` holds the residuals in the stored dual norm, and the jumps in `problem.norm`.
    `earlier`, (N,), is Δ at the first state, if the scheme continues another.
    """
    # Squares that underflow were lost in the norms, unless the solution is exactly zero.
    is_moving = (measured.jumps[0] > 0) | (measured.steps.max(axis=0) > 0)
    underflow = TINY * is_moving
    steps = (measured.steps + underflow) / np.sqrt(constants.strength)
    jumps = measured.jumps * constants.jump_gain
    jumps[0] += underflow if earlier is None else underflow + earlier
    residuals, in_mass_norm = Residuals(steps, jumps), np.empty_like(norms)
    accumulate(
        StepSizes(scheme.dt, scheme.theta, scheme.storage),
        stability.energy,
        residuals,
        Rates(*map(np.ascontiguousarray, (constants.decay, constants.shift, constants.factor))),
        in_mass_norm,
    )
    frame_noise = 1 + _FRAME_NOISE * EPS * stability.norm_spread
    to_problem_norm = frame_noise / np.sqrt(constants.mass_low * stability.norm_low)
    bound = in_mass_norm * to_problem_norm + state_noise(stability) * norms
    return Certificate(bound, in_mass_norm, residuals, constants)


def state_noise(stability: Stability) -> float:
    """The round-off of a state, relative to its norm, in which entries may cancel."""
    return EPS * max(_STATE_NOISE, 8 * stability.norm_spread**0.5)
