"""The guarantees of answers. Each is that of the model, unless its point calls for a weaker one."""

from typing import Any, NamedTuple

import numpy as np

from ...base.arrays import Array, Flags
from ...base.guarantees import Guarantee, weakest
from ..data.system import System


class Answered(NamedTuple):
    """A system at N points, with where its bounds are finite and where they are `by_residuals`."""

    system: System
    points: Array
    is_bounded: Flags
    by_residuals: Flags

    def guarantees(self, own: Guarantee) -> Any:
        """The guarantee at each point, (N,), of a bound to which the model gives its `own`.

        Samples say nothing of values outside the ranges, so there a sampled bound is an estimate.
        """
        holds = self.by_residuals
        if own == "sampled":
            holds = holds & is_inside(self.system, self.points)
        return np.where(self.is_bounded, np.where(holds, own, "estimated"), "none")


def weakest_at(system: System, points: Array, is_bounded: Flags) -> Guarantee:
    """The guarantee of a result that rests on the bounds at all these points."""
    by_residuals = np.full(len(points), not system.bounds_by_estimate)
    found = Answered(system, points, is_bounded, by_residuals).guarantees(system.guarantee)
    return weakest(*np.unique(found).tolist())


def is_inside(system: System, points: Array) -> Flags:
    """Which points lie within the ranges. The others have had their warning."""
    unit = system.parameters.to_unit(points)
    return np.asarray((np.abs(unit - 0.5) <= 0.5 + 1e-12).all(axis=1))
