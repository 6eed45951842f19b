"""Newton's method for a reduced step with implicit nonlinear terms.

The defect is F(a⁺) = right-hand side − step matrix · a⁺. All lanes iterate together, and each has
its own step length. A lane that does not converge ends as NaN.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ...base.arrays import Array
from ...base.compiler import inlined, internal
from .buffers import Weights, Work, aligned, row
from .dense import four_rows, multiply, substitute
from .lanes import SINGLE, get, put, spread
from .nonlinear import evaluate, load_inputs, stack_nonlinear
from .packing import PANEL, Packed
from .step import Layout, factorise, right_hand_side
from .tape import Tape

_MOST_ITERATIONS = 60
_TOLERANCE = 1e-10  # of a correction, relative to the state; the correction is then still applied
_STALLED = 1e-7  # a correction this small that no longer shrinks is round-off
_CONTRACTION = 0.03  # a Jacobian is kept while corrections shrink by this factor
_OVERSHOOT = 0.5  # a step is shortened if the slope along it turns back by this share
_DAMPING, _MOST_DAMPING = 2.0, 100.0
_MOST_CUTS = 12  # of one step's length


class Newton(NamedTuple):
    """Work vectors.

    start, correction, defect: a⁺ before a Newton step, the whole step, and F, (R,) each.
    slopes: (R, points), the derivative by a⁺ of the nonlinear entries of c.
    size, last_size, scale: the squared norms of this correction, of the last, and of the state.
    length, first_slope, slope: of the line search.
    damping: multiplies the linear terms in the Jacobian; 1 for Newton's own steps.
    weights: room for the new weights, (new terms,).
    """

    start: Array
    correction: Array
    defect: Array
    slopes: Array
    size: Array
    last_size: Array
    scale: Array
    length: Array
    first_slope: Array
    slope: Array
    damping: Array
    weights: Array


def newton_space(width: int, steps: Packed) -> Newton:
    size, points = steps.explicit.shape[1], int(steps.sampling.counts.sum(axis=1).max())
    lengths = {"start": size, "correction": size, "defect": size, "slopes": size * points}
    lengths["weights"] = steps.implicit.shape[1]
    return Newton(**aligned(width, **dict.fromkeys(Newton._fields, 1) | lengths))


@internal
def solve_nonlinear(
    lanes: Any, at: Layout, steps: Packed, tape: Tape, weights: Weights, work: Work,
    newton: Newton, refactorise: bool, norm: Any,
) -> Any:  # fmt: skip
    """Solve for a⁺. `norm` is that of the old state. Returns the growth of the eliminations."""
    growth, size = spread(lanes, 0.0), steps.explicit.shape[1]
    _predict(lanes, at, steps, work)
    put(lanes, newton.last_size, 0, spread(lanes, np.inf))
    put(lanes, newton.damping, 0, spread(lanes, 1.0))
    cuts = _MOST_CUTS  # the prediction is taken as it is
    for _ in range(_MOST_ITERATIONS):
        while True:
            stack_nonlinear(lanes, at, steps, tape, weights, work)
            _defect(lanes, at, steps, weights, work, newton)
            if cuts == _MOST_CUTS or not _shorten(lanes, at, newton):
                break
            _move(lanes, at, work, newton)
            cuts += 1
        while True:
            if refactorise:
                _jacobian(lanes, at, steps, tape, weights, work, newton)
                growth += _factorise_damped(lanes, at, steps, work, newton)
            substitute(
                lanes, work.lu, size, at.rank, work.order, newton.defect, newton.correction, 0
            )
            _begin(lanes, at, work, newton, norm)
            if not (_damp(lanes, newton) if refactorise else _any_slow(lanes, newton)):
                break
            refactorise = True
        _move(lanes, at, work, newton)
        if not _any_open(lanes, newton):
            return growth
        put(lanes, newton.last_size, 0, get(lanes, newton.size, 0))
        refactorise, cuts = _relax(lanes, newton), 0
    for lane in range(len(lanes)):
        if newton.size[lane] > _STALLED**2 * newton.scale[lane]:
            work.after[at.lifts * len(lanes) + lane] = np.nan
    return growth


@inlined
def _predict(lanes: Any, at: Layout, steps: Packed, work: Work) -> None:
    """Start from the old state, projected on the new space."""
    transfer = steps.sampling.transfer[row(steps.sampling.transfer, at.k)]
    multiply(lanes, transfer, at.rank, at.old_rank, work.before, at.lifts, work.product)
    for i in range(at.rank):
        put(lanes, work.after, at.lifts + i, get(lanes, work.product, i))


@inlined
def _defect(
    lanes: Any, at: Layout, steps: Packed, weights: Weights, work: Work, newton: Newton
) -> None:
    right_hand_side(lanes, at, steps, work)
    for i in range(at.rank):
        put(lanes, newton.defect, i, get(lanes, work.product, i))
    parts = steps.implicit[row(steps.implicit, at.k)]
    for q in range(weights.new.shape[1]):
        multiply(lanes, parts[q], at.rank, at.rank, work.after, at.lifts, work.product)
        for i in range(at.rank):
            term = get(lanes, work.new, q) * get(lanes, work.product, i)
            put(lanes, newton.defect, i, get(lanes, newton.defect, i) - term)


@internal
def _jacobian(
    lanes: Any, at: Layout, steps: Packed, tape: Tape, weights: Weights, work: Work, newton: Newton
) -> None:
    """Put in `work.lu` what the nonlinear terms add to the step matrix."""
    total, size = at.end - at.nonlinear, steps.explicit.shape[1]
    _slopes(lanes, at, steps, tape, weights, work, newton)
    explicit = steps.explicit[row(steps.explicit, at.k)]
    stride = explicit.shape[1]
    for i in range(0, at.rank, PANEL):
        first = i * stride + at.nonlinear - at.old
        for j in range(size):
            s0 = s1 = s2 = s3 = spread(lanes, 0.0)
            if j < at.rank:
                s0, s1, s2, s3 = four_rows(
                    lanes, SINGLE, explicit, first, stride, total, newton.slopes, j * total
                )
            put(lanes, work.lu, i * size + j, 0.0 - s0)
            put(lanes, work.lu, (i + 1) * size + j, 0.0 - s1)
            put(lanes, work.lu, (i + 2) * size + j, 0.0 - s2)
            put(lanes, work.lu, (i + 3) * size + j, 0.0 - s3)


@internal
def _slopes(
    lanes: Any, at: Layout, steps: Packed, tape: Tape, weights: Weights, work: Work, newton: Newton
) -> None:
    """Fill `newton.slopes`. On the tape, the terms' slopes follow all their functions."""
    sampling, k = steps.sampling, row(steps.sampling.before, at.k)
    blends, dt = weights.blends[row(weights.blends, at.k)], weights.dt[row(weights.dt, at.k)]
    total, first, function = at.end - at.nonlinear, 0, len(sampling.arities)
    for i in range(at.rank * total):
        put(lanes, newton.slopes, i, spread(lanes, 0.0))
    for term in range(len(sampling.arities)):
        points = sampling.counts[k, term]
        scalars = load_inputs(lanes, at, steps, weights, term, work)
        for j in range(sampling.arities[term, 0]):
            if blends[term, j] > 0:
                values = work.registers[evaluate(lanes, tape, function + j, scalars, points, work)]
                for i in range(points * len(lanes)):  # a slope that does not exist counts as zero
                    work.product[i] = values[i] if math.isfinite(values[i]) else 0.0
                after = sampling.after[k, term, j]
                for i in range(points):
                    slope = dt * blends[term, j] * get(lanes, work.product, i)
                    for column in range(at.rank):
                        place = column * total + first + i
                        added = after[i, at.lifts + column] * slope
                        put(lanes, newton.slopes, place, get(lanes, newton.slopes, place) + added)
        first, function = first + points, function + sampling.arities[term, 0]


