"""An operator with the wrong sign, as from a system that is written u' = A u."""

import numpy as np

from ..base.arrays import Array
from ..base.errors import warn
from .affine import evaluate
from .equation import Equation

_GROWTH = 10  # e-foldings of the roughest modes, beyond which growth is not what anyone means


def sign_advice(problem: Equation, point: Array) -> str:
    """The mend, if the operator at this point is a diffusion that runs backwards; else nothing."""
    if problem.operator.unsplit:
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
