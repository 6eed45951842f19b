"""Reduced adjoints, which correct outputs. `bound/adjoints.py` has the identity."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..base.arrays import Array
from ..bound.adjoints import AdjointTraces
from .kernel.buffers import Weights
from .kernel.tape import Tape
from .stepping import Stepped, Stretch, take_steps
from .window import Steps


@dataclass(frozen=True, eq=False)
class Adjoint:
    """The adjoint of output number `output`, in a fixed space W.

    `steps` are those of the problem with Aᵀ for A. Its loads and its readouts are the output's
    terms, and it has no initial value and no lifting.
    """

    output: int
    steps: Steps

    def traces(self, primal: Weights, tape: Tape, output: Array, count: int) -> AdjointTraces:
        """Solve for z⁰ to z^(count−1), given the output's coefficients (terms, N)."""
        impulse = np.stack([-output, np.zeros_like(output)])
        found = _run(self.steps, primal, tape, impulse, count)
        return AdjointTraces(
            residuals=found.residuals.steps,
            norms=found.norms[1:],
            first_reading=(output * found.readings[1]).sum(axis=0),
        )

    def correction(self, primal: Weights, tape: Tape, output: Array, tested: Array) -> Array:
        """Σⱼ zᵏ⁻ʲ·ρʲ for each k, (S+1, N), from the residuals' values on W, (S, rank, N).

        That sum is the output of the error equation solved in W, which needs no convolution.
        """
        loads = np.ascontiguousarray(tested)
        found = _run(self._error_equation, primal, tape, loads, len(tested))
        return (output * found.readings).sum(axis=1)

    @cached_property
    def _error_equation(self) -> Steps:
        """The steps with A again, whose loads are the coordinates in W."""
        steps, rank = self.steps, self.steps.rank
        on_old_state = steps.explicit[:, :, : -steps.readouts.shape[1]]
        terms = steps.implicit.shape[1]
        return replace(
            steps,
            implicit=np.ascontiguousarray(steps.implicit.swapaxes(2, 3)),
            explicit=np.concatenate([on_old_state, -np.eye(rank)[None]], axis=2),
            residual=np.empty(0),
            residual_shapes=np.array([[0, (terms + 1) * rank]]),
            roundoff=np.zeros(2 * terms + rank),
        )


def _run(steps: Steps, primal: Weights, tape: Tape, loads: Array, count: int) -> Stepped:
    nothing = np.empty((1, 0, loads.shape[2]))
    weights = primal._replace(loads=loads, lifting=nothing)
    return take_steps([Stretch(0, count, steps, weights)], tape, nothing[0])
