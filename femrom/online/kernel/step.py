"""The pieces of one reduced step, for a block of points. `Steps` has the notation."""

from typing import Any, NamedTuple

from ...base.compiler import inlined
from .buffers import Traces, Weights, Work, fetch, row
from .dense import factorise_block, factorise_single, multiply, squared_norm, substitute
from .lanes import SINGLE, get, magnitude, put, root, spread
from .packing import Packed


class Layout(NamedTuple):
    """The sizes of step k, and where each kind of entry starts in its stacked vector."""

    k: int
    lifts: int
    old_rank: int
    rank: int
    new: int
    old: int
    loads: int
    nonlinear: int
    end: int


@inlined
def layout(steps: Packed, weights: Weights, k: int) -> Layout:
    old_rank, rank = steps.ranks[row(steps.ranks, k)], steps.ranks[row(steps.ranks, k + 1)]
    new_terms, old_terms = weights.new.shape[1], weights.old.shape[1]
    new, old = 0, new_terms * rank
    if steps.fixed:  # the mass terms come last among both, and line up
        new, old = max(old_terms - new_terms, 0) * rank, max(new_terms - old_terms, 0) * rank
    loads = old + old_terms * old_rank
    end = nonlinear = loads + weights.loads.shape[1]
    counts = steps.sampling.counts
    for term in range(counts.shape[1]):
        end += counts[row(counts, k), term]
    return Layout(k, weights.lifting.shape[1], old_rank, rank, new, old, loads, nonlinear, end)


@inlined
def stack_known(lanes: Any, at: Layout, weights: Weights, n: int, work: Work) -> None:
    """Fetch the weights, and fill in the entries of c that hold the old state and the loads."""
    fetch(lanes, weights.new, at.k, n, work.new, 0)
    fetch(lanes, weights.old, at.k, n, work.old, 0)
    fetch(lanes, weights.scalars, at.k, n, work.scalars, 0)
    fetch(lanes, weights.lifting, at.k + 1, n, work.after, 0)
    fetch(lanes, weights.loads, at.k, n, work.stacked, at.loads)
    for j in range(at.old):
        put(lanes, work.stacked, j, spread(lanes, 0.0))
    for q in range(weights.old.shape[1]):
        weight, first = get(lanes, work.old, q), at.old + q * at.old_rank
        for i in range(at.old_rank):
            put(lanes, work.stacked, first + i, weight * get(lanes, work.before, at.lifts + i))


@inlined
def right_hand_side(lanes: Any, at: Layout, steps: Packed, work: Work) -> None:
    explicit = steps.explicit[row(steps.explicit, at.k)]
    multiply(lanes, explicit, at.rank, at.end - at.old, work.stacked, at.old, work.product)


@inlined
def factorise(lanes: Any, at: Layout, steps: Packed, work: Work, onto: bool) -> Any:
    """Factorise the step matrix, plus what `work.lu` holds if `onto`. Returns the growth."""
    parts = steps.implicit[row(steps.implicit, at.k)]
    if len(lanes) == 1:
        factorise_single(parts, work.new, at.rank, work.lu, work.order, onto)
        return spread(lanes, 0.0)
    return factorise_block(lanes, SINGLE, parts, work.new, at.rank, work.lu, onto)


@inlined
def solve_linear(lanes: Any, at: Layout, steps: Packed, work: Work, refactorise: bool) -> Any:
    """Solve the Galerkin system for a⁺. Returns the growth of the elimination."""
    growth = spread(lanes, 0.0)
    right_hand_side(lanes, at, steps, work)
    if steps.scaled:
        inverse = 1.0 / get(lanes, work.new, 0)
        for i in range(at.rank):
            put(lanes, work.after, at.lifts + i, inverse * get(lanes, work.product, i))
        return growth
    if refactorise:
        growth = factorise(lanes, at, steps, work, False)
    size = steps.explicit.shape[1]
    substitute(lanes, work.lu, size, at.rank, work.order, work.product, work.after, at.lifts)
    return growth


@inlined
def stack_new(lanes: Any, at: Layout, weights: Weights, work: Work) -> None:
    """Complete c with the computed a⁺. So the residual is that of a⁺, however it was rounded."""
    for q in range(weights.new.shape[1]):
        weight, first = get(lanes, work.new, q), at.new + q * at.rank
        for i in range(at.rank):
            entry = weight * get(lanes, work.after, at.lifts + i)
            put(lanes, work.stacked, first + i, get(lanes, work.stacked, first + i) + entry)


@inlined
def residual_norm(lanes: Any, at: Layout, steps: Packed, work: Work) -> Any:
    k = row(steps.residual_rows, at.k)
    start, rows = steps.residual_starts[k], steps.residual_rows[k]
    return root(squared_norm(lanes, SINGLE, steps.residual, start, rows, at.end, work.stacked))


@inlined
def roundoff(
    lanes: Any, at: Layout, steps: Packed, weights: Weights, work: Work, old_size: Any, size: Any
) -> Any:
    """The residual that rounding can leave, given ‖a‖ and ‖a⁺‖."""
    new_terms, old_terms = weights.new.shape[1], weights.old.shape[1]
    total = spread(lanes, 0.0)
    for q in range(new_terms):
        total += steps.roundoff[q] * magnitude(get(lanes, work.new, q)) * size
    for q in range(old_terms):
        total += steps.roundoff[new_terms + q] * magnitude(get(lanes, work.old, q)) * old_size
    for q in range(weights.loads.shape[1]):
        weight = magnitude(get(lanes, work.stacked, at.loads + q))
        total += steps.roundoff[new_terms + old_terms + q] * weight
    return total


@inlined
def apply_adjoints(
    lanes: Any, at: Layout, steps: Packed, work: Work, traces: Traces, n: int
) -> None:
    count, tests = traces.tested.shape[1], steps.tests[row(steps.tests, at.k)]
    multiply(lanes, tests, count, at.end, work.stacked, 0, work.product)
    for i in range(count):
        put(lanes, traces.tested[at.k, i, n:], 0, get(lanes, work.product, i))


@inlined
def observe(
    lanes: Any, steps: Packed, k: int, lifts: int, work: Work, traces: Traces, n: int
) -> Any:
    """Write the norm, outputs and coordinates of state k, which is `work.after`. Returns ‖a‖."""
    z, outputs = work.after, traces.readings.shape[1]
    count = lifts + steps.ranks[row(steps.ranks, k)]
    squares = spread(lanes, 0.0)
    for i in range(lifts, count):
        squares += get(lanes, z, i) * get(lanes, z, i)
    if k or traces.opening:
        readouts = steps.readouts[row(steps.readouts, k)]
        multiply(lanes, readouts, lifts + outputs, count, z, 0, work.product)
        total = squares
        for j in range(lifts):
            total += get(lanes, z, j) * get(lanes, work.product, j)
        put(lanes, traces.norms[k, n:], 0, root(magnitude(total)))
        for j in range(outputs):
            put(lanes, traces.readings[k, j, n:], 0, get(lanes, work.product, lifts + j))
    if len(traces.coordinates):
        for i in range(count):
            put(lanes, traces.coordinates[k, i, n:], 0, get(lanes, z, i))
    return root(squares)
