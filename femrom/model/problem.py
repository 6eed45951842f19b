"""The full model as its user sees it."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..base.arrays import Array, Table
from .equation import Equation
from .fingerprint import Fingerprint, fingerprint
from .first_order import first_order
from .newmark import motion
from .outputs import Readout
from .retiming import retimed
from .solution import ByOutput, Solution
from .solver import march
from .time import TimeGrid


@dataclass(eq=False, repr=False)
class Problem(Equation):
    """A full model. Make one with `from_forms` or `from_matrices`."""

    def solve(self, values: Mapping[Any, Any]) -> Solution:
        """Solve the full model. `values` has a number for each parameter, and for each input a
        number, a `Signal`, an expression in t, or its values at `time.times`."""
        point = self.parameters.point(values)
        hidden, times, rates = self.scheme.hidden, self.time.times, None
        if self.inertia:
            states, rates = np.empty((2, self.scheme.steps + 1, self.size))
            for k, pair in enumerate(motion(self, point)):
                states[k], rates[k] = pair
        else:
            states = march(self, point)
        series = self.readout(point).series(states)[:, hidden:]
        outputs = ByOutput(zip(self.outputs, series, strict=True))
        return Solution(
            values=self.parameters.values(point),
            times=times,
            outputs=outputs,
            output_bounds=ByOutput({name: np.zeros(len(times)) for name in outputs}),
            bound=np.zeros(len(times)),
            relative_bound=0.0,
            guarantee="proved",
            output_guarantees=ByOutput(dict.fromkeys(outputs, "proved")),
            geometry=self.geometry and self.geometry.at(self.parameters.values(point)),
            _trajectory=states[hidden:],
            _rates=None if rates is None else rates[hidden:],
        )

    def on(self, time: TimeGrid) -> "Problem":
        """The same problem on another time grid, if t enters it through inputs alone."""
        return retimed(self, time)

    @cached_property
    def first_order(self) -> "Problem":
        """With inertia, the problem for (u, u′), whose norm is the energy; else this problem."""
        return first_order(self) if self.inertia else self

    def readout(self, point: Array) -> Readout:
        """Reads the outputs at this point from single states, as `solver.states` yields them."""
        return Readout(self, point)

    def sample(
        self, n: int, seed: int = 0, distributions: Mapping[Any, Any] | None = None
    ) -> Table:
        """A table of n low-discrepancy values, spread over the ranges.

        `distributions` maps names to SciPy distributions to draw from instead.
        """
        return self.parameters.sample(n, seed, distributions)

    @cached_property
    def fingerprint(self) -> Fingerprint:
        """What tells this problem from others, for model files and checkpoints."""
        return fingerprint(self)

    def __repr__(self) -> str:
        steps = f"{self.time.steps} steps to t={self.time.end:g} with theta={self.time.theta:g}"
        words = [
            f"{'nonlinear' if self.nonlinear else 'linear'}, {self.size} values",
            steps if self.time.steps else "steady",
            ", ".join(map(str, self.parameters)) or "no parameters",
        ]
        if self.parameters.inputs:
            words.append(f"inputs {', '.join(map(str, self.parameters.inputs))}")
        if self.outputs:
            words.append(f"outputs {', '.join(self.outputs)}")
        return f"<Problem: {'; '.join(words)}>"
