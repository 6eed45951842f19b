"""The logarithmic Lipschitz constants of a nonlinear problem, along a solved trajectory."""

from collections.abc import Callable

import numpy as np

from ..base.arrays import Array, Sparse
from ..linalg.factor import symmetric
from .constants import Norms

_NODES = 16  # the eigenvalues are found at about this many steps, and interpolated between


def corrections(norms: Norms, point: Array, state: Callable[[int], Array], alone: bool) -> Array:
    """What the Jacobian J adds to the decay and to the margin of `Stability.split`, (2, K).

    They come from the least eigenvalues of A + J, and of what is left of it after half the
    dissipation. If `alone`, both are the least eigenvalue of J, at every step, as in the paper.
    """
    problem, time = norms.problem, norms.problem.scheme
    values = problem.parameters.values(point)
    weights = problem.weights(problem.operator, point, time.operator_times)
    alpha, margin, decay = (
        np.broadcast_to(a[:, 0], time.steps) for a in norms.stability.split(weights[..., None])
    )
    count = time.steps if alone else _NODES + 1
    nodes = np.unique(np.linspace(0, time.steps - 1, count).round().astype(int))
    whole, rest = _tracker(norms, 0.005 if alone else 0.05), _tracker(norms, 0.05)
    found = np.empty((2, len(nodes)))
    for i, k in enumerate(nodes):
        matrix = sum(term.jacobian(state(k), values, time.times[k]) for term in problem.nonlinear)
        if alone:
            found[:, i] = whole(symmetric(problem.restrict(matrix)))
            continue
        matrix = symmetric(problem.restrict(matrix + problem.operator.total(weights[k], k)))
        found[:, i] = whole(matrix) - decay[k]
        if norms.stability.energy:
            found[1, i] = rest(matrix - alpha[k] / 2 * norms.stiff) - margin[k]
    return np.array([np.interp(np.arange(time.steps), nodes, row) for row in found])


def _tracker(norms: Norms, accuracy: float) -> Callable[[Sparse], float]:
    """Estimates least eigenvalues of a slowly changing matrix, each starting from the last."""
    last: float | None = None
    rate = 1 / norms.problem.scheme.span

    def lowest(matrix: Sparse) -> float:
        nonlocal last
        guess = None if last is None else last - accuracy * (2 * abs(last) + 3 * rate)
        last = norms.spectrum.lowest(matrix, 4 * accuracy * rate, relative=accuracy, guess=guess)
        return last

    return lowest
