"""The guarantees of answers. Each is that of the model, unless its point calls for a weaker one."""

from typing import Any

import numpy as np

from ..base.arrays import Array, Flags
from ..base.guarantees import Guarantee, weakest
from .system import System


def guarantees_at(system: System, own: Guarantee, points: Array, is_finite: Flags) -> Any:
    """The guarantee at each point, (N,), of a bound to which the model gives its `own`.

    Samples say nothing of values outside the ranges, so there a sampled bound is an estimate.
    """
    found = np.where(is_inside(system, points), own, "estimated") if own == "sampled" else own
    return np.where(is_finite, found, "none")


def weakest_at(system: System, points: Array, is_finite: Flags) -> Guarantee:
    """The guarantee of a result that rests on the bounds at all these points."""
    return weakest(*np.unique(guarantees_at(system, system.guarantee, points, is_finite)).tolist())


def is_inside(system: System, points: Array) -> Flags:
    """Which points lie within the ranges. The others have had their warning."""
    unit = system.parameters.to_unit(points)
    return np.asarray((np.abs(unit - 0.5) <= 0.5 + 1e-12).all(axis=1))
