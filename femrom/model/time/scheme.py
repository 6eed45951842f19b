"""The time scheme: all that a solver, full or reduced, knows of time."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...base.arrays import EPS, Array, Flags
from .grid import Steady, TimeGrid


@dataclass(frozen=True, eq=False)
class Scheme:
    """S steps, each from a state u to the next one, u⁺:

        (m M + θ dt A) u⁺ = (m M − (1−θ) dt A) u + dt (f − n)

    times: (S+1,), those of the states.
    dt, theta, storage: (S,), or (1,) where all steps agree. `storage` is m: 1 for a step in time,
        and 0 for one that solves for a steady state, with dt = θ = 1.
    operator_times, source_times: (S,), when A and f are taken.
    first_shown: the index of the first state in results. It is 1 after such a solve, whose guess
        is left out, and else 0.
    """

    times: Array
    dt: Array
    theta: Array
    storage: Array
    operator_times: Array
    source_times: Array
    first_shown: int = 0

    @classmethod
    def of(cls, time: TimeGrid, starts_steady: bool = False) -> "Scheme":
        """The grid's steps, after one to the steady state at t = 0 if it `starts_steady`."""
        zero, one = np.zeros(1), np.ones(1)
        if isinstance(time, Steady):
            return cls(
                times=np.zeros(2),
                dt=one,
                theta=one,
                storage=zero,
                operator_times=zero,
                source_times=zero,
                first_shown=1,
            )
        if not starts_steady:
            return cls(
                times=time.times,
                dt=_lengths(time),
                theta=np.array([time.theta]),
                storage=one,
                operator_times=time.operator_times,
                source_times=time.source_times,
            )
        return cls(
            times=np.append(zero, time.times),
            dt=np.append(one, np.broadcast_to(_lengths(time), time.steps)),
            theta=np.append(one, np.full(time.steps, time.theta)),
            storage=np.append(zero, np.ones(time.steps)),
            operator_times=np.append(zero, time.operator_times),
            source_times=np.append(zero, time.source_times),
            first_shown=1,
        )

    @property
    def steps(self) -> int:
        return len(self.times) - 1

    def part(self, start: int, stop: int) -> "Scheme":
        """The steps from state `start` to state `stop`."""
        dt, theta, storage = (
            values[start:stop] if len(values) > 1 else values
            for values in (self.dt, self.theta, self.storage)
        )
        return Scheme(
            times=self.times[start : stop + 1],
            dt=dt,
            theta=theta,
            storage=storage,
            operator_times=self.operator_times[start:stop],
            source_times=self.source_times[start:stop],
            first_shown=0 if start else self.first_shown,
        )

    @property
    def is_steady(self) -> bool:
        """Whether its only step is one to a steady state."""
        return not self.span

    @property
    def starts_steady(self) -> bool:
        """Whether its first step is one to a steady state, as it is for a steady problem."""
        return bool(self.first_shown)

    @property
    def span(self) -> float:
        """The length of time, which is 0 for a steady problem."""
        return float(self.times[-1] - self.times[0])

    def changes(self, weights: Array) -> Flags:
        """Whether each step's matrix differs from the last, given the operator's weights (S, Q)."""
        changes = np.append(True, np.diff(weights, axis=0).any(axis=1))
        for setting in (self.dt, self.theta, self.storage):
            if len(setting) > 1:
                changes[1:] |= np.diff(setting) != 0
        return changes

    def describe(self, k: int) -> str:
        """Step k, counted as the user does."""
        if k < self.first_shown:
            return "the steady state"
        number, count = k + 1 - self.first_shown, self.steps - self.first_shown
        return f"step {number} of {count} (t={self.times[k + 1]:g})"

    @cached_property
    def is_implicit_euler(self) -> bool:
        return bool((self.theta == 1).all())

    @cached_property
    def quadrature(self) -> Array:
        """The trapezoidal rule's weights for the states, (S+1,). A steady state has weight 1."""
        if self.is_steady:
            return np.append(np.zeros(self.steps), 1.0)
        halves = np.pad(np.diff(self.times) / 2, 1)
        return halves[:-1] + halves[1:]

    def norm(self, values: Array, kind: str = "l2") -> Array:
        """The "l2", "max" or "final" norm over time of (..., S+1) values."""
        shown = values[..., self.first_shown :]
        if kind == "final":
            return shown[..., -1]
        if kind == "max":
            return shown.max(axis=-1)
        return np.sqrt(
            np.einsum("...k,...k,k->...", shown, shown, self.quadrature[self.first_shown :])
        )


def _lengths(time: TimeGrid) -> Array:
    """Steps that differ by the round-off of their times are equal, and so share a matrix."""
    if time.uneven is None:
        return np.array([time.dt])
    dt = time.dt
    noise = np.minimum(4 * EPS * time.times[2:], 1e-9 * dt[1:])
    starts = np.flatnonzero(np.append(True, np.abs(np.diff(dt)) > noise))
    counts = np.diff(starts, append=len(dt))
    means = np.add.reduceat(dt, starts) / counts
    return means if len(means) == 1 else np.repeat(means, counts)
