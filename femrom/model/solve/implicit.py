"""Steps with implicit nonlinear terms, and what the user is told about them."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ...base.arrays import Array, Sparse
from ...base.errors import SolveError
from ...expressions.tree import Expression
from ..affine import at
from ..equation import Equation
from ..nonlinearity import Nonlinearity
from .failures import singular
from .newton import Newton
from .step_equation import StepEquation

# Finite elements undershoot at a sudden front, so a curve may be left by this share of its span.
CURVE_MARGIN = 0.02


class ImplicitSteps:
    def __init__(self, problem: Equation, point: Array, mass: Sparse) -> None:
        self.problem, self.point, self.values = problem, point, problem.parameters.values(point)
        self.newton, self.mass = Newton(problem), mass.diagonal()
        # What each point's capacity adds to the diagonal of the mass.
        self.capacities = [
            (term, term.test.multiply(term.inputs[0].T).tocsr())
            for term in problem.nonlinear
            if term.is_capacity
        ]

    def terms(self, k: int) -> list[Nonlinearity]:
        """Those that are implicit in step k."""
        if at(self.problem.scheme.storage, k):
            return [term for term in self.problem.nonlinear if term.is_implicit]
        return [term for term in self.problem.nonlinear if not term.is_capacity]

    def change(self, matrix: Sparse, k: int) -> None:
        self.matrix = matrix
        self.newton.change(matrix)
        if k == self.problem.scheme.first_shown:
            self.newton.factors = None

    def advance(self, old: Array, guess: Array, rhs: Array, k: int) -> Array:
        problem, is_steady = self.problem, k < self.problem.scheme.first_shown
        equation = StepEquation(problem, self.values, self.terms(k), k, self.matrix, rhs, old)
        if is_steady and not guess.any() and not np.isfinite(equation.residual(guess)).all():
            guess[problem.free] = 1.0  # A law such as 300/u has no value at the default guess.
        new = self.newton.solve(equation, guess)
        if is_steady and self.newton.is_singular and len(problem.free) == problem.size:
            raise singular(problem, self.point, k)
        for state in [old, *self.newton.visited] if new is None else [new]:
            self._check_capacity(state, k)
        if new is None:
            raise self._failure(k, bool(np.isfinite(equation.residual(guess)).all()))
        return new

    def _check_capacity(self, state: Array, k: int) -> None:
        if not self.capacities:
            return
        diagonal, problem = self.mass.copy(), self.problem
        for term, weights in self.capacities:
            diagonal += weights @ term.slope(term.at_rest(state, self.values, 0.0), 0)
        if len(bad := problem.free[diagonal[problem.free] <= 0]):
            raise SolveError(
                f"the capacity is not positive where the solution is {state[bad[0]]:g}, at "
                f"{problem.scheme.describe(k)} with {problem.parameters.describe(self.point)}. "
                "Keep the coefficients of the mass positive at all values that it can reach, "
                "for example with Max or a curve."
            )

    def _failure(self, k: int, is_defined: bool) -> SolveError:
        scheme = self.problem.scheme
        if not is_defined:
            mend = "A term is not finite at the state it starts from. Check `initial`, and keep "
            mend += "roots, logarithms and quotients defined, for example with Max."
        elif k < scheme.first_shown:
            mend = "Check that a steady state exists. Give a closer guess as `initial` with "
            mend += "time=None, or follow the problem in time."
        else:
            mend = "Take more steps, and check that the equation has a solution up to that time. "
            mend += "Replace a jump in u by a steep ramp, except in a capacity."
        return SolveError(
            f"Newton's method did not converge at {scheme.describe(k)} with "
            f"{self.problem.parameters.describe(self.point)}. {mend}"
        )


class CurveWatch:
    """Finds the first state that leaves the range of a table of the solution."""

    def __init__(self, problem: Equation, values: Mapping[str, Any]) -> None:
        self.problem, self.values, self.finding = problem, values, ""
        self.terms = [term for term in problem.nonlinear if term.curves]

    def see(self, state: Array, k: int) -> None:
        """See the state after step k."""
        for term in [] if self.finding else self.terms:
            moment = term.at_rest(state, self.values, self.problem.scheme.times[k + 1])
            for curve in term.curves:
                arguments = term.evaluate(moment, curve.arguments[0])
                if words := beyond(curve, arguments.min(), arguments.max()):
                    self.finding = f"at {self.problem.scheme.describe(k)}, {words}"


def beyond(curve: Expression, least: float, most: float) -> str:
    """What to say if the arguments of a table reach these values; nothing if it covers them."""
    first, last = curve.value[0][0], curve.value[0][-1]
    if not max(first - least, most - last) > CURVE_MARGIN * (last - first):
        return ""
    return (
        f"the solution leaves the range of a curve, {first:g} to {last:g}: it reaches "
        f"{least if first - least > most - last else most:g}. The curve holds its end value there. "
        "Add points to it, or check its units."
    )
