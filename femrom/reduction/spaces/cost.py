"""What a query costs, counted and not timed, so that a build gives the same model every time."""

import numpy as np

from ...model.affine import evaluate
from ...online.data.terms import Sides
from ...online.window import triangle_size
from ..projection.reducer import Reducer

# In multiply-adds of the residual's norm, which is the fastest part of the kernel.
_ELIMINATION, _SUBSTITUTION, _STEP = 1.3, 2.0, 700.0
_STREAMING = 1.15  # moving spaces read new matrices at every step
ONE_QUERY_RATE = 2.5e9  # multiply-adds a second

# Rough speeds of the full model: operations a second, and the seconds of Python in a step.
_FACTORISING, _SOLVING, _STEP_SECONDS = 2e10, 2e9, 3e-5
_SETUP_SECONDS, _UNKNOWN_SECONDS = 1.5e-3, 2e-6  # of forming one step matrix


def online_cost(reducer: Reducer, rank: float, is_fixed: bool) -> float:
    """The multiply-adds of one query's linear algebra, at this mean rank."""
    problem, frame = reducer.problem, reducer.frames[0]
    sides, masses = Sides.of(problem.scheme), len(problem.mass)
    operators = len(frame.operator.items if is_fixed else frame.operator.splits)
    loads = len(frame.loads.items if is_fixed else frame.loads.splits)
    new, old = masses + operators * sides.new, masses + operators * sides.old
    columns = (masses + operators if is_fixed else new + old) * rank + loads

    residual = triangle_size(min(columns, len(problem.free)), columns) * (not problem.nonlinear)
    solve = rank * (old * rank + loads) + _SUBSTITUTION * rank**2 * (new > 1)
    elimination = _ELIMINATION * (new * rank**2 + rank**3 / 3) * (new > 1)
    steps = problem.scheme.steps
    if is_fixed:
        return steps * (_STEP + residual + solve) + _step_matrices(reducer) * elimination
    return steps * (_STEP + _STREAMING * (residual + solve + elimination))


def query_seconds(reducer: Reducer, rank: float, is_fixed: bool) -> float:
    return online_cost(reducer, rank, is_fixed) / ONE_QUERY_RATE


def full_seconds(reducer: Reducer) -> float:
    """Of a linear full solve. A nonlinear one takes longer."""
    cost, steps = reducer.problem.factoriser.cost, reducer.problem.scheme.steps
    setting_up = _SETUP_SECONDS + _UNKNOWN_SECONDS * reducer.problem.size
    factorising = _step_matrices(reducer) * (cost.factorise / _FACTORISING + setting_up)
    return factorising + steps * (cost.solve / _SOLVING + _STEP_SECONDS)


def _step_matrices(reducer: Reducer) -> int:
    """How many different ones a solve meets."""
    problem, scheme, box = reducer.problem, reducer.problem.scheme, reducer.problem.parameters
    if problem.operator.has_moving_part:
        return scheme.steps
    table = box.table(box.draw(1, 0))
    weights = evaluate(problem.operator.coefficients, table, scheme.operator_times, 1)[..., 0]
    return int(scheme.changes(np.broadcast_to(weights, (scheme.steps, weights.shape[1]))).sum())
