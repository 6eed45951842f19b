"""The margin that makes a nonlinear model's estimate its bound."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..base.arrays import Array
from ..bound.estimate import Margin
from ..online.data.system import System
from .measures import Gauge, Measures

_BY_ESTIMATE: Any = {"bounds_by_residuals": False, "bounds_by_estimate": True}
_FACTOR = 3.0
_LOW_QUANTILE = 0.1


def with_margin(
    system: System, gauge: Gauge, points: Array, unresolved: float
) -> tuple[System, Measures]:
    """Give a system its margin, and measure it at the training points.

    At some steps the finer model adds nothing, though both have an error there. So the bound gets
    a floor: the estimate's own level where it is low, and at least what the frames leave
    `unresolved`, which is relative to the solution's change.
    """
    bare = Margin(_FACTOR, 0.0, np.zeros(len(system.outputs)), False)
    found = gauge.measure(replace(system, margin=bare, **_BY_ESTIMATE), points, estimate=True)
    if not (usable := np.isfinite(found.estimate) & (found.norm > 0)).any():
        return replace(system, margin=bare, **_BY_ESTIMATE), found
    duration = system.time.norm(np.ones(len(system.time.times)), gauge.time_norm)
    level = found.norm / duration  # of the state's norm at one time

    def floor(estimates: Array, changes: Array) -> Array:
        shares = np.maximum(estimates, unresolved * changes)[..., usable] / level[usable]
        return np.quantile(shares, _LOW_QUANTILE, axis=-1)

    margin = Margin(
        factor=_FACTOR,
        floor=float(floor(found.estimate / duration, found.change / duration)),
        output_floors=floor(found.output_estimates, found.output_highs - found.output_lows),
        follows_peaks=False,
    )
    measures = found._replace(
        bound=found.bound + margin.floor * found.norm,
        output_bounds=found.output_bounds + margin.output_floors[:, None] * found.peak,
    )
    return replace(system, margin=margin, **_BY_ESTIMATE), measures
