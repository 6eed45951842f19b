"""The time grid, as the user states it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ...base.arrays import EPS, Array
from ...base.errors import OptionError
from ...base.options import one_of, real_number, whole_number


@dataclass(frozen=True, init=False, repr=False)
class TimeGrid:
    """`steps` equal steps from 0 to `end`, each of the form

        (M + θ dt A) u' = (M − (1−θ) dt A) u + dt (f − n)

    θ = 1 is implicit Euler, 0.5 the implicit midpoint rule and 0 explicit Euler. A is taken at
    t + θ·dt, and f at t + source_theta·dt (by default θ), or as its "mean" over the step.
    `uneven` holds the times of a grid from `from_times`, and is otherwise None.
    """

    end: float
    steps: int
    theta: float
    source_theta: float | str
    uneven: tuple[float, ...] | None

    def __init__(
        self,
        end: float,
        steps: int,
        theta: float = 1.0,
        source_theta: float | str | None = None,
        *,
        uneven: Any = None,
    ) -> None:
        theta = real_number("theta", theta)
        if real_number("end", end) == 0:
            raise OptionError("the time interval is empty: end is 0. Give a positive end time.")
        if theta != 0 and not 0.5 <= theta <= 1:
            raise OptionError(f"theta must be 0, or lie between 0.5 and 1; got {theta!r}.")
        steps = _count(steps)
        if uneven is not None:
            uneven = tuple(_increasing(uneven).tolist())
            if (uneven[-1], len(uneven) - 1) != (end, steps):
                raise OptionError("the times do not fit end and steps. Use TimeGrid.from_times.")
        vars(self).update(
            end=float(end),
            steps=steps,
            theta=theta,
            source_theta=theta if source_theta is None else _source_theta(source_theta),
            uneven=uneven,
        )

    @classmethod
    def from_times(
        cls, times: Any, theta: float = 1.0, source_theta: float | str | None = None
    ) -> "TimeGrid":
        """Steps of any lengths, between `times` that increase from 0."""
        times = _increasing(times)
        return cls(float(times[-1]), len(times) - 1, theta, source_theta, uneven=times)

    @property
    def dt(self) -> Any:
        """The length of a step; of each, (K,), for a grid from `from_times`."""
        return self.end / self.steps if self.uneven is None else np.diff(self._grids[0])

    @property
    def times(self) -> Array:
        """The times of the states, (K+1,)."""
        return self._grids[0].copy()

    @property
    def operator_times(self) -> Array:
        return self._grids[1].copy()

    @property
    def source_times(self) -> Array:
        """When loads are taken, (K,). A mean is taken as of the middle of its step."""
        return self._grids[2].copy()

    @property
    def load_fraction(self) -> float:
        """How far into a step its `source_times` lie."""
        return 0.5 if self.source_theta == "mean" else float(self.source_theta)

    @cached_property
    def _grids(self) -> tuple[Array, Array, Array]:
        of_source = self.load_fraction
        operator = self._within_steps(self.theta)
        source = operator if of_source == self.theta else self._within_steps(of_source)
        return np.append(self._within_steps(0.0), self.end), operator, source

    def _within_steps(self, share: float) -> Array:
        if self.uneven is None:
            # Dividing last keeps round times, such as the ends of an indicator, exact.
            return self.end * (np.arange(self.steps) + share) / self.steps
        times = np.array(self.uneven)
        return (1 - share) * times[:-1] + share * times[1:]

    @cached_property
    def _trapezoid(self) -> Array:
        halves = np.pad(np.broadcast_to(self.dt / 2, self.steps), 1)
        return halves[:-1] + halves[1:]

    def norm(self, values: Array, kind: str = "l2") -> Array:
        """The "l2" (trapezoidal rule), "max" or "final" norm over time of (..., K+1) values."""
        if kind == "final":
            return values[..., -1]
        if kind == "max":
            return values.max(axis=-1)
        return np.sqrt(np.einsum("...k,...k,k->...", values, values, self._trapezoid))

    def __repr__(self) -> str:
        scheme = f"theta={self.theta!r}, source_theta={self.source_theta!r}"
        if self.uneven is None:
            return f"TimeGrid(end={self.end!r}, steps={self.steps}, {scheme})"
        return f"TimeGrid.from_times(<{self.steps + 1} times to {self.end!r}>, {scheme})"


class Steady(TimeGrid):
    """What stands for the time grid of a steady problem: no steps, and the one time 0."""

    def __init__(self) -> None:
        vars(self).update(end=0.0, steps=0, theta=1.0, source_theta=1.0, uneven=None)

    @property
    def dt(self) -> float:
        return 1.0  # as in the scheme's step to a steady state

    @cached_property
    def _grids(self) -> tuple[Array, Array, Array]:
        return np.zeros(1), np.zeros(1), np.zeros(1)

    @cached_property
    def _trapezoid(self) -> Array:
        return np.ones(1)

    def __repr__(self) -> str:
        return "Steady()"


def _count(steps: Any) -> int:
    """A quotient such as 0.3/0.1 is a whole number up to round-off."""
    if (
        isinstance(steps, float)
        and 0 < steps < 2**53
        and abs(steps - round(steps)) < 16 * EPS * steps
    ):
        return round(steps)
    return whole_number("steps", steps)


def _source_theta(given: Any) -> float | str:
    if isinstance(given, str):
        return one_of("source_theta, if it is no number,", given, ["mean"])
    if (share := real_number("source_theta", given)) > 1:
        raise OptionError(f"source_theta must lie between 0 and 1; got {share!r}.")
    return share


def _increasing(given: Any) -> Array:
    try:
        masked = np.ma.asarray(given)
        if masked.dtype.kind in "cmM":
            raise TypeError("dates, durations and complex numbers have to be converted")
        times = np.ma.filled(masked.astype(float), np.nan)
    except (TypeError, ValueError) as error:
        raise OptionError(f"the times must be numbers: {error}.") from None
    if times.ndim != 1 or len(times) < 2:
        raise OptionError(f"a time grid needs a list of two or more times; got {given!r:.80}.")
    if len(bad := np.flatnonzero(~np.isfinite(times))):
        raise OptionError(f"time {bad[0]} is {times[bad[0]]}. Drop it, or give a finite number.")
    if len(bad := np.flatnonzero(np.diff(times) <= 0)):
        raise OptionError(
            f"the times must increase, but {times[bad[0] + 1]:g} follows {times[bad[0]]:g}. "
            "Sort them and drop repeats, as numpy.unique does."
        )
    if times[0]:
        raise OptionError(
            f"the times must start at 0, the time of the initial state; got {times[0]:g}. "
            "Put a 0 in front, as in numpy.r_[0, times], or subtract the first time from all."
        )
    return times
