"""What the full solvers share: factorising a step, and saying why one fails."""

from collections.abc import Callable

import numpy as np

from ...base.arrays import Array, Sparse
from ...base.errors import SolveError, warn
from ...linalg.protocols import Factorisation
from ..affine import evaluate
from ..equation import Equation

_BLOWN_UP = 1e140  # The square of a larger state would soon overflow.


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
    values, hidden = problem.parameters.describe(point), problem.scheme.first_shown
    if k < hidden:
        return SolveError(
            f"the steady problem is singular with {values}: nothing fixes the level of the "
            "solution, as when all sides are insulated or a body is free to move. Give a Dirichlet "
            "value or a Robin term on some boundary of each part, or follow the problem in time "
            "from an initial value."
        )
    mend = "Take more steps, and check the operator's signs: the convention is M u' + A u = f."
    return SolveError(
        f"step {k + 1 - hidden} is singular with {values}: M + theta*dt*A has no inverse. "
        + (sign_advice(problem, point) or mend)
    )


def check_finite(
    problem: Equation, state: Array, point: Array, k: int, cause: Callable[[], str] = str
) -> None:
    """Refuse the state after step k if it has blown up. `cause` may know what led to that."""
    if np.abs(state).max() < _BLOWN_UP:
        return
    mend = (
        "Take more steps, and check that the equation has a solution up to the end time and that "
        "its expressions stay defined."
    )
    if known := cause():
        mend = f"Before that, {known}"
    raise SolveError(
        f"the solution blew up at {problem.scheme.describe(k)} with "
        f"{problem.parameters.describe(point)}. {sign_advice(problem, point) or mend}"
    )


_GROWTH = 10  # e-foldings of the roughest modes, beyond which growth is not what anyone means


def sign_advice(problem: Equation, point: Array) -> str:
    """The mend, if the operator at this point is a diffusion that runs backwards; else nothing."""
    if problem.operator.nonaffine:
        problem = problem.at(point)
    scheme, table = problem.scheme, problem.parameters.table(point[None])
    weights = evaluate(problem.operator.coefficients, table, scheme.operator_times, 1)[:, :, 0]
    if not problem.operator or not np.isfinite(weights).all():
        return ""
    parts = [part[0] for part in problem.operator.parts]
    diagonal = (weights.mean(axis=0) @ [part.diagonal() for part in parts])[problem.free]
    if (diagonal >= 0).any():
        return ""
    # Diffusion, unlike a reaction, leaves a smooth state nearly alone.
    total = problem.restrict(problem.operator.total(weights.mean(axis=0))).sum()
    rates = -diagonal / np.abs(problem.leading_at(point).diagonal()[problem.free])
    growth = scheme.span * rates.max() ** (0.5 if problem.inertia else 1)
    if abs(total) > -0.2 * diagonal.sum() or 0 < growth < _GROWTH:
        return ""
    return (
        "The operator seems to have the wrong sign: its diagonal is negative. The convention is "
        "M u' + A u = f, so write diffusion as Term(k, laplace) or Term(-k, grid.d2()), and a "
        "system u' = A u as Term(-1, A)."
    )


def check_sign(problem: Equation) -> None:
    if advice := sign_advice(problem, problem.parameters.centre()[0]):
        warn(advice[0].lower() + advice[1:])
