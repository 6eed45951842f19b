"""The bound on an output that a reduced adjoint has corrected.

For θ = 1, equal steps and constant coefficients, let B = m M + dt A, and take any vectors zⁱ with
the residuals σ⁰ = ℓ − Bᵀz⁰ and σⁱ = m M zⁱ⁻¹ − Bᵀzⁱ. Summing the error equations by parts gives

    ℓ(eᵏ) = Σⱼ zᵏ⁻ʲ·ρʲ  +  Σⱼ σᵏ⁻ʲ·eʲ  +  Σⱼ (M zᵏ⁻ʲ⁻¹)·(the jump before step j).

The first sum is the correction. The second is a product of two small things, and is bounded by
the inequality of Cauchy and Schwarz, in the energy norm y² = (e, Ae) + c‖e‖².
"""

from typing import NamedTuple

import numpy as np

from ..base.arrays import Array
from ..model.time.scheme import Scheme
from .certificate import Certificate
from .stability import Stability

_CORRECTION_NOISE = 1e-8  # of the correction, for the round-off of its small recursion


class AdjointTraces(NamedTuple):
    """A reduced adjoint at N points. Row i is of zⁱ, and all are (S, N).

    residuals: of σ, in the stored dual norm.  norms: in `problem.norm`.
    first_reading: ℓ(z⁰), (N,).
    """

    residuals: Array
    norms: Array
    first_reading: Array


def error_energy(scheme: Scheme, certificate: Certificate) -> Array:
    """Bound Y = √(Σ dt y²) of the error, over the steps up to each one: (S, N).

    Testing the steps with e⁺ and summing gives Y² ≤ H Y + C, where H² = Σ η² / dt, and C holds
    what the jumps and the shift c add.
    """
    dt, m = scheme.dt[0], scheme.storage[0]
    (eta, jumps), errors = certificate.residuals, certificate.in_mass_norm
    from_jumps = jumps * jumps / 2
    from_jumps[1:] += jumps[1:] * errors[1:-1]
    from_shift = dt * certificate.constants.shift.clip(0) * errors[1:] ** 2
    half = _space_time_norm(eta, dt) / 2
    return half + np.sqrt(half * half + np.cumsum(m * from_jumps + from_shift, axis=0))


def corrected_bound(
    stability: Stability,
    scheme: Scheme,
    certificate: Certificate,
    energy: Array,
    adjoint: AdjointTraces,
    floors: Array,
    correction: Array,
) -> Array:
    """Bound the corrected output's error after each step, (S, N).

    `energy` is `error_energy`, and `floors` the part of each residual that is round-off.
    """
    dt, constants = scheme.dt[0], certificate.constants
    to_energy_norm = 1 / np.sqrt(constants.strength)
    bound = _space_time_norm(adjoint.residuals * to_energy_norm, dt) * energy

    masses = adjoint.norms * np.sqrt(constants.mass_high * stability.norm_high)
    jumps = scheme.storage[0] * certificate.residuals.jumps
    for j in np.flatnonzero(jumps.any(axis=1)).tolist():
        bound[j:] += jumps[j] * masses[: len(bound) - j]

    # The correction misses the round-off of ρ. A Galerkin z has Σ dt (z, Az) ≤ ℓ(z⁰).
    from_shift = dt * constants.shift.clip(0) * np.cumsum(masses * masses, axis=0)
    adjoint_energy = np.sqrt(np.abs(adjoint.first_reading) + from_shift)
    bound += _space_time_norm(floors * to_energy_norm, dt) * adjoint_energy
    return bound + _CORRECTION_NOISE * np.maximum.accumulate(np.abs(correction), axis=0)


def _space_time_norm(residuals: Array, dt: float) -> Array:
    return np.sqrt(np.cumsum(residuals * residuals, axis=0) / dt)
