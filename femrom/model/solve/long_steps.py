"""Watches for implicit steps that are stable, yet so long that the solution is wrong."""

import numpy as np

from ...base.arrays import Array, Sparse
from ...linalg.protocols import Factorisation
from ..affine import at
from ..equation import Equation

# Of the largest energy. A free wave has then lost a tenth of its amplitude.
_LOST_ENERGY = 0.2
# Of the solution's whole change. With θ = ½, a mode overshoots so much in a step of four of its
# time constants.
_OVERSHOOT = 0.25


class DampingWatch:
    """Sums the energy that steps with θ > ½ take out of a wave.

    A step loses (θ − ½)(Δv·M₂Δv + Δu·AΔu). In a wave, both parts are equal on average. Only the
    first is summed, since the second is there under any slow load, where no wave is.
    """

    def __init__(self, problem: Equation, point: Array, inertia: Sparse, damping: Sparse) -> None:
        self.problem, self.point, self.inertia, self.damping = problem, point, inertia, damping
        self.by_scheme = self.by_damping = self.largest_energy = 0.0

    def advance(self, u: Array, old_rate: Array, rate: Array, stiffness: Sparse, k: int) -> None:
        """See step k, which led to u and its `rate`."""
        scheme, change = self.problem.scheme, rate - old_rate
        self.by_scheme += (2 * at(scheme.theta, k) - 1) * (change @ (self.inertia @ change))
        self.by_damping += at(scheme.dt, k) * (rate @ (self.damping @ rate))
        energy = (rate @ (self.inertia @ rate) + u @ (stiffness @ u)) / 2
        self.largest_energy = max(self.largest_energy, energy)

    def finding(self) -> str:
        if not self.by_scheme > max(_LOST_ENERGY * self.largest_energy, self.by_damping / 2):
            return ""
        return (
            f"the time steps, with theta={self.problem.time.theta:g}, damp the wave more than the "
            f"equation does, with {self.problem.parameters.describe(self.point)}. Give the "
            "TimeGrid theta=0.5, which keeps the energy, or take far more steps."
        )


class OvershootWatch:
    """Finds steps with ½ ≤ θ < 1 that swing far beyond the equilibrium which they approach.

    If the data stayed as they are, a change Δ would be followed by gΔ. With the step's matrix B,
    g = (q − 1 + θ) / θ for the quotient q = (MΔ, B⁻¹MΔ) / (Δ, MΔ). If g is negative, then the
    fraction −g / (1 − g) of Δ was too much.
    """

    def __init__(self, problem: Equation, point: Array, mass: Sparse, first: Array) -> None:
        self.problem, self.point, self.first, self.weights = problem, point, first, mass.diagonal()
        self.largest_step = self.whole_change = self.overshoot = 0.0
        self.step = 0

    def is_largest(self, old: Array, new: Array) -> bool:
        """See a step. Only one that is clearly the largest so far is worth a closer look."""
        self.whole_change = max(self.whole_change, self._norm(new - self.first))
        return self._norm(new - old) > 1.2 * self.largest_step

    def measure(self, change: Array, stored: Array, factors: Factorisation, k: int) -> None:
        """`stored` is MΔ for the `change` Δ of step k, and `factors` are those of B."""
        free, theta = self.problem.free, at(self.problem.scheme.theta, k)
        self.largest_step = self._norm(change)
        if (energy := change[free] @ stored[free]) > 0:
            g = (stored[free] @ factors.solve(stored[free]) / energy - 1 + theta) / theta
            size = np.sqrt(change[free] ** 2 @ self.weights[free])
            if g < 0 and (overshoot := -g / (1 - g) * size) > self.overshoot:
                self.overshoot, self.step = overshoot, k

    def finding(self) -> str:
        if not self.overshoot > _OVERSHOOT * self.whole_change:
            return ""
        problem = self.problem
        return (
            f"{problem.scheme.describe(self.step)} is too long for theta={problem.time.theta:g}, "
            f"with {problem.parameters.describe(self.point)}: the solution overshoots its "
            "equilibrium and oscillates, which the equation does not. Use theta=1, or take "
            "shorter steps where the solution changes fast."
        )

    def _norm(self, state: Array) -> float:
        return float(np.sqrt(np.abs(state**2 @ self.weights)))
