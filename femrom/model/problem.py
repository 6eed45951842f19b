"""The full model as its user sees it."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..base.arrays import Table
from .equation import Equation
from .fingerprint import Fingerprint, fingerprint
from .solution import ByOutput, Solution
from .solver import march


@dataclass(eq=False, repr=False)
class Problem(Equation):
    """A full model. Make one with `from_forms` or `from_matrices`."""

    def solve(self, values: Mapping[Any, float]) -> Solution:
        """Solve the full model. `values` maps the parameters' names to numbers."""
        point = self.parameters.point(values)
        states = march(self, point)
        times = self.time.times
        outputs = ByOutput()
        for name, output in self.outputs.items():
            weights = self.weights(output, point, times)
            outputs[name] = np.zeros(len(times))
            for weight, part in zip(weights.T, output.parts, strict=True):
                outputs[name] += weight * np.vecdot(states, np.asarray(part))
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
