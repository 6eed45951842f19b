"""The recursion of the error bound. docs/method.md derives it."""

import numpy as np

from ..base.arrays import Array
from ..base.compiler import compiled, inlined


@compiled
def accumulate(
    theta: float,
    dt: float,
    energy: bool,
    residuals: Array,
    jumps: Array,
    decay: Array,
    shift: Array,
    factor: Array,
    bound: Array,
) -> None:
    """Fill `bound` (K+1, N) so that ‖e^k‖ ≤ bound[k] in the mass norm, for the error equation

        M (e' − e) + dt A (θ e' + (1−θ) e) = ρ.

    It assumes (v, Av) ≥ decay·‖v‖² for all v, and one of
        (ρ, v) ≤ residuals·‖v‖                                 if not `energy`,
        (ρ, v) ≤ residuals·√((v, Av) + shift·‖v‖²)             if `energy`, for θ ≥ ½.
    `factor` bounds the norm of one step with ρ = 0, and `jumps[k]` an error added before step k.
    `residuals` is (K, N), `jumps` (K, N), and the constants (K or 1, N). Where 1 + θ dt decay ≤ 0
    or anything is NaN, the bound is infinite.
    """
    for n in range(bound.shape[1]):
        bound[0, n] = jumps[0, n] if jumps[0, n] >= 0 else np.inf
    for k in range(len(residuals)):
        lam, c = decay[k if len(decay) > 1 else 0], shift[k if len(shift) > 1 else 0]
        g, eta, jump = factor[k if len(factor) > 1 else 0], residuals[k], jumps[k]
        last, out = bound[k], bound[k + 1]
        if not energy:
            for n in range(len(out)):
                out[n] = g[n] * (last[n] + jump[n] * (k > 0)) + eta[n] / (1 + theta * dt * lam[n])
        elif theta == 1:
            for n in range(len(out)):
                out[n] = _implicit_euler(dt, last[n] + jump[n] * (k > 0), eta[n], lam[n], c[n])
        else:
            for n in range(len(out)):
                error = last[n] + jump[n] * (k > 0)
                out[n] = _theta_step(theta, dt, error, eta[n], lam[n], c[n], g[n])
        for n in range(len(out)):
            holds = (1 + theta * dt * lam[n] > 0) & (out[n] >= 0) & (eta[n] >= 0)
            out[n] = out[n] if holds else np.inf


@inlined
def _implicit_euler(dt: float, error: float, eta: float, decay: float, shift: float) -> float:
    """The largest x with (1 − shift·dt) x² − error·x ≤ eta·y − dt y², for any y ≥ kappa·x."""
    kappa = np.sqrt(decay + shift)
    smooth = (error + eta * kappa) / (1 + dt * decay)  # if the best y is kappa·x
    turn = eta / (2 * dt * kappa)  # which it is from this x on
    a = max(1 - shift * dt, 1e-100)
    rough = (error + np.sqrt(error * error + a * eta * eta / dt)) / (2 * a)
    return rough if (smooth < turn) & (rough < turn) else turn if smooth < turn else smooth


@inlined
def _theta_step(
    theta: float, dt: float, error: float, eta: float, decay: float, shift: float, factor: float
) -> float:
    """The smaller of two bounds: by the triangle inequality, and by the energy identity."""
    split = factor * error + _implicit_euler(theta * dt, 0.0, eta, decay, shift)
    # The energy gained is concave in the norm z of θ e' + (1−θ) e, itself an implicit Euler step.
    kappa = np.sqrt(decay + shift)
    turn = eta / (2 * dt * kappa)
    z = _implicit_euler(theta * dt, error, theta * eta, decay, shift)
    peak = eta * kappa / (2 * dt * decay) if decay > 0 else np.inf
    z = 0.0 if shift < 0 else min(z, peak)
    rough = eta * eta / (2 * dt) + 2 * shift * dt * z * z
    gain = rough if z <= turn else 2 * z * (eta * kappa - dt * decay * z)
    return min(split, np.sqrt(error * error + gain))
