"""How much an explicit step can grow an error."""

import itertools

import numpy as np
from scipy import sparse

from ..base.arrays import EPS, Array, Sparse
from ..linalg.eigenvalues import Spectrum
from ..model.affine import Affine
from ..model.problem import Problem
from .stability import Explicit

_MOST_VARIED = 6  # each doubles the corners; the others are bounded by the triangle inequality
# Growth over all steps: so little needs no closer look, and a closer look may overstate so much.
_HARMLESS, _SLACK = 1e-3, 0.01


def explicit_factor(
    problem: Problem, operator: Affine, spectrum: Spectrum, weights: Array
) -> Explicit:
    """Bound the norm of I − dt M̄⁻¹A at the corners of the box around `weights` (K or 1, Q, N).

    That is done for the longest step. A step of a share r of it is (1 − r)·I plus r times that.
    """
    mass, steps, dt = spectrum.mass, problem.scheme.steps, float(problem.scheme.dt.max())
    doubled = Spectrum(sparse.block_diag([mass, mass], format="csr"), low=spectrum.low)
    scale = sparse.diags_array(1 / np.sqrt(mass.diagonal()))

    def rough_norm(matrix: Sparse) -> float:
        """√(‖B‖₁‖B‖∞), which is exactly 1 for a monotone scheme with a diagonal mass."""
        sizes = abs(scale @ matrix @ scale)
        return float(np.sqrt(sizes.sum(axis=0).max() * sizes.sum(axis=1).max()) / doubled.low)

    def step_norm(corner: Array, k: int) -> float:
        step = mass - dt * problem.restrict(operator.total(corner, k)) if operator else mass
        if (rough := rough_norm(step)) <= 1 + _HARMLESS / steps:
            return rough * (1 + 4 * EPS)
        # The singular values of B are the eigenvalues of [[0, B], [Bᵀ, 0]].
        paired = sparse.block_array([[None, step], [step.T, None]], format="csr")
        slack = _SLACK / steps
        return min(rough, -doubled.lowest(paired, slack, relative=0, guess=-1 - slack / 2))

    count = max(map(len, operator.parts), default=1)
    norms = np.zeros((count, len(operator)))
    for q, part in enumerate(operator.parts):
        norms[:, q] = [dt * rough_norm(problem.restrict(piece)) for piece in part]
    low, high = weights.min(axis=(0, 2)), weights.max(axis=(0, 2))
    widths = (high - low) * norms.max(axis=0)
    varied = np.argsort(-widths)[: min(_MOST_VARIED, np.count_nonzero(widths))]
    fixed = np.setdiff1d(np.arange(len(operator)), varied)
    low[fixed] = high[fixed] = (low[fixed] + high[fixed]) / 2

    corners = np.empty((count, 2 ** len(varied)))
    for i, ends in enumerate(itertools.product(*zip(low[varied], high[varied], strict=True))):
        corner = low.copy()
        corner[varied] = ends
        corners[:, i] = [step_norm(corner, k) for k in range(count)]
    shares = problem.scheme.dt[:, None] / dt
    return Explicit(
        varied=varied,
        low=low,
        high=high,
        corners=1 - shares + shares * corners,
        norms=shares * norms,
    )
