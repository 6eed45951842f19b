"""One point alone, with the vector lanes across its time steps.

Only the substitutions depend on the step before. So the step matrices of WIDTH steps are factorised
together beforehand, and their residuals are measured together afterwards.
"""

from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from ...base.arrays import Array, Indices
from ...base.compiler import compiled, inlined
from ..window import Steps
from .buffers import Traces, Weights, Work, aligned, fetch, row
from .dense import factorise_block, squared_norm
from .lanes import BLOCK, SINGLE, WIDTH, get, put, root
from .nonlinear import stack_nonlinear
from .packing import PANEL, Packed, padded
from .step import (
    Layout,
    apply_adjoints,
    layout,
    observe,
    right_hand_side,
    roundoff,
    solve_linear,
    stack_known,
    stack_new,
)
from .tape import Tape


class Across(NamedTuple):
    """The matrices of moving spaces, in B blocks of WIDTH steps, which lie on the last axis.

    implicit: (B, new terms, R, R·WIDTH), with ones on the diagonal beyond a step's rank.
    residual: the panels of each block's factors, from `starts`, with the largest of their `shapes`.
    ranks: (B,), the largest.
    A fixed space needs none of these, and has B = 0.
    """

    implicit: Array
    residual: Array
    starts: Indices
    shapes: Indices
    ranks: Indices


class Lanes(NamedTuple):
    """Work vectors, with a lane for each step of a block. See `Work`."""

    new: Array
    lu: Array
    stacked: Array
    floors: Array


_ARRANGED: WeakKeyDictionary[Steps, Across] = WeakKeyDictionary()


def arranged(steps: Steps) -> Across:
    """Arrange on first use, and keep the result for as long as `steps` lives."""
    if (known := _ARRANGED.get(steps)) is None:
        known = _ARRANGED[steps] = _arrange(steps)
    return known


def lane_space(steps: Packed) -> Lanes:
    size = 0 if steps.fixed else steps.implicit.shape[2]
    lengths = {"new": steps.implicit.shape[1], "lu": size * size, "stacked": steps.widest}
    return Lanes(**aligned(WIDTH, **lengths, floors=1))


