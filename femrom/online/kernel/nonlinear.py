"""The nonlinear terms of a reduced step: their values and slopes at the interpolation points."""

from typing import Any

from ...base.compiler import inlined, internal
from .buffers import Weights, Work, row
from .dense import multiply
from .lanes import get, put, spread
from .packing import Packed
from .step import Layout
from .tape import Tape, play


@internal
def stack_nonlinear(
    lanes: Any, at: Layout, steps: Packed, tape: Tape, weights: Weights, work: Work
) -> None:
    """Fill the end of c with dt times each function at its points."""
    counts, dt = steps.sampling.counts, weights.dt[row(weights.dt, at.k)]
    first = at.nonlinear
    for term in range(counts.shape[1]):
        points = counts[row(counts, at.k), term]
        scalars = load_inputs(lanes, at, steps, weights, term, work)
        values = work.registers[evaluate(lanes, tape, term, scalars, points, work)]
        for i in range(points):
            put(lanes, work.stacked, first + i, dt * get(lanes, values, i))
        first += points


@internal
def load_inputs(
    lanes: Any, at: Layout, steps: Packed, weights: Weights, term: int, work: Work
) -> int:
    """Put a term's inputs in the first registers. Returns where the scalars of its time start."""
    sampling, k = steps.sampling, row(steps.sampling.before, at.k)
    points, inputs = sampling.counts[k, term], sampling.arities[term, 0]
    blends = weights.blends[row(weights.blends, at.k), term]
    is_implicit = False
    for j in range(inputs):
        blend, values = blends[j], work.registers[j]
        is_implicit |= blend > 0
        if blend < 1:
            before = sampling.before[k, term, j]
            multiply(lanes, before, points, at.lifts + at.old_rank, work.before, 0, values)
        if blend > 0:
            after, target = sampling.after[k, term, j], values if blend == 1 else work.product
            multiply(lanes, after, points, at.lifts + at.rank, work.after, 0, target)
        if 0 < blend < 1:
            for i in range(points):
                mixed = (1 - blend) * get(lanes, values, i) + blend * get(lanes, work.product, i)
                put(lanes, values, i, mixed)
    for j in range(sampling.arities[term, 1]):
        for i in range(points):
            position = spread(lanes, sampling.positions[k, term, j, i])
            put(lanes, work.registers[inputs + j], i, position)
    return len(work.scalars) // 2 if is_implicit else 0


@inlined
def evaluate(lanes: Any, tape: Tape, function: int, scalars: int, points: int, work: Work) -> int:
    """Run one function of the tape, and return the register with its values."""
    code = tape.code[tape.starts[function] : tape.starts[function + 1]]
    play(code, tape.tables, work.registers, work.scalars[scalars:], points, len(lanes))
    return tape.results[function]
