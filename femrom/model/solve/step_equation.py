"""The nonlinear equation of one step."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...base.arrays import Array, Sparse
from ..affine import at
from ..equation import Equation
from ..nonlinearity import Nonlinearity


@dataclass(frozen=True, eq=False)
class StepEquation:
    """matrix @ u + dt·n(old, u) = rhs in the rows of the unknowns, for step k."""

    problem: Equation
    values: Mapping[str, Any]
    terms: list[Nonlinearity]
    k: int
    matrix: Sparse
    rhs: Array
    old: Array

    def residual(self, u: Array) -> Array:
        scheme, total = self.problem.scheme, self.matrix @ u - self.rhs
        for term in self.terms:
            moment = term.moment(scheme, self.k, self.old, u, self.values)
            total += at(scheme.dt, self.k) * (term.test @ term.evaluate(moment))
        return total[self.problem.free]

    def jacobian(self, u: Array) -> Sparse:
        scheme, total = self.problem.scheme, self.matrix
        for term in self.terms:
            moment = term.moment(scheme, self.k, self.old, u, self.values)
            shares = tuple(at(scheme.dt, self.k) * b for b in term.blends_in(scheme, self.k))
            total = total + term.derivative(moment, shares)
        return total

    def search(self, u: Array, update: Array, residual: Array) -> tuple[float, Array]:
        """The share of the update to take, and the residual there.

        Where the residual is the gradient of a convex energy, as with radiation or latent heat,
        its product with the update is the energy's slope. The step ends near the minimum, where
        that vanishes. If the update does not lead downhill, the residual has only to stay finite.
        """
        direction = update[self.problem.free]
        start = float(direction @ residual)
        low, high, below, above, share = 0.0, 1.0, start, np.inf, 1.0
        for _ in range(60):
            residual = self.residual(u + share * update)
            slope = float(direction @ residual)
            if np.isfinite(slope) and (start >= 0 or slope <= -0.5 * start):
                if share == 1 or start >= 0 or slope >= 0.5 * start or high - low < 1e-3 * high:
                    break
                low, below = share, slope
            else:
                high, above = share, slope if np.isfinite(slope) else np.inf
            secant = below / (below - above) if start < 0 and np.isfinite(above) else 0.5
            share = low + (high - low) * min(max(secant, 0.1), 0.9)
        else:
            residual = self.residual(u + share * update)
        return share, residual
