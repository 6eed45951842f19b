"""The dual norms of a problem's outputs."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..base.arrays import Array, Sparse
from ..linalg.dual import DualNorm, iterated_norms
from ..model.problem import Problem
from .outputs import Output

# A norm gets a factor of its own if that is no larger than this, or serves more functionals.
_SMALL_BYTES = 2e7
_MANY = 24


class Measure(NamedTuple):
    """The `matrix` X of a norm, on the unknowns. `precondition` applies P⁻¹, for some P ≤ X."""

    matrix: Sparse
    precondition: Callable[[Array], Array]


def measured_outputs(
    problem: Problem, plain: Measure, smooth: Measure | None
) -> tuple[Output, ...]:
    """Each output with the norms that `Output` lists. With no `smooth` norm, `plain` serves."""
    parts = [np.asarray(part) for output in problem.outputs.values() for part in output.parts]
    if problem.second_order:  # whose bound has u in the second half
        parts = [np.roll(part, problem.size // 2, axis=1) for part in parts]
    plain_norms = _dual_norms(problem, plain, parts)
    smooth_norms = _dual_norms(problem, smooth, parts) if smooth else plain_norms
    scales = [np.sqrt(part**2 @ (1 / problem.inner.diagonal())) for part in parts]
    by_term = zip(plain_norms, smooth_norms, scales, strict=True)
    outputs = []
    for name, output in problem.outputs.items():
        norms = np.zeros((3, max(map(len, output.parts), default=1), len(output)))
        for j in range(len(output)):
            norms[:, :, j] = next(by_term)
        outputs.append(Output(name, output.coefficients, norms))
    return tuple(outputs)


def _dual_norms(problem: Problem, measure: Measure, parts: list[Array]) -> list[Array]:
    """For each part (K+1 or 1, d), the norms of its pieces, or close bounds on them."""
    ends = np.cumsum([len(part) for part in parts], dtype=int)
    if not parts:
        return []
    factoriser = problem.factoriser
    if ends[-1] <= _MANY and factoriser.is_large and factoriser.cost.bytes > _SMALL_BYTES:
        columns = np.vstack(parts).T[problem.free]
        if (norms := iterated_norms(measure.matrix, columns, measure.precondition)) is not None:
            return np.split(norms, ends[:-1])
    dual = DualNorm(factoriser.definite(measure.matrix), problem.free, problem.size)
    return [dual(part) for part in parts]
