"""What an answer warns of."""

from dataclasses import dataclass

import numpy as np

from ...base.arrays import Array
from ...model.solution import ratio
from ...model.time.grid import TimeGrid
from ..data.system import System
from ..run.query import Run

NO_BOUND = (
    "the bound's assumptions do not hold there, so it is infinite and not certified. The mass "
    "must be positive definite, and the solution must not be able to grow too fast for the time "
    "step, as it can where a conductivity is negative. Check the coefficients, take more steps, or "
    "narrow the ranges. Write a wave equation with inertia=, or give a system a mass whose norm "
    "is its energy."
)
FAILED_CHECKS = (
    "the model has no bound, because full solves disagreed with it when it was built. Do not rely "
    "on its answers: `validate` shows their error."
)
FINER_FAILED = (
    "the finer model, which the bound compares with, has no solution, so the bound is infinite. "
    "Check the full model there, and take more steps if that is sound."
)
FAR_OVER = (
    "the bound is over ten times what the build aimed at. See `bound` and `estimate`; for more "
    "accuracy there, build again with such values in `training`, and with room under max_rank."
)


def why_unbounded(system: System) -> str:
    if system.bounds_by_estimate:
        return FINER_FAILED
    return NO_BOUND if system.bounds_by_residuals else FAILED_CHECKS


@dataclass(frozen=True)
class Alarm:
    """An answer warns if its bound passes `limit`, in the norm over time that the build took.

    The limit is a share of the solution's norm if `relative`.
    """

    limit: float
    relative: bool
    time_norm: str

    def excess(self, run: Run, time: TimeGrid, relative_bound: Array) -> Array:
        """Each point's bound over the limit, (N,)."""
        if self.relative and self.time_norm == "l2":
            return relative_bound / self.limit
        size = time.norm(run.norms.T, self.time_norm) if self.relative else np.ones(1)
        return ratio(time.norm(run.bound.T, self.time_norm), size * self.limit)
