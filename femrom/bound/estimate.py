"""The estimate: the difference from a finer model. It follows the error closely, but is no proof.

It cannot see what the frames lack, or what both models' interpolations miss. So a build checks it
against full solves. A nonlinear model has no proof, and gives the estimate with a `Margin`.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..base.arrays import Array
from ..base.compiler import compiled

# A difference can dip for a few steps where the error does not, and that of an output changes
# sign. So each is held, and fades by this factor in a step.
_STATE_MEMORY = 0.8
_OUTPUT_MEMORY = 0.95


class Estimate(NamedTuple):
    """state: (S+1, N), in `problem.norm`.  outputs: (outputs, S+1, N)."""

    state: Array
    outputs: Array


def distance(coarse: Array, fine: Array, metric: Array | None) -> Array:
    """The norm of the difference of two trajectories (S+1, ·, N), in nested spaces: (S+1, N)."""
    difference = fine.copy()
    difference[:, : coarse.shape[1]] -= coarse
    return norms_in(metric, difference)


def norms_in(metric: Array | None, coordinates: Array) -> Array:
    """The norms of states (S+1, ·, N), in a metric (S+1 or 1, ·, ·) or the Euclidean one."""
    weighted = coordinates if metric is None else metric @ coordinates
    return np.sqrt(np.abs(np.einsum("kin,kin->kn", weighted, coordinates)))


@dataclass(frozen=True, eq=False)
class Margin:
    """bound = factor · (estimate, held over a few steps) + floor · (the state's norm).

    The floors stand for the error of the finer model itself, as full solves have shown it.
    `output_floors` is (outputs,).
    """

    factor: float
    floor: float
    output_floors: Array

    def bounds(self, held: Estimate, norms: Array) -> Estimate:
        return Estimate(
            state=self.factor * held.state + self.floor * norms,
            outputs=self.factor * held.outputs + self.output_floors[:, None, None] * norms,
        )


def hold(estimate: Estimate, earlier: Estimate | None) -> Estimate:
    """Let each peak fade slowly. `earlier` is the result for the steps before, if any."""
    state, outputs = estimate.state.copy(), estimate.outputs.copy()
    if earlier is not None:
        state[0], outputs[:, 0] = earlier.state[-1], earlier.outputs[:, -1]
    _fade(state, _STATE_MEMORY)
    for series in outputs:
        _fade(series, _OUTPUT_MEMORY)
    return Estimate(state, outputs)


@compiled
def _fade(series: Array, memory: float) -> None:
    for k in range(1, len(series)):
        for n in range(series.shape[1]):
            faded = memory * series[k - 1, n]
            series[k, n] = faded if faded > series[k, n] else series[k, n]
