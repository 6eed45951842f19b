"""The full model as its user sees it."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..base.arrays import Array, Table
from .equation import Equation
from .fingerprint import Fingerprint, fingerprint
from .outputs import Readout
from .solution import ByOutput, Solution
from .solver import march


@dataclass(eq=False, repr=False)
class Problem(Equation):
    """A full model. Make one with `from_forms` or `from_matrices`."""

    def solve(self, values: Mapping[Any, float]) -> Solution:
        """Solve the full model. `values` maps the parameters' names to numbers."""
        point = self.parameters.point(values)
        states, times = march(self, point), self.time.times
        outputs = ByOutput(zip(self.outputs, self.readout(point).series(states), strict=True))
        return Solution(
            values=self.parameters.values(point),
            times=times,
            outputs=outputs,
            output_bounds=ByOutput({name: np.zeros(len(times)) for name in outputs}),
            bound=np.zeros(len(times)),
            relative_bound=0.0,
            certified=True,
            geometry=self.geometry,
            _trajectory=states,
        )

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
        words = [
            f"{'nonlinear' if self.nonlinear else 'linear'}, {self.size} values",
            f"{self.time.steps} steps to t={self.time.end:g} with theta={self.time.theta:g}",
            ", ".join(map(str, self.parameters)) or "no parameters",
        ]
        if self.outputs:
            words.append(f"outputs {', '.join(self.outputs)}")
        return f"<Problem: {'; '.join(words)}>"
