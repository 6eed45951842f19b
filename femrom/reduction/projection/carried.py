"""What the interpolation of matrices leaves out, as further coordinates of the residual.

For a carrier c·R, that part of a residual has a dual norm of at most gain·|c|·|u|, where u is what
the term acts on and |u|² = (u, R u). Like the residual, R^½ c u is linear in the stacked vector.
With n carriers, (a + Σ b)² ≤ (1 + δ) a² + n (1 + 1/δ) Σ b² joins them all in one norm.
"""

import numpy as np

from ...linalg.basis import widen
from .images import Functionals, Images

_DELTA = 0.1


def with_carried(
    whitened: Functionals, images: Images, carriers: tuple[tuple[int, float], ...]
) -> Functionals:
    if not carriers:
        return whitened
    frame, lifted, problem = images.frame, images.lifted, images.lifted.problem
    owners = [*frame.operator.owners, *range(len(problem.operator), len(lifted.matrices))]
    lifts = [part[0] for part in lifted.lifting.parts]
    rows = np.vstack([*lifts, frame.basis.rows])
    matrices, loads = ([np.sqrt(1 + _DELTA) * each] for each in (whitened.matrices, whitened.loads))
    for index, gain in carriers:
        gram = rows @ (lifted.matrices[index][0] @ rows.T)
        scales = np.sqrt(np.maximum(gram.diagonal(), 1e-300))
        squares, turn = np.linalg.eigh(gram / np.outer(scales, scales))
        roots = scales[:, None] * turn * np.sqrt(np.abs(squares))
        roots *= gain * np.sqrt(len(carriers) * (1 + 1 / _DELTA))
        matrices.append(np.zeros((*whitened.matrices.shape[:2], len(rows))))
        matrices[-1][owners.index(index)] = roots[len(lifts) :]
        loads.append(np.zeros((len(whitened.loads), len(rows))))
        for load, (matrix, lift, _) in enumerate(lifted.couplings, len(problem.source)):
            if matrix == index:
                loads[-1][frame.loads.owners == load] = roots[lift]
    joined = np.concatenate(matrices, axis=2)
    samples = [widen(each, joined.shape[2]) for each in whitened.samples]
    return Functionals(matrices=joined, loads=np.hstack(loads), samples=samples)
