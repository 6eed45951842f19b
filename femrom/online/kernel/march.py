"""The compiled time loop of one window."""

from itertools import accumulate, pairwise
from typing import Any, NamedTuple

import numpy as np

from ...base.arrays import Array, Indices
from ...base.compiler import compiled, inlined
from ..window import Steps, Window
from .dense import factorise_block, factorise_single, multiply, squared_norm, substitute
from .lanes import get, magnitude, put, root, spread
from .tape import Tape, play

_TILE_BYTES = 2**18


class Weights(NamedTuple):
    """The coefficients at N parameters, each (S or 1, terms, N); S+1 for the lifting."""

    new: Array
    old: Array
    loads: Array
    lifting: Array
    scalars: Array


class Traces(NamedTuple):
    """What the kernel writes. Row 0 of the window's states is written only if `opening`.

    state: (R, N), which holds a on entry and on exit.
    residuals: (S, N), dual norms with their round-off.
    norms: (S+1, N).  readings: (S+1, output terms, N).
    coordinates: (S+1, J + R, N), or empty if not wanted.
    growth: (N,), the sum of the squared multipliers of the eliminations without pivoting.
    """

    opening: bool
    state: Array
    residuals: Array
    norms: Array
    readings: Array
    coordinates: Array
    growth: Array


class _Work(NamedTuple):
    new: Array
    old: Array
    scalars: Array
    z: Array
    c: Array
    rhs: Array
    lu: Array
    registers: Array
    order: Indices


