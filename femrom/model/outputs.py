"""Reading the outputs from states of the full model."""

import numpy as np

from ..base.arrays import Array
from .affine import Affine, at
from .equation import Equation


class Readout:
    """The outputs at one parameter point, offsets included, in the order of `problem.outputs`."""

    def __init__(self, problem: Equation, point: Array) -> None:
        times, values = problem.scheme.times, problem.parameters.values(point)
        self.outputs = [output.at(values, times) for output in problem.outputs.values()]
        self.weights = [problem.weights(output, point, times) for output in self.outputs]
        self.offsets = np.zeros((len(self.outputs), len(times)))
        for row, name in zip(self.offsets, problem.outputs, strict=True):
            if name in problem.offsets:
                offset = Affine((problem.offsets[name],), ([1.0],))
                row += problem.weights(offset, point, times)[:, 0]

    def __call__(self, k: int, state: Array) -> Array:
        """From the state (d,) at `scheme.times[k]`, (outputs,)."""
        return self.offsets[:, k] + [
            weights[k] @ [at(part, k) @ state for part in output.parts]
            for output, weights in zip(self.outputs, self.weights, strict=True)
        ]

    def series(self, states: Array) -> Array:
        """From all states (S+1, d), (outputs, S+1)."""
        series = self.offsets.copy()
        for row, output, weights in zip(series, self.outputs, self.weights, strict=True):
            for weight, part in zip(weights.T, output.parts, strict=True):
                row += weight * np.vecdot(states, np.asarray(part))
        return series
