"""The matrices P that turn residuals into directions for a frame: P⁻¹ρ should be like the error."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from ...base.arrays import Array
from ...bound.constants import Norms
from ...model.affine import evaluate
from ...model.problem import Problem
from ...model.solve.failures import singular

Solver: TypeAlias = Callable[[Array], Array]  # takes columns (d, m) to P⁻¹ times them

# Where the operator's terms vary against each other by more than this, one P serves poorly,
_WIDE_CONTRAST = 30.0
_HOPELESS_CONTRAST = 1000.0  # and from here on, not at all.
_CHEAP_FACTORISATION = 100.0  # the operations of so many solves


def shared_solver(problem: Problem, norms: Norms) -> Solver:
    """One P for all points: the energy norm, whose factor is there already, or else a long step."""
    if norms.stability.energy or not (problem.scheme.theta.any() and problem.operator):
        return norms.dual.solve
    return local_solver(problem, problem.parameters.centre()[0])


def local_solver(problem: Problem, point: Array, is_short: bool = False) -> Solver:
    """P = A + M / τ at one point. τ lies between a step and the whole span, or is a step."""
    scheme, middle = problem.scheme, problem.scheme.steps // 2
    weights = problem.weights(problem.operator, point, scheme.operator_times)[middle]
    matrix = problem.operator.total(weights, middle)
    if scheme.span:
        step = np.median(np.diff(problem.time.times))
        matrix = matrix + problem.mass_at(point) / (
            step if is_short else np.sqrt(scheme.span * step)
        )
    if (factors := problem.factoriser.factorise(problem.restrict(matrix))) is None:
        raise singular(problem, point, middle)

    def solve(columns: Array) -> Array:
        solved = np.zeros_like(columns)
        solved[problem.free] = factors.solve(columns[problem.free])
        return solved

    return solve


def in_turn(first: Solver, second: Solver) -> Solver:
    """Each takes every other column."""

    def solve(columns: Array) -> Array:
        solved = np.empty_like(columns)
        solved[:, ::2], solved[:, 1::2] = first(columns[:, ::2]), second(columns[:, 1::2])
        return solved

    return solve


def needs_local_solvers(problem: Problem, norms: Norms) -> bool:
    """Whether the worst points should each get a P of their own."""
    box, terms = problem.parameters, problem.operator.coefficients
    points, cost = box.survey(), problem.factoriser.cost
    weights = evaluate(terms, box.table(points), problem.scheme.operator_times, len(points))
    with np.errstate(all="ignore"):
        sizes = np.abs(weights[:, (weights > 0).all(axis=(0, 2)) | (weights < 0).all(axis=(0, 2))])
        ratios = sizes / np.exp(np.log(sizes).mean(axis=(0, 2), keepdims=True))
    if not (norms.stability.energy and ratios.size):
        return False
    contrast = np.nanmax(ratios.max(axis=1) / ratios.min(axis=1))
    is_cheap = cost.factorise < _CHEAP_FACTORISATION * cost.solve
    return bool(contrast > (_WIDE_CONTRAST if is_cheap else _HOPELESS_CONTRAST))