@inlined
def _factorise_damped(lanes: Any, at: Layout, steps: Packed, work: Work, newton: Newton) -> Any:
    terms = steps.implicit.shape[1]
    for q in range(terms):
        put(lanes, newton.weights, q, get(lanes, work.new, q))
        put(lanes, work.new, q, get(lanes, work.new, q) * get(lanes, newton.damping, 0))
    growth = factorise(lanes, at, steps, work, True)
    for q in range(terms):
        put(lanes, work.new, q, get(lanes, newton.weights, q))
    return growth


@inlined
def _damp(lanes: Any, newton: Newton) -> bool:
    """Where a correction goes against the defect, weigh the linear terms more. True if any did.

    That happens where a reaction outruns the step, and turns the step towards a relaxation.
    """
    found = False
    for lane in range(len(lanes)):
        is_uphill = newton.first_slope[lane] < 0 and newton.damping[lane] < _MOST_DAMPING
        if is_uphill and newton.size[lane] > _STALLED**2 * newton.scale[lane]:
            newton.damping[lane] *= _DAMPING
            found = True
    return found


@inlined
def _relax(lanes: Any, newton: Newton) -> bool:
    """Go back towards Newton's own steps. True if any lane was damped."""
    found = False
    for lane in range(len(lanes)):
        found |= newton.damping[lane] > 1
        newton.damping[lane] = max(newton.damping[lane] / _DAMPING, 1.0)
    return found


