"""The matrix of one step, factorised."""

import numpy as np

from ..base.arrays import Array, Sparse
from ..base.errors import SolveError
from ..linalg.factor import Factorisation
from .equation import Equation
from .signs import sign_advice


def factorise_regular(problem: Equation, matrix: Sparse, sizes: Array) -> Factorisation | None:
    """The factors on the unknowns, or None if round-off alone could make the matrix singular.

    `sizes` (d,) bounds the diagonal of what was summed in the matrix. Measured against it, the
    test is the same in any units.
    """
    factors = problem.factoriser.factorise(problem.restrict(matrix))
    if factors is None:
        return None
    roots = np.sqrt(sizes[problem.free])
    signs = np.cos(np.arange(len(roots)) ** 2.0) + 0.5
    return factors if np.abs(roots * factors.solve(roots * signs)).max() < 1e14 else None


def factorise_step(problem: Equation, parts: list[Sparse], point: Array, k: int) -> Factorisation:
    """Factorise the sum of `parts` for step k."""
    sizes = np.abs([part.diagonal() for part in parts]).sum(axis=0)
    if (factors := factorise_regular(problem, sum(parts[1:], parts[0]), sizes)) is None:
        raise singular(problem, point, k)
    return factors


def singular(problem: Equation, point: Array, k: int) -> SolveError:
    return SolveError(
        f"step {k + 1} is singular with {problem.parameters.describe(point)}: M + theta*dt*A has "
        "no inverse. "
        + (
            sign_advice(problem, point)
            or "Take more steps, and check the operator's signs: the convention is M u' + A u = f."
        )
    )
