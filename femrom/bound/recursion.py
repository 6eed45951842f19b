"""The recursion of the error bound. docs/method.md derives it.

Arrays are (S, N) for S steps and N points. One with a single row serves every step.
"""

from typing import NamedTuple

import numpy as np

from ..base.arrays import Array
from ..base.compiler import compiled, inlined


class StepSizes(NamedTuple):
    """dt, θ and m of a `Scheme`, (S,) each."""

    dt: Array
    theta: Array
    storage: Array


class Residuals(NamedTuple):
    """`steps` is η, the dual norm of each step's ρ. `jumps[k]` is an error added before step k."""

    steps: Array
    jumps: Array


class Rates(NamedTuple):
    """λ, c and g of `Constants`."""

    decay: Array
    shift: Array
    factor: Array


@compiled
def accumulate(
    sizes: StepSizes, energy: bool, residuals: Residuals, rates: Rates, bound: Array
) -> None:
    """Fill `bound` (S+1, N) with Δ ≥ ‖e‖, in the mass norm, for the error equation

        m M (e⁺ − e) + dt A (θ e⁺ + (1−θ) e) = ρ.

    It assumes, for all v, that (v, Av) ≥ λ‖v‖², and one of
        (ρ, v) ≤ η ‖v‖                        if not `energy`,
        (ρ, v) ≤ η √((v, Av) + c‖v‖²)         if `energy`, for θ ≥ ½.
    g bounds the norm of one step with ρ = 0. Where m + θ dt λ ≤ 0 or anything is NaN, the bound
    is infinite.
    """
    for n in range(bound.shape[1]):
        bound[0, n] = residuals.jumps[0, n] if residuals.jumps[0, n] >= 0 else np.inf
    for k in range(len(residuals.steps)):
        dt, theta = sizes.dt[row(sizes.dt, k)], sizes.theta[row(sizes.theta, k)]
        m = sizes.storage[row(sizes.storage, k)]
        decay, shift = rates.decay[row(rates.decay, k)], rates.shift[row(rates.shift, k)]
        factor = rates.factor[row(rates.factor, k)]
        eta, out = residuals.steps[k], bound[k + 1]
        # The error that the step starts from waits in `out`. Each loop is then a vector loop.
        for n in range(len(out)):
            out[n] = bound[k, n] + residuals.jumps[k, n] * (k > 0)
        if not energy:
            for n in range(len(out)):
                out[n] = factor[n] * out[n] + eta[n] / (m + theta * dt * decay[n])
        elif theta == 1:
            for n in range(len(out)):
                out[n] = _implicit_euler(dt, m, out[n], eta[n], decay[n], shift[n])
        else:
            for n in range(len(out)):
                out[n] = _theta_step(theta, dt, out[n], eta[n], decay[n], shift[n], factor[n])
        for n in range(len(out)):
            holds = (m + theta * dt * decay[n] > 0) & (out[n] >= 0) & (eta[n] >= 0)
            out[n] = out[n] if holds else np.inf


@inlined
def row(array: Array, k: int) -> int:
    return k if len(array) > 1 else 0


@inlined
def _implicit_euler(
    dt: float, m: float, error: float, eta: float, decay: float, shift: float
) -> float:
    """The largest x with (m − c dt) x² − m Δ x ≤ η y − dt y² for some y ≥ κ x, κ² = λ + c.

    The right side peaks at y = η / 2dt. A large x cannot reach that, and takes y = κx: the
    `smooth` case. A small one can: the `rough` case.
    """
    kappa, carried = np.sqrt(decay + shift), m * error
    smooth = (carried + eta * kappa) / (m + dt * decay)
    turn = eta / (2 * dt * kappa)  # the x between the two cases
    a = max(m - shift * dt, 1e-100)
    rough = (carried + np.sqrt(carried * carried + a * eta * eta / dt)) / (2 * a)
    return rough if (smooth < turn) & (rough < turn) else turn if smooth < turn else smooth


@inlined
def _theta_step(
    theta: float, dt: float, error: float, eta: float, decay: float, shift: float, factor: float
) -> float:
    """The smaller of two bounds: by the triangle inequality, and by the energy identity."""
    by_triangle = factor * error + _implicit_euler(theta * dt, 1.0, 0.0, eta, decay, shift)

    # Δ⁺² ≤ Δ² + 2ηy − 2dt y² + 2c dt z², where z is the norm of the mean θe⁺ + (1−θ)e and y ≥ κz.
    # That mean is an implicit Euler step, which bounds z. The gain is concave in z, with this peak.
    kappa = np.sqrt(decay + shift)
    mean = _implicit_euler(theta * dt, 1.0, error, theta * eta, decay, shift)
    peak = eta * kappa / (2 * dt * decay) if decay > 0 else np.inf
    z = 0.0 if shift < 0 else min(mean, peak)
    rough = eta * eta / (2 * dt) + 2 * shift * dt * z * z
    smooth = 2 * z * (eta * kappa - dt * decay * z)
    gain = rough if z <= eta / (2 * dt * kappa) else smooth
    return min(by_triangle, np.sqrt(error * error + gain))
