"""What the kernel reads of a parameter, what it writes, and where it works.

N is the number of parameter points, which lie on the last axis. Where an array has fewer rows
than there are steps, its last row serves the later ones.
"""

from itertools import accumulate, pairwise
from typing import Any, NamedTuple

import numpy as np

from ...base.arrays import Array, Flags, Indices
from ...base.compiler import inlined
from .lanes import get, put
from .packing import Packed, padded

_CACHE_LINE = 8  # numbers


class Weights(NamedTuple):
    """The coefficients of a window's steps; `Steps` says what new and old are.

    new, old, loads: (S, terms, N).  lifting: (S+1, J, N).
    changes: (S,), true where `new` differs from the step before.
    dt: (S,).
    scalars: (S, ·, N), the parts of the nonlinear functions that no input enters. If a term is
        implicit, they come twice: at the step's start, then at the time of the operator.
    blends: (S, nonlinear terms, inputs). An input is taken at (1 − blend) u + blend u⁺.
    """

    new: Array
    old: Array
    loads: Array
    lifting: Array
    changes: Flags
    dt: Array
    scalars: Array
    blends: Array


class Traces(NamedTuple):
    """What the kernel writes. The norm and readings of state 0 are written only if `opening`.

    state: (R, N), which holds a on entry and on exit.
    residuals: (S, N), dual norms with their round-off.
    norms: (S+1, N).  readings: (S+1, output terms, N).
    coordinates: (S+1, J + R, N), or empty if not wanted.
    tested: (S, A, N), the residuals on the adjoint vectors, and floors: (S, N), the round-off in
        `residuals`. Both are empty if not wanted.
    growth: (N,), the sum of the squared multipliers of the eliminations without pivoting.
    """

    opening: bool
    state: Array
    residuals: Array
    norms: Array
    readings: Array
    coordinates: Array
    tested: Array
    floors: Array
    growth: Array


class Work(NamedTuple):
    """Vectors with a number for each lane.

    new, old, scalars: this step's weights.
    before, after: z on the two sides of the step.
    stacked: c.
    product: the result of the latest matrix product.
    lu, order: the factors of the step matrix, and the order of its rows.
    registers: (·, points) for the tape.
    """

    new: Array
    old: Array
    scalars: Array
    before: Array
    after: Array
    stacked: Array
    product: Array
    lu: Array
    registers: Array
    order: Indices


def work_space(width: int, steps: Packed, weights: Weights, registers: int) -> Work:
    size, points = steps.explicit.shape[1], steps.sampling.before.shape[3]
    state = weights.lifting.shape[1] + size
    registers = max([registers, *steps.sampling.arities.sum(axis=1).tolist()])
    vectors = aligned(
        width,
        new=weights.new.shape[1],
        old=weights.old.shape[1],
        scalars=weights.scalars.shape[1],
        before=state,
        after=state,
        stacked=steps.widest,
        product=padded(max(size, points, steps.readouts.shape[1], steps.tests.shape[1])),
        lu=size * size,
        registers=registers * points,
    )
    vectors["registers"] = vectors["registers"].reshape(registers, points * width)
    return Work(**vectors, order=np.arange(size))


def aligned(width: int, **lengths: int) -> dict[str, Array]:
    """Arrays of so many vectors each, from one allocation that starts a cache line."""
    memory = np.zeros(sum(lengths.values()) * width + _CACHE_LINE)
    start = -(memory.ctypes.data // memory.itemsize) % _CACHE_LINE
    ends = accumulate((length * width for length in lengths.values()), initial=start)
    return {name: memory[a:b] for name, (a, b) in zip(lengths, pairwise(ends), strict=True)}


@inlined
def row(array: Any, k: int) -> int:
    """The row that serves step k."""
    return min(k, len(array) - 1)


@inlined
def fetch(lanes: Any, weights: Array, k: int, n: int, out: Array, first: int) -> None:
    """Copy step k's weights, for the points from n on, to out[first:]."""
    for q in range(weights.shape[1]):
        put(lanes, out, first + q, get(lanes, weights[row(weights, k), q, n:], 0))
