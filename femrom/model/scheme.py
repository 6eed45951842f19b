"""The time scheme: all that a solver, full or reduced, knows of time."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..base.arrays import Array
from .time import TimeGrid


@dataclass(frozen=True, eq=False)
class Scheme:
    """S steps, each from a state u to the next one, u⁺:

        (m M + θ dt A) u⁺ = (m M − (1−θ) dt A) u + dt (f − n)

    times: (S+1,), those of the states.
    dt, theta, storage: (S,), or (1,) where all steps agree. `storage` is m: 1 for a step in time,
        and 0 for one that solves for a steady state, with dt = θ = 1.
    operator_times, source_times: (S,), when A and f are taken.
    hidden: 1 if the first state only precedes such a solve, and is left out of results; else 0.
    """

    times: Array
    dt: Array
    theta: Array
    storage: Array
    operator_times: Array
    source_times: Array
    hidden: int = 0

    @classmethod
    def of(cls, time: TimeGrid) -> "Scheme":
        return cls(
            times=time.times,
            dt=np.array([time.dt]),
            theta=np.array([time.theta]),
            storage=np.ones(1),
            operator_times=time.operator_times,
            source_times=time.source_times,
        )

    @property
    def steps(self) -> int:
        return len(self.times) - 1

    @property
    def span(self) -> float:
        """The length of time, which is 0 for a steady problem."""
        return float(self.times[-1] - self.times[0])

    @cached_property
    def quadrature(self) -> Array:
        """The trapezoidal rule's weights for the states, (S+1,). A steady state has weight 1."""
        if not self.span:
            return np.append(np.zeros(self.steps), 1.0)
        halves = np.pad(np.diff(self.times) / 2, 1)
        return halves[:-1] + halves[1:]

    def norm(self, values: Array, kind: str = "l2") -> Array:
        """The "l2", "max" or "final" norm over time of (..., S+1) values."""
        shown = values[..., self.hidden :]
        if kind == "final":
            return shown[..., -1]
        if kind == "max":
            return shown.max(axis=-1)
        return np.sqrt(np.einsum("...k,...k,k->...", shown, shown, self.quadrature[self.hidden :]))
