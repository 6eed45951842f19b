"""A logged input, at the times of a grid."""

from typing import NamedTuple

import numpy as np

from ....base.arrays import Array, Flags
from ....expressions.columns import input_series
from ....model.time.grid import TimeGrid

ROUNDING = 1e-3  # of a step: times that are printed with few digits still count as on the grid


class LoggedInput(NamedTuple):
    """Samples without gaps. The input jumps at a repeated time or, with `hold`, at each change."""

    name: str
    times: Array
    values: Array
    hold: bool

    @property
    def is_jump(self) -> Flags:
        """For each sample but the first, whether the input jumps to it."""
        return (np.diff(self.values) != 0) & (self.hold | (np.diff(self.times) == 0))

    @property
    def jump_times(self) -> Array:
        return self.times[1:][self.is_jump]

    def on(self, grid: TimeGrid) -> Array:
        """The sum of a continuous part and of the jumps, (K+1,)."""
        changes, is_jump, continuous = np.diff(self.values), self.is_jump, self.values
        if is_jump.any():
            continuous = self.values[0] + np.append(0, np.cumsum(changes * ~is_jump))
        times, first = np.unique(self.times, return_index=True)
        series = _interpolated(self.name, times, continuous[first], grid.times)
        series = series + _sum_of_jumps(self.jump_times, changes[is_jump], grid)
        return series.clip(self.values.min(), self.values.max())  # against round-off


def is_near(grid: Array, times: Array) -> Flags:
    """Which of `times` are those of the grid, but for rounding."""
    place = np.interp(times, grid, np.arange(len(grid)))
    return np.abs(place - place.round()) < ROUNDING


def _interpolated(name: str, times: Array, values: Array, grid: Array) -> Array:
    """Pulses that fall between the times of the grid give a warning."""
    if is_near(grid, times).all() or not np.ptp(values):
        return np.interp(grid, times, values)
    from ....expressions.curves import Signal

    covering = np.union1d(times, grid[[0, -1]])
    return input_series(name, Signal(covering, np.interp(covering, times, values), name=name), grid)


def _sum_of_jumps(times: Array, sizes: Array, grid: TimeGrid) -> Array:
    """Σ size · H(t − time), with the integral that the time steps should see.

    A step takes an input as (1 − w) of its value at the start, and w of that at the end, where w
    is `source_theta`. So the value at a time of the grid stands for w of the step before and 1 − w
    of the step after, and is set to the mean over that window.
    """
    nodes = grid.times
    ends = nodes[:-1] + nodes[1:] - grid.source_times
    edges = np.concatenate([[ends[0] - nodes[1]], ends, [ends[-1] + nodes[-1] - nodes[-2]]])
    fraction, whole = np.modf(np.interp(times, edges, np.arange(len(edges))))
    window, count = whole.astype(int), len(edges) + 1
    within = np.bincount(window, sizes * (1 - fraction), count)
    after = np.bincount(window + 1, sizes * fraction, count)
    return np.cumsum(within + after)[: len(nodes)]
