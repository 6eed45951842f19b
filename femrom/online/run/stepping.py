"""Taking the reduced steps of all windows, at N points."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...base.arrays import TINY, Array
from ...bound.estimate import norms_in
from ...bound.recursion import Residuals
from ..kernel.buffers import Traces, Weights
from ..kernel.march import advance
from ..kernel.tape import Tape
from ..window import Steps


class Stretch(NamedTuple):
    """The steps from state `start` to state `stop`, with their weights."""

    start: int
    stop: int
    steps: Steps
    weights: Weights


class Stepped(NamedTuple):
    """All that the steps tell. See `Traces`; `coordinates` has an array for each window.

    residuals: the dual norms of the steps, and the errors on entering each window.
    last: (rank, N), a at the end.
    """

    norms: Array
    readings: Array
    residuals: Residuals
    coordinates: list[Array]
    tested: Array
    floors: Array
    last: Array


def take_steps(
    stretches: Sequence[Stretch],
    tape: Tape,
    arriving: Array,
    *,
    keep_coordinates: bool = False,
    is_resumed: bool = False,
) -> Stepped:
    """Start from the initial value's coefficients (m, N); or, if `is_resumed`, from a itself."""
    first, total, count = stretches[0].steps, stretches[-1].stop, arriving.shape[1]
    adjoints = 0 if first.tests is None else first.tests.shape[1]
    norms, residuals = np.empty((total + 1, count)), np.empty((total, count))
    readings = np.empty((total + 1, first.readouts.shape[1] - first.lifts, count))
    tested = np.empty((total if adjoints else 0, adjoints, count))
    floors, jumps = np.empty((len(tested), count)), np.zeros((total, count))
    keep_coordinates, kept = keep_coordinates or first.metric is not None, []

    for start, stop, steps, weights in stretches:
        state = np.zeros((steps.rank, count))
        if is_resumed and start == 0:
            state[: len(arriving)] = arriving
        else:
            state[: len(steps.entry)] = steps.entry @ arriving
            lost = steps.entry_error @ arriving
            underflow = TINY * arriving.any(axis=0)
            jumps[start] = np.sqrt(np.vecdot(lost.T, lost.T)) + underflow
        length = stop - start + 1 if keep_coordinates else 0
        kept.append(np.zeros((length, steps.lifts + steps.rank, count)))
        traces = Traces(
            opening=start == 0,
            state=state,
            residuals=residuals[start:stop],
            norms=norms[start : stop + 1],
            readings=readings[start : stop + 1],
            coordinates=kept[-1],
            tested=tested[start:stop],
            floors=floors[start:stop],
            growth=np.zeros(count),
        )
        advance(steps, tape, weights, traces)
        if steps.metric is not None:
            own = int(start > 0)  # a state between two windows belongs to the earlier
            norms[start + own : stop + 1] = norms_in(steps.metric, kept[-1])[own:]
        arriving = state[: steps.ranks[-1]]
    return Stepped(norms, readings, Residuals(residuals, jumps), kept, tested, floors, arriving)