def advance(
    lanes: tuple[int, ...], window: Window, tape: Tape, weights: Weights, traces: Traces
) -> None:
    """Take all steps of a window for N parameters, `len(lanes)` at a time."""
    steps = window.steps
    size, points = steps.explicit.shape[1], steps.samplers.shape[3]
    counts = (
        weights.new.shape[1], weights.old.shape[1], weights.scalars.shape[1],
        weights.lifting.shape[1] + size, window.widest, max(size, steps.readouts.shape[1]),
        size * size, tape.registers * points,
    )  # fmt: skip
    # One allocation, from the start of a cache line.
    memory = np.zeros(sum(counts) * len(lanes) + 8)
    start = -(memory.ctypes.data // 8) % 8
    ends = accumulate((count * len(lanes) for count in counts), initial=start)
    *vectors, registers = (memory[first:last] for first, last in pairwise(ends))
    work = _Work._make(
        [*vectors, registers.reshape(tape.registers, points * len(lanes)), np.arange(size)]
    )
    # All blocks take a few steps before any takes the next, so that their matrices stay in cache.
    count = len(steps.ranks) - 1
    streamed = steps.implicit.nbytes + steps.explicit.nbytes + steps.residual.nbytes
    tiled = not steps.fixed and traces.state.shape[1] > len(lanes)
    tile = max(count * _TILE_BYTES // (streamed + 1), 4) if tiled else count
    for first in range(0, count, tile):
        last = min(first + tile, count)
        march(lanes, first, last, steps, window.residual_starts, tape, weights, traces, work)


@compiled
def march(
    lanes: Any, first: int, last: int, steps: Steps, starts: Indices, tape: Tape,
    weights: Weights, traces: Traces, work: _Work,
) -> None:  # fmt: skip
    width, size = len(lanes), steps.explicit.shape[1]
    new_terms, old_terms = weights.new.shape[1], weights.old.shape[1]
    loads, lifts = weights.loads.shape[1], weights.lifting.shape[1]
    steady = len(steps.implicit) == 1 and len(weights.new) == 1
    new, old, scalars, z, c, rhs, lu, registers, order = work

    for n in range(0, traces.state.shape[1], width):
        growth = spread(lanes, 0.0)
        _fetch(lanes, weights.lifting, first, n, z, 0)
        for i in range(size):
            put(lanes, z, lifts + i, get(lanes, traces.state[i, n:], 0))
        norm = _observe(lanes, steps, first, z, lifts, rhs, traces, n)

        for k in range(first, last):
            before, rank = steps.ranks[k], steps.ranks[k + 1]
            _fetch(lanes, weights.new, k, n, new, 0)
            _fetch(lanes, weights.old, k, n, old, 0)
            # The mass terms come last among both the new and the old ones.
            new_at, old_at = 0, new_terms * rank
            if steps.fixed:
                new_at = max(old_terms - new_terms, 0) * rank
                old_at = max(new_terms - old_terms, 0) * rank

            # The known entries of c.
            for j in range(old_at):
                put(lanes, c, j, spread(lanes, 0.0))
            for q in range(old_terms):
                for i in range(before):
                    value = get(lanes, old, q) * get(lanes, z, lifts + i)
                    put(lanes, c, old_at + q * before + i, value)
            loads_at = old_at + old_terms * before
            _fetch(lanes, weights.loads, k, n, c, loads_at)
            end = loads_at + loads
            if len(tape.results):
                _fetch(lanes, weights.scalars, k, n, scalars, 0)
                end = _nonlinear(lanes, steps, k, tape, z, lifts, scalars, registers, c, end)

            # The Galerkin system.
            explicit = steps.explicit[_row(steps.explicit, k)]
            multiply(lanes, explicit, rank, end - old_at, c, old_at, rhs)
            if new_terms == 1:
                inverse = 1.0 / get(lanes, new, 0)
                for i in range(rank):
                    put(lanes, z, lifts + i, inverse * get(lanes, rhs, i))
            else:
                if k == first or not steady:
                    parts = steps.implicit[_row(steps.implicit, k)]
                    if len(lanes) == 1:
                        factorise_single(parts, new, rank, lu, order)
                    else:
                        growth += factorise_block(lanes, parts, new, rank, lu)
                substitute(lanes, lu, size, rank, order, rhs, z, lifts)
            _fetch(lanes, weights.lifting, k + 1, n, z, 0)
            earlier, norm = norm, _observe(lanes, steps, k + 1, z, lifts, rhs, traces, n)

            # The residual. It is that of the computed a', however that was rounded.
            floor = spread(lanes, 0.0)
            for q in range(new_terms):
                weight = get(lanes, new, q)
                floor += steps.roundoff[q] * magnitude(weight) * norm
                for i in range(rank):
                    j = new_at + q * rank + i
                    put(lanes, c, j, get(lanes, c, j) + weight * get(lanes, z, lifts + i))
            for q in range(old_terms):
                floor += steps.roundoff[new_terms + q] * magnitude(get(lanes, old, q)) * earlier
            for q in range(loads):
                weight = magnitude(get(lanes, c, loads_at + q))
                floor += steps.roundoff[new_terms + old_terms + q] * weight
            s = _row(steps.residual_shapes, k)
            rows = steps.residual_shapes[s, 0]
            squares = squared_norm(lanes, steps.residual, starts[s], rows, end, c)
            put(lanes, traces.residuals[k, n:], 0, root(squares) + floor)

        for i in range(steps.ranks[last]):
            put(lanes, traces.state[i, n:], 0, get(lanes, z, lifts + i))
        put(lanes, traces.growth[n:], 0, get(lanes, traces.growth[n:], 0) + growth)


@inlined
def _row(array: Any, k: int) -> int:
    return k if len(array) > 1 else 0


@inlined
def _fetch(lanes: Any, weights: Array, k: int, n: int, out: Array, first: int) -> None:
    for q in range(weights.shape[1]):
        put(lanes, out, first + q, get(lanes, weights[_row(weights, k), q, n:], 0))


@inlined
def _observe(
    lanes: Any, steps: Steps, k: int, z: Array, lifts: int, work: Array, traces: Traces, n: int
) -> Any:
    """Write the norm, outputs and coordinates of state k, and return ‖a‖."""
    count, outputs = lifts + steps.ranks[k], traces.readings.shape[1]
    squares = spread(lanes, 0.0)
    for i in range(lifts, count):
        squares += get(lanes, z, i) * get(lanes, z, i)
    if k or traces.opening:
        readouts = steps.readouts[_row(steps.readouts, k)]
        multiply(lanes, readouts, lifts + outputs, count, z, 0, work)
        total = squares
        for j in range(lifts):
            total += get(lanes, z, j) * get(lanes, work, j)
        put(lanes, traces.norms[k, n:], 0, root(magnitude(total)))
        for j in range(outputs):
            put(lanes, traces.readings[k, j, n:], 0, get(lanes, work, lifts + j))
    if len(traces.coordinates):
        for i in range(count):
            put(lanes, traces.coordinates[k, i, n:], 0, get(lanes, z, i))
    return root(squares)


@inlined
def _nonlinear(
    lanes: Any, steps: Steps, k: int, tape: Tape, z: Array, lifts: int, scalars: Array,
    registers: Array, c: Array, end: int,
) -> int:  # fmt: skip
    """Append each nonlinear function's values at its points to c, and return where they end."""
    row = _row(steps.samplers, k)
    samplers, positions = steps.samplers[row], steps.positions[row]
    for term in range(len(tape.results)):
        points, inputs = steps.point_counts[row, term], steps.arities[term, 0]
        for j in range(inputs):
            multiply(lanes, samplers[term, j], points, lifts + steps.ranks[k], z, 0, registers[j])
        for j in range(steps.arities[term, 1]):
            for i in range(points):
                put(lanes, registers[inputs + j], i, spread(lanes, positions[term, j, i]))
        code = tape.code[tape.starts[term] : tape.starts[term + 1]]
        play(code, tape.tables, registers, scalars, points, len(lanes))
        result = registers[tape.results[term]]
        for i in range(points):
            put(lanes, c, end + i, get(lanes, result, i))
        end += points
    return end