@inlined
def _begin(lanes: Any, at: Layout, work: Work, newton: Newton, norm: Any) -> None:
    """Measure a new correction, and set out along it at full length."""
    for i in range(at.rank):
        put(lanes, newton.start, i, get(lanes, work.after, at.lifts + i))
    put(lanes, newton.size, 0, _dot(lanes, newton.correction, newton.correction, at.rank))
    put(lanes, newton.scale, 0, norm * norm + _dot(lanes, newton.start, newton.start, at.rank))
    put(lanes, newton.first_slope, 0, _dot(lanes, newton.correction, newton.defect, at.rank))
    put(lanes, newton.length, 0, spread(lanes, 1.0))


@inlined
def _move(lanes: Any, at: Layout, work: Work, newton: Newton) -> None:
    length = get(lanes, newton.length, 0)
    for i in range(at.rank):
        moved = get(lanes, newton.start, i) + length * get(lanes, newton.correction, i)
        put(lanes, work.after, at.lifts + i, moved)


@inlined
def _shorten(lanes: Any, at: Layout, newton: Newton) -> bool:
    """Shorten the steps that went too far, and say whether there were any.

    For a monotone term, the slope correction·F falls along the step, and its zero is the best
    length. The secant through the two known slopes estimates that.
    """
    put(lanes, newton.slope, 0, _dot(lanes, newton.correction, newton.defect, at.rank))
    found = False
    for lane in range(len(lanes)):
        first, slope = newton.first_slope[lane], newton.slope[lane]
        if not newton.size[lane] > _STALLED**2 * newton.scale[lane]:
            continue
        if not math.isfinite(slope):
            newton.length[lane] *= 0.1
            found = True
        elif first > 0 and slope < -_OVERSHOOT * first:
            newton.length[lane] *= max(first / (first - slope), 0.1)
            found = True
    return found


@inlined
def _is_open(newton: Newton, lane: int) -> bool:
    """Whether a lane has yet to converge. One that is NaN has nothing left to do."""
    size, scale = newton.size[lane], newton.scale[lane]
    stalled = size <= _STALLED**2 * scale and 4 * size > newton.last_size[lane]
    return size * newton.damping[lane] ** 2 > _TOLERANCE**2 * scale and not stalled


@inlined
def _any_open(lanes: Any, newton: Newton) -> bool:
    found = False
    for lane in range(len(lanes)):
        found |= _is_open(newton, lane)
    return found


@inlined
def _any_slow(lanes: Any, newton: Newton) -> bool:
    found = False
    for lane in range(len(lanes)):
        size = newton.size[lane]
        is_large = size > _TOLERANCE**2 * newton.scale[lane]
        found |= is_large and size > _CONTRACTION**2 * newton.last_size[lane]
    return found


@inlined
def _dot(lanes: Any, x: Array, y: Array, count: int) -> Any:
    total = spread(lanes, 0.0)
    for i in range(count):
        total += get(lanes, x, i) * get(lanes, y, i)
    return total
