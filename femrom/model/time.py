"""The time grid and the time scheme."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..base.arrays import Array
from ..base.errors import OptionError
from ..base.options import real_number, whole_number


@dataclass(frozen=True, init=False)
class TimeGrid:
    """`steps` equal steps from 0 to `end`, each of the form

        (M + θ dt A) u' = (M − (1−θ) dt A) u + dt (f − n(u))

    θ = 1 is implicit Euler, 0.5 the implicit midpoint rule and 0 explicit Euler. A is taken at
    t + θ·dt, f at t + source_theta·dt (by default θ), and n at t.
    """

    end: float
    steps: int
    theta: float
    source_theta: float

    def __init__(
        self, end: float, steps: int, theta: float = 1.0, source_theta: float | None = None
    ) -> None:
        theta = real_number("theta", theta)
        source_theta = theta if source_theta is None else real_number("source_theta", source_theta)
        if real_number("end", end) == 0:
            raise OptionError("the time interval is empty: end is 0. Give a positive end time.")
        if theta != 0 and not 0.5 <= theta <= 1:
            raise OptionError(f"theta must be 0, or lie between 0.5 and 1; got {theta!r}.")
        if source_theta > 1:
            raise OptionError(f"source_theta must lie between 0 and 1; got {source_theta!r}.")
        vars(self).update(
            end=float(end),
            steps=whole_number("steps", steps),
            theta=theta,
            source_theta=source_theta,
        )

    @property
    def dt(self) -> float:
        return self.end / self.steps

    @property
    def times(self) -> Array:
        """The times of the states, (K+1,)."""
        return self._grids[0].copy()

    @property
    def operator_times(self) -> Array:
        return self._grids[1].copy()

    @property
    def source_times(self) -> Array:
        return self._grids[2].copy()

    @cached_property
    def _grids(self) -> tuple[Array, Array, Array]:
        # Dividing last keeps round times, such as the ends of an indicator, exact.
        starts, operator, source = (
            self.end * (np.arange(self.steps) + fraction) / self.steps
            for fraction in (0.0, self.theta, self.source_theta)
        )
        return np.append(starts, self.end), operator, source

    @cached_property
    def _trapezoid(self) -> Array:
        return self.dt * np.pad(np.ones(self.steps - 1), 1, constant_values=0.5)

    def norm(self, values: Array, kind: str = "l2") -> Array:
        """The "l2" (trapezoidal rule), "max" or "final" norm over time of (..., K+1) values."""
        if kind == "final":
            return values[..., -1]
        if kind == "max":
            return values.max(axis=-1)
        return np.sqrt(np.einsum("...k,...k,k->...", values, values, self._trapezoid))
