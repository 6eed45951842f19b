"""The compiled time loop of one window."""

from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from ...base.compiler import compiled
from ..window import Steps
from .across import Lanes, arranged, lane_space, march_across
from .buffers import Traces, Weights, Work, fetch, row, work_space
from .lanes import BLOCK, SINGLE, WIDTH, get, put, spread
from .newton import Newton, newton_space, solve_nonlinear
from .nonlinear import stack_nonlinear
from .packing import Packed, packed
from .step import (
    apply_adjoints,
    layout,
    observe,
    residual_norm,
    roundoff,
    solve_linear,
    stack_known,
    stack_new,
)
from .tape import Tape

_TILE_BYTES = 2**18  # of matrices, which stay in the cache while all blocks use them
_FEW_STEPS = 8  # fewer would leave most lanes across time empty
_POOR_PIVOTS = 1e10  # for the squared multipliers: beyond it, five digits may have been lost
_SPARE_WORK: WeakKeyDictionary[Steps, tuple[Work, Lanes] | None] = WeakKeyDictionary()


def advance(steps: Steps, tape: Tape, weights: Weights, traces: Traces) -> None:
    """Take all steps of a window at N points: in blocks if N is a multiple of WIDTH.

    Lanes are eliminated without pivoting, so a point that needs it is taken again by itself.
    """
    arrays, count, entering = packed(steps), traces.state.shape[1], traces.state.copy()
    if not count % WIDTH:
        _advance(BLOCK, range(count), arrays, tape, weights, traces)
    elif len(traces.residuals) >= _FEW_STEPS and not arrays.sampling.after.shape[1]:
        _advance_across(steps, arrays, tape, weights, traces)
    else:
        _advance(SINGLE, range(count), arrays, tape, weights, traces)
    if not traces.growth.max(initial=0) < _POOR_PIVOTS:
        for n in np.flatnonzero(~(traces.growth < _POOR_PIVOTS)).tolist():
            traces.state[:, n] = entering[:, n]
            _advance(SINGLE, range(n, n + 1), arrays, tape, weights, traces)


def _advance_across(
    steps: Steps, arrays: Packed, tape: Tape, weights: Weights, traces: Traces
) -> None:
    """Making work vectors would take a tenth of a query, so those of the last one are kept."""
    work, lanes = _SPARE_WORK.pop(steps, None) or (
        work_space(1, arrays, weights, tape.registers),
        lane_space(arrays),
    )
    for n in range(traces.state.shape[1]):
        march_across(n, arrays, arranged(steps), tape, weights, traces, work, lanes)
    _SPARE_WORK[steps] = work, lanes


def _advance(
    lanes: tuple[int, ...], points: range, steps: Packed, tape: Tape, weights: Weights,
    traces: Traces,
) -> None:  # fmt: skip
    work = work_space(len(lanes), steps, weights, tape.registers)
    newton = newton_space(len(lanes), steps) if steps.sampling.after.shape[1] else None
    count = tile = len(traces.residuals)
    if not steps.fixed and len(points) > len(lanes):
        # All blocks take a few steps before any takes the next.
        streamed = steps.implicit.nbytes + steps.explicit.nbytes + steps.residual.nbytes
        tile = max(count * _TILE_BYTES // (streamed + 1), 4)
    for first in range(0, count, tile):
        span = first, min(first + tile, count)
        march(lanes, span, (points.start, points.stop), steps, tape, weights, traces, work, newton)


@compiled
def march(
    lanes: Any, span: tuple[int, int], points: tuple[int, int], steps: Packed, tape: Tape,
    weights: Weights, traces: Traces, work: Work, newton: Newton | None,
) -> None:  # fmt: skip
    """Take the steps in `span` at the `points`, `len(lanes)` of them at a time."""
    (first, last), lifts = span, weights.lifting.shape[1]
    for n in range(points[0], points[1], len(lanes)):
        growth = get(lanes, traces.growth[n:], 0)
        fetch(lanes, weights.lifting, first, n, work.after, 0)
        for i in range(len(traces.state)):
            put(lanes, work.after, lifts + i, get(lanes, traces.state[i, n:], 0))
        size = observe(lanes, steps, first, lifts, work, traces, n)

        for k in range(first, last):
            at = layout(steps, weights, k)
            for i in range(lifts + at.old_rank):
                put(lanes, work.before, i, get(lanes, work.after, i))
            stack_known(lanes, at, weights, n, work)
            changes = k == first or not steps.fixed or weights.changes[row(weights.changes, k)]
            if newton is None:
                if at.end > at.nonlinear:
                    stack_nonlinear(lanes, at, steps, tape, weights, work)
                growth += solve_linear(lanes, at, steps, work, changes)
            else:
                norm = get(lanes, traces.norms[k, n:], 0)
                growth += solve_nonlinear(
                    lanes, at, steps, tape, weights, work, newton, changes, norm
                )
            old_size, size = size, observe(lanes, steps, k + 1, lifts, work, traces, n)

            stack_new(lanes, at, weights, work)
            floor = roundoff(lanes, at, steps, weights, work, old_size, size)
            put(lanes, traces.residuals[k, n:], 0, residual_norm(lanes, at, steps, work) + floor)
            if len(traces.tested):
                put(lanes, traces.floors[k, n:], 0, floor)
                apply_adjoints(lanes, at, steps, work, traces, n)

        rank = steps.ranks[row(steps.ranks, last)]
        for i in range(len(traces.state)):
            value = get(lanes, work.after, lifts + i) if i < rank else spread(lanes, 0.0)
            put(lanes, traces.state[i, n:], 0, value)
        put(lanes, traces.growth[n:], 0, growth)
