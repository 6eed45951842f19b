"""The discrete empirical interpolation method (DEIM): POD modes, and a point for each.

Chaturantabut and Sorensen, "Nonlinear model reduction via discrete empirical interpolation",
SIAM Journal on Scientific Computing 32(5), 2010. Snapshots and modes are rows.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import lu

from ..base.arrays import Array, Indices


class Deim(NamedTuple):
    """A row f is about f[points] @ fit @ modes, with m points, `fit` (m, m) and m `modes`."""

    points: Indices
    fit: Array
    modes: Array

    @classmethod
    def of(cls, modes: Array) -> "Deim":
        points = select_points(modes)
        return cls(points, np.linalg.inv(modes[:, points]), modes)

    def remainders(self, rows: Array) -> Array:
        return rows - rows[:, self.points] @ self.fit @ self.modes


def select_points(modes: Array) -> Indices:
    """For each mode, the point where it differs most from its interpolant by the earlier modes.

    That greedy rule is Gaussian elimination with partial pivoting. The first k points are those
    of the first k modes.
    """
    if not len(modes):
        return np.zeros(0, dtype=np.int64)
    return np.argsort(lu(modes.T, p_indices=True, check_finite=False)[0])[: len(modes)]


def fewest_modes(snapshots: Array, modes: Array, accuracy: float, order: float = 2) -> int:
    """How many of the orthonormal `modes` interpolate each snapshot to `accuracy`, by bisection.

    The modes must span the snapshots. `order` is that of the norm, 2 or infinity.
    """
    points, coordinates = select_points(modes), snapshots @ modes.T
    too_few, enough = -1, len(modes)
    while enough - too_few > 1:
        count = (too_few + enough) // 2
        remainders, at = coordinates.copy(), points[:count]
        remainders[:, :count] -= np.linalg.solve(modes[:count, at].T, snapshots[:, at].T).T
        errors = np.linalg.norm(remainders if order == 2 else remainders @ modes, order, axis=1)
        too_few, enough = (too_few, count) if errors.max() <= accuracy else (count, enough)
    return enough
