"""The estimate: the difference from a finer model. It follows the error closely, but is no proof.

The difference cannot show the error that both models share. A build measures that against full
solves, and adds it as a floor. Where there is no proof, the estimate with a `Margin` is the bound.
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


class Errors(NamedTuple):
    """Bounds or estimates. state: (S+1, N), in `problem.norm`.  outputs: (outputs, S+1, N)."""

    state: Array
    outputs: Array


class Held(NamedTuple):
    """The `differences` with their peaks held, and the largest norm of the unknowns so far."""

    differences: Errors
    peaks: Array


@dataclass(frozen=True, eq=False)
class Margin:
    """bound = factor · (the difference, held over a few steps) + floor · scale.

    The floors stand for `factor` times the error of the finer model. `output_floors` is (outputs,).
    The scale is the largest norm that the unknowns have had, if it `follows_peaks`. In files of
    format 2, it is the state's norm.
    """

    factor: float
    floor: float
    output_floors: Array
    follows_peaks: bool = True

    def bounds(self, held: Held, norms: Array) -> Errors:
        floors, (state, outputs) = self._floors(held, norms), held.differences
        return Errors(self.factor * state + floors.state, self.factor * outputs + floors.outputs)

    def estimates(self, differences: Errors, held: Held, norms: Array) -> Errors:
        """The two errors are taken to be orthogonal. So an estimate is never zero."""
        floors = self._floors(held, norms)
        pairs = zip(differences, floors, strict=True)
        return Errors(*(np.hypot(seen, floor / self.factor) for seen, floor in pairs))

    def _floors(self, held: Held, norms: Array) -> Errors:
        scale = held.peaks if self.follows_peaks else norms
        return Errors(self.floor * scale, self.output_floors[:, None, None] * scale)


def hold(differences: Errors, sizes: Array, earlier: Held | None) -> Held:
    """Let each peak fade slowly. `sizes` are the norms of the unknowns, (S+1, N), and `earlier` is
    the result for the steps before, if any."""
    state, outputs, peaks = differences.state.copy(), differences.outputs.copy(), sizes.copy()
    if earlier is not None:
        state[0], peaks[0] = earlier.differences.state[-1], earlier.peaks[-1]
        outputs[:, 0] = earlier.differences.outputs[:, -1]
    _fade(state, _STATE_MEMORY)
    _fade(peaks, 1.0)
    for series in outputs:
        _fade(series, _OUTPUT_MEMORY)
    return Held(Errors(state, outputs), peaks)


@compiled
def _fade(series: Array, memory: float) -> None:
    for k in range(1, len(series)):
        for n in range(series.shape[1]):
            faded = memory * series[k - 1, n]
            series[k, n] = faded if faded > series[k, n] else series[k, n]


def distance(coarse: Array, fine: Array, metric: Array | None) -> Array:
    """The norm of the difference of two trajectories (S+1, ·, N), in nested spaces: (S+1, N)."""
    difference = fine.copy()
    difference[:, : coarse.shape[1]] -= coarse
    return norms_in(metric, difference)


def norms_in(metric: Array | None, coordinates: Array) -> Array:
    """The norms of states (S+1, ·, N), in a metric (S+1 or 1, ·, ·) or the Euclidean one."""
    weighted = coordinates if metric is None else metric @ coordinates
    return np.sqrt(np.abs(np.einsum("kin,kin->kn", weighted, coordinates)))
