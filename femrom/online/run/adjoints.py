"""Solving with a reduced adjoint, which corrects an output. `bound/adjoints.py` has the identity.

In both functions, `primal` are the weights of the model's own steps, and `output` (terms, N) are
the output's coefficients.
"""

import numpy as np

from ...base.arrays import Array
from ...bound.adjoints import AdjointTraces
from ..data.system import Adjoint
from ..kernel.buffers import Weights
from ..kernel.tape import Tape
from ..window import Steps
from .stepping import Stepped, Stretch, take_steps


def adjoint_traces(
    adjoint: Adjoint, primal: Weights, tape: Tape, output: Array, count: int
) -> AdjointTraces:
    """Solve for z⁰ to z^(count−1). The output's terms are the load of the first step alone."""
    impulse = np.stack([-output, np.zeros_like(output)])
    found = _solve(adjoint.steps, primal, tape, impulse, count)
    return AdjointTraces(
        residuals=found.residuals.steps,
        norms=found.norms[1:],
        first_reading=(output * found.readings[1]).sum(axis=0),
    )


def correction(
    adjoint: Adjoint, primal: Weights, tape: Tape, output: Array, tested: Array
) -> Array:
    """Σⱼ zᵏ⁻ʲ·ρʲ for each k, (S+1, N), from the residuals' values on W, (S, rank, N).

    That sum is the output of the error equation solved in W, which needs no convolution.
    """
    found = _solve(adjoint.error_equation, primal, tape, np.ascontiguousarray(tested), len(tested))
    return (output * found.readings).sum(axis=1)


def _solve(steps: Steps, primal: Weights, tape: Tape, loads: Array, count: int) -> Stepped:
    nothing = np.empty((1, 0, loads.shape[2]))
    weights = primal._replace(loads=loads, lifting=nothing)
    return take_steps([Stretch(0, count, steps, weights)], tape, nothing[0])
