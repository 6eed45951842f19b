"""Watches for explicit steps that are too long, whose results may look finite and be nonsense."""

from collections.abc import Callable
from functools import partial

import numpy as np

from ...base.arrays import Array, Sparse
from ...base.errors import SolveError
from ...linalg.protocols import Factorisation
from ..affine import at
from ..equation import Equation
from .failures import sign_advice


class ExplicitWatch:
    """Carries a rough vector through steps with θ = 0, to catch growth that is not the equation's.

    A step changes its squared norm by -2 (v, dt A v), as the equation would, and by
    |dt M⁻¹A v|², which is the scheme's own. The step is unstable once that has doubled it.
    """

    def __init__(self, problem: Equation, point: Array, mass: Sparse) -> None:
        self.problem, self.point, self.mass = problem, point, problem.restrict(mass)
        self.vector = np.random.default_rng(0).standard_normal(len(problem.free))
        self.excess = 0.0

    def change(self, stiffness: Sparse) -> None:
        self.stiffness = self.problem.restrict(stiffness)
        # With a diagonal mass, row sums can show at once that the step is a contraction.
        diagonal = self.mass.diagonal()
        step = abs(self.mass - self.stiffness).sum(axis=1) / diagonal
        self.safe = self.mass.nnz == len(diagonal) and step.max() <= 1 + 1e-12

    def advance(self, factors: Factorisation, k: int) -> None:
        if self.safe or not (size := np.sqrt(self.vector @ (self.mass @ self.vector))):
            return
        vector = self.vector / size
        force = self.stiffness @ vector
        change = factors.solve(force)
        damping, own = vector @ force, force @ change
        growth = np.log(max(1 - 2 * damping + own, 1e-300)) / 2
        self.excess = max(self.excess + growth - max(-damping, 0.0), 0.0)
        self.vector = vector - change
        if self.excess > np.log(2):
            problem, dt = self.problem, at(self.problem.scheme.dt, k)
            steps = problem.scheme.span / dt
            needed = f" (over {np.ceil(steps * own / (2 * damping)):.0f})" if damping > 1e-9 else ""
            raise SolveError(
                f"the explicit step dt={dt:g} is beyond its stability limit with "
                f"{problem.parameters.describe(self.point)}, as seen at step {k + 1}. "
                + (
                    sign_advice(problem, self.point)
                    or f"Take more steps{needed}, or use theta=0.5 or 1."
                )
            )


class NonlinearWatch:
    """Finds steps in which the explicit nonlinear terms overshoot by more than they correct.

    The sign of it is a second difference of the states that turns round without dying away.
    Only then is the linearised step tried on it, to see whether it has an eigenvalue below −1.
    """

    _LONGEST_PAUSE = 64  # Steps between trials, where rough data keep giving the sign.

    def __init__(self, problem: Equation, point: Array) -> None:
        self.problem, self.point, self.values = problem, point, problem.parameters.values(point)
        self.weights = problem.mass_at(point).diagonal()
        self.change, self.bend, self.size = np.zeros(problem.size), np.zeros(problem.size), 0.0
        self.next_trial, self.pause = 1, 1
        self.found: tuple[int, list[Array], Array] | None = None

    def advance(
        self, old: Array, new: Array, k: int, factors: Factorisation, before: Sparse
    ) -> None:
        """See step k, from `old` to `new`. `before` is the matrix that multiplied `old`."""
        if self.found:
            return
        change = new - old
        bend = change - self.change
        weighted = self.weights * bend
        size = weighted @ bend
        turns = k >= self.next_trial and size > 0.8 * self.size and weighted @ self.bend < 0
        self.change, self.bend, self.size = change, bend, size
        if not turns or not size > 1e-20 * (new @ (self.weights * new)):
            return
        self.next_trial, self.pause = k + self.pause, min(2 * self.pause, self._LONGEST_PAUSE)
        dt = at(self.problem.scheme.dt, k)
        # The slopes of a term can be mild at both ends of a swing, and steep between them.
        for states in ([old], [new], [old + share * change for share in (1 / 6, 1 / 2, 5 / 6)]):
            slope = self._slope(states, k)
            step = partial(_linearised, before, dt, slope)
            gain, mode = self._dominant(step, factors, bend)
            if gain < -1.02 and mode @ slope(mode) > 0:
                self.found = k, states, mode
                return

    def finding(self) -> str:
        """What the user should be told, if anything."""
        if not self.found:
            return ""
        scheme, k = self.problem.scheme, self.found[0]
        steps = np.ceil(scheme.span / self._stable_step(*self.found))
        return (
            f"the explicit nonlinear terms make the step dt={at(scheme.dt, k):g} unstable with "
            f"{self.problem.parameters.describe(self.point)}, as seen at {scheme.describe(k)}, so "
            f"the solution is wrong. Take more steps: {steps:.0f}, of "
            f"dt={scheme.span / steps:.3g}, are stable there. Or give the terms implicit=True."
        )

    def _stable_step(self, k: int, states: list[Array], mode: Array) -> float:
        """A step is stable if dt J < 2 M + (2θ − 1) dt A. Find one with half that to spare."""
        problem, scheme = self.problem, self.problem.scheme
        dt, theta, slope = at(scheme.dt, k), at(scheme.theta, k), self._slope(states, k)
        weights = problem.weights(problem.operator, self.point, scheme.operator_times)[k]
        for _ in range(20):
            matrix = 2 * problem.mass_at(self.point)
            if problem.operator:
                matrix += max(2 * theta - 1, 0) * dt * problem.operator.total(weights, k)
            if (factors := problem.factoriser.factorise(problem.restrict(matrix))) is None:
                dt /= 2
                continue
            rate, mode = self._dominant(slope, factors, mode)
            if not 0.5 < dt * rate < np.inf:
                break
            dt = min(dt / 2, 0.5 / rate)
        return float(dt)

    def _slope(self, states: list[Array], k: int) -> Callable[[Array], Array]:
        """The product with the explicit terms' Jacobian J, as a mean over these states."""
        time, slopes = self.problem.scheme.times[k], []
        for term in (term for term in self.problem.nonlinear if not term.is_implicit):
            moments = [term.at_rest(state, self.values, time) for state in states]
            for j, matrix in enumerate(term.inputs):
                weights = np.mean([term.slope(moment, j) for moment in moments], axis=0)
                slopes.append((term.test, matrix, weights))
        return lambda v: sum((test @ (w * (matrix @ v)) for test, matrix, w in slopes), 0 * v)

    def _dominant(
        self, product: Callable[[Array], Array], factors: Factorisation, start: Array
    ) -> tuple[float, Array]:
        """A few power iterations for the largest eigenvalue of factors⁻¹·product."""
        free, vector, value = self.problem.free, np.zeros(len(start)), 0.0
        vector[free] = start[free]
        for _ in range(4):
            if not 0 < (size := np.sqrt(vector @ (self.weights * vector))) < np.inf:
                return 0.0, vector
            unit, vector = vector / size, np.zeros(len(start))
            vector[free] = factors.solve(product(unit)[free])
            value = float(unit @ (self.weights * vector))
        return value, vector


def _linearised(before: Sparse, dt: float, slope: Callable[[Array], Array], v: Array) -> Array:
    return before @ v - dt * slope(v)
