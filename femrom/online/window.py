"""The reduced equations of one window of time, as plain mathematics.

S is the window's number of steps. A first axis of length 1 serves every step. A state has the
coordinates z = (γ, a): J known ones for the lifting, then `ranks[k]` unknown ones. R is the
largest rank, and arrays are filled up with zeros where a step has a smaller one.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..base.arrays import Array, Indices


@dataclass(frozen=True, eq=False)
class Sampling:
    """Where the nonlinear terms are evaluated.

    before: (S, terms, inputs, points, J + R) takes z before a step to the inputs at the points.
    after: the same for z after the step; None unless a term is implicit.
    transfer: (S, R, R) projects a on the next space, to start Newton's method; None likewise.
    positions: (S, terms, dimension, points), the further inputs, which z does not enter.
    arities: (terms, 2), how many inputs of each kind a term has.
    counts: (S, terms), how many points.
    """

    before: Array
    after: Array | None
    transfer: Array | None
    positions: Array
    arities: Indices
    counts: Indices


@dataclass(frozen=True, eq=False)
class Steps:
    """The steps of a window, in one choice of spaces.

    A step's residual is linear in the *stacked vector* c, which holds, in this order:

        each new weight times a⁺,  each old weight times a,  the F load weights,
        dt times each nonlinear function at its points.

    The new weights are the coefficients of m M + θ dt A, and the old ones those of
    −m M + (1−θ) dt A, the operator's first. In a `fixed` space, the new and the old entries of a
    term multiply the same vectors, so they are added, and share one place in c.

    ranks: (S+1,).
    entry: (ranks[0], m) takes the m numbers that arrive to a. They are the last a of the window
        before, or the coefficients of the initial value.
    entry_error: (·, m) takes them to a vector with the norm of what is lost on the way.
    implicit: (S, new terms, R, R), the parts of the step matrix.
    explicit: (S, R, ·) takes c, from its old entries on, to the right-hand side.
    residual: a triangular factor T for each step, flattened; see `triangles`. ‖T c‖ is the
        residual's dual norm. It has no rows in steps that need no bound.
    residual_shapes: (S, 2), the factors' rows and columns.
    roundoff: (new terms + old terms + F,), the residual that round-off can leave, for a unit of
        weight and of ‖a‖.
    tests: (S, A, length of c) takes c to the residual's values on the A adjoint vectors, or None.
    readouts: (S+1, J + output terms, J + R). With the first J rows, the state's squared norm is
        ‖a‖² + γ·(readouts z).
    metric: (S+1, J + R, J + R), the matrix of `problem.norm` for z. None, as is usual, where the
        spaces are orthonormal in that norm.
    """

    fixed: bool
    ranks: Indices
    entry: Array
    entry_error: Array
    implicit: Array
    explicit: Array
    residual: Array
    residual_shapes: Indices
    roundoff: Array
    tests: Array | None
    readouts: Array
    metric: Array | None
    sampling: Sampling | None

    @property
    def rank(self) -> int:
        """R."""
        return int(self.explicit.shape[1])

    @property
    def lifts(self) -> int:
        """J."""
        return int(self.readouts.shape[2]) - self.rank

    def triangles(self) -> Iterator[Array]:
        """The residual's factor at each step, (rows, columns)."""
        start = 0
        for rows, columns in self.residual_shapes.tolist():
            factor, stop = np.zeros((rows, columns)), start + triangle_size(rows, columns)
            factor[upper(rows, columns)] = self.residual[start:stop]
            start = stop
            yield factor


@dataclass(frozen=True, eq=False)
class Window:
    """The steps from state `start` to state `stop`. Its state at step k is z·spaces[k]·frame.

    frame: (n, d), the only array whose size grows with the mesh. It may be read on first use.
    rate_frame: the same for u′, in a problem of second order; else None.
    spaces: (S+1, J + R, n).
    operator_map, load_map, lifting_map: (S, atoms, Q), and S+1 for the last. In a fixed space, a
        part that moves is a sum of fixed atoms. These take the problem's Q coefficients to those
        of the atoms, and are None where nothing is split.
    steps: the model.
    finer: the model that the estimate compares it with, whose spaces start with those of `steps`.
    """

    start: int
    stop: int
    frame: Any
    rate_frame: Any
    spaces: Array
    operator_map: Array | None
    load_map: Array | None
    lifting_map: Array | None
    steps: Steps
    finer: Steps | None

    @property
    def is_fixed(self) -> bool:
        """Whether one space serves all steps, as it may even where the lifting moves."""
        unknowns = self.spaces[:, self.steps.lifts :]
        return bool((unknowns == unknowns[0]).all())

    def space(self, k: int) -> Array:
        """The basis of state k in the frame, (J + R, n)."""
        return self.spaces[k - self.start if len(self.spaces) > 1 else 0]


def upper(rows: int, columns: int) -> Any:
    """Marks the entries on and above the diagonal."""
    return np.arange(columns) >= np.arange(rows)[:, None]


def triangle_size(rows: Any, columns: Any) -> Any:
    return rows * columns - rows * (rows - 1) // 2


def flattened(triangles: Sequence[Array]) -> Array:
    """Upper triangular matrices, one after another, and each row from its diagonal on."""
    return np.concatenate([factor[upper(*factor.shape)] for factor in triangles])