def _arrange(steps: Steps) -> Across:
    count = 0 if steps.fixed else len(steps.implicit)
    blocks, size, rank = -(-count // WIDTH), padded(steps.rank), steps.rank
    ranks = np.zeros(blocks * WIDTH, dtype=np.int64)
    ranks[:count] = steps.ranks[1 : count + 1]
    parts = np.zeros((len(ranks), steps.implicit.shape[1], size, size))
    parts[:count, :, :rank, :rank] = steps.implicit[:count]
    parts += ((np.arange(size) >= ranks[:, None])[:, None] * np.eye(size))[:, None]
    parts = np.moveaxis(parts.reshape(blocks, WIDTH, *parts.shape[1:]), 1, -1)

    triangles, panels, shapes = steps.triangles(), [np.zeros(0)], []
    for first in range(0, count, WIDTH):
        shapes.append(steps.residual_shapes[first : first + WIDTH].max(axis=0))
        full = np.zeros((padded(shapes[-1][0]), shapes[-1][1], WIDTH))
        for lane, triangle in zip(range(WIDTH), triangles, strict=False):
            full[: len(triangle), : triangle.shape[1], lane] = triangle
        is_stored = np.arange(full.shape[1]) >= np.arange(len(full))[:, None] // PANEL * PANEL
        panels.append(full[is_stored].ravel())
    return Across(
        implicit=_on_cache_lines(parts).reshape(*parts.shape[:3], size * WIDTH),
        residual=_on_cache_lines(np.concatenate(panels)),
        starts=np.cumsum([len(block) // WIDTH for block in panels]),
        shapes=np.array(shapes, dtype=np.int64).reshape(-1, 2),
        ranks=ranks.reshape(-1, WIDTH).max(axis=1),
    )


def _on_cache_lines(array: Array) -> Array:
    flat = aligned(1, copy=array.size)["copy"]
    flat.reshape(array.shape)[...] = array
    return flat


@compiled
def march_across(
    n: int, steps: Packed, across: Across, tape: Tape, weights: Weights, traces: Traces, work: Work,
    lanes: Lanes,
) -> None:  # fmt: skip
    """Take all steps at point n, as `march` does. No nonlinear term may be implicit."""
    count, lifts = len(traces.residuals), weights.lifting.shape[1]
    is_factorised_ahead = not (steps.fixed or steps.scaled)
    fetch(SINGLE, weights.lifting, 0, n, work.after, 0)
    for i in range(len(traces.state)):
        work.after[lifts + i] = traces.state[i, n]
    size = observe(SINGLE, steps, 0, lifts, work, traces, n)

    for first in range(0, count, WIDTH):
        last = min(first + WIDTH, count)
        if is_factorised_ahead:
            traces.growth[n] += _factorise(first, last, n, across, weights, lanes)
        for k in range(first, last):
            at, lane = layout(steps, weights, k), k - first
            for i in range(lifts + at.old_rank):
                work.before[i] = work.after[i]
            stack_known(SINGLE, at, weights, n, work)
            if at.end > at.nonlinear:
                stack_nonlinear(SINGLE, at, steps, tape, weights, work)
            if is_factorised_ahead:
                right_hand_side(SINGLE, at, steps, work)
                _substitute(lane, at, steps.explicit.shape[1], lanes.lu, work)
            else:
                changes = k == 0 or weights.changes[row(weights.changes, k)]
                solve_linear(SINGLE, at, steps, work, changes)
            old_size, size = size, observe(SINGLE, steps, k + 1, lifts, work, traces, n)

            stack_new(SINGLE, at, weights, work)
            lanes.floors[lane] = roundoff(SINGLE, at, steps, weights, work, old_size, size)
            for j in range(steps.widest):
                put(SINGLE, lanes.stacked, j * WIDTH + lane, work.stacked[j] if j < at.end else 0.0)
            if len(traces.tested):
                traces.floors[k, n] = lanes.floors[lane]
                apply_adjoints(SINGLE, at, steps, work, traces, n)
        _add_residual_norms(first // WIDTH, steps, across, lanes)
        for k in range(first, last):
            traces.residuals[k, n] = lanes.floors[k - first]

    for i in range(len(traces.state)):
        traces.state[i, n] = (
            work.after[lifts + i] if i < steps.ranks[row(steps.ranks, count)] else 0.0
        )


@inlined
def _factorise(
    first: int, last: int, n: int, across: Across, weights: Weights, lanes: Lanes
) -> float:
    """Factorise the step matrices of one block, and return the growth."""
    for q in range(weights.new.shape[1]):
        for lane in range(WIDTH):
            k = row(weights.new, min(first + lane, last - 1))
            lanes.new[q * WIDTH + lane] = weights.new[k, q, n]
    parts, rank = across.implicit[first // WIDTH], across.ranks[first // WIDTH]
    put(
        BLOCK,
        lanes.floors,
        0,
        factorise_block(BLOCK, BLOCK, parts, lanes.new, rank, lanes.lu, False),
    )
    growth = 0.0
    for lane in range(last - first):
        growth += lanes.floors[lane]
    return growth


@inlined
def _substitute(lane: int, at: Layout, size: int, lu: Array, work: Work) -> None:
    """Solve L U a⁺ = `work.product` with one lane's factors, column by column."""
    x = work.product
    for j in range(at.rank):
        known = get(SINGLE, x, j)
        for i in range(j + 1, at.rank):
            factor = get(SINGLE, lu, (i * size + j) * WIDTH + lane)
            put(SINGLE, x, i, get(SINGLE, x, i) - factor * known)
    for j in range(at.rank - 1, -1, -1):
        known = get(SINGLE, x, j) * get(SINGLE, lu, (j * size + j) * WIDTH + lane)
        put(SINGLE, work.after, at.lifts + j, known)
        for i in range(j):
            factor = get(SINGLE, lu, (i * size + j) * WIDTH + lane)
            put(SINGLE, x, i, get(SINGLE, x, i) - factor * known)


@inlined
def _add_residual_norms(block: int, steps: Packed, across: Across, lanes: Lanes) -> None:
    if steps.fixed:
        rows, columns = steps.residual_rows[0], steps.widest
        squares = squared_norm(BLOCK, SINGLE, steps.residual, 0, rows, columns, lanes.stacked)
    else:
        start, rows, columns = (
            across.starts[block],
            across.shapes[block, 0],
            across.shapes[block, 1],
        )
        squares = squared_norm(BLOCK, BLOCK, across.residual, start, rows, columns, lanes.stacked)
    put(BLOCK, lanes.floors, 0, get(BLOCK, lanes.floors, 0) + root(squares))
