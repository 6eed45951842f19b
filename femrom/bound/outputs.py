"""Bounds on outputs: |ℓ(e)| ≤ ‖ℓ‖ ‖e‖, in whichever of two norms gives less."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..base.arrays import EPS, Array
from ..expressions.tree import Expression
from ..model.time.scheme import Scheme
from .certificate import Certificate
from .stability import Stability

_READING_NOISE = 32 * EPS  # of the terms that are summed in ℓ(u)


@dataclass(frozen=True, eq=False)
class Output:
    """offset + Σ coefficients[j]·ℓ_j(u). `norms` (3, S+1 or 1, terms) stacks `OutputNorms`."""

    name: str
    coefficients: tuple[Expression, ...]
    norms: Array
    offset: Expression | None = None

    def term_norms(self, j: int) -> "OutputNorms":
        return OutputNorms(*self.norms[:, :, j, None])


class OutputNorms(NamedTuple):
    """The norms of one functional, (S+1 or 1, 1) each.

    plain: the dual norm of `problem.norm`.
    smooth: the dual norm of M̄ + τX, where X = Ā + shift·M̄ and τ is the model's `smoothing` time.
        For a steady problem, that of X. Probes and boundary integrals are far smaller in it.
    scale: that of its round-off.
    """

    plain: Array
    smooth: Array
    scale: Array


def smooth_bound(
    stability: Stability, scheme: Scheme, certificate: Certificate, smoothing: float
) -> Array:
    """Bound the error after each step in the norm of M̄ + τX: (S, N), or NaN where that fails."""
    if not stability.energy or not scheme.is_implicit_euler:
        return np.full((1, 1), np.nan)
    constants, (eta, jumps) = certificate.constants, certificate.residuals
    dt = scheme.dt[:, None]

    # Implicit Euler has (M + dt A) e⁺ = M e + ρ, which bounds e⁺ in the norm of M + dt A.
    before = certificate.in_mass_norm[:-1].copy()
    before[1:] += jumps[1:]
    in_step_norm = before / np.sqrt(1 + dt * constants.decay) + eta / np.sqrt(dt)
    # M + dt A ≥ (1 − c dt) M + dt α X ≥ least·(M̄ + τX).
    of_mass = (1 - dt * constants.shift) * constants.mass_low
    least = np.minimum(of_mass, constants.strength * dt / smoothing)
    bound = in_step_norm / np.sqrt(least)

    if scheme.first_shown:
        # A steady step has y² = (ρ, e) + c‖e‖², so y ≤ η + √c ‖e‖, and α X ≤ y². Also M̄ ≤ X / κ̄².
        energy = eta[0] + np.sqrt(constants.shift[0].clip(0)) * certificate.in_mass_norm[1]
        ratio = 1 / (stability.decay + stability.shift) + smoothing if scheme.span else 1.0
        bound[0] = energy * np.sqrt(ratio / constants.strength[0])
    return bound


def output_bound(output: Output, weights: Array, bound: Array, smooth: Array) -> Array:
    """Bound an output's error, (S+1, N), from its coefficients (S+1 or 1, terms, N)."""
    total = np.zeros_like(bound)
    for j in range(len(output.coefficients)):
        norms = output.term_norms(j)
        error = norms.plain * bound
        error[1:] = np.fmin(error[1:], norms.smooth[-len(error) + 1 :] * smooth)
        total += np.abs(weights[:, j]) * error
    return total


def output_noise(output: Output, weights: Array, norms: Array, values: Array) -> Array:
    """The round-off in an output's `values`, for states of these norms: (S+1, N)."""
    scale = (np.abs(weights) * output.norms[-1, :, :, None]).sum(axis=1)
    offset = 0.0 if output.offset is None else 4 * EPS * np.abs(values)
    return _READING_NOISE * scale * norms + offset
