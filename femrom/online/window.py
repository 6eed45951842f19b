"""The reduced quantities of one stretch of time."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..base.arrays import Array, Indices


class Steps(NamedTuple):
    """What the kernel reads, for S steps. A first axis of length 1 serves every step.

    A state has coordinates z = (γ, a): J known ones for the lifting, then `ranks[k]` unknown
    ones. R is the largest rank. Axes of rows are padded with zeros to a multiple of four.

    A step's residual is linear in the stacked vector c, which holds, in this order: each new
    weight times a', each old weight times a, the F loads, and the nonlinear functions at their
    points. In a `fixed` space, a term's new and old entries are added and share one place.

    ranks: (S+1,).
    implicit: (S, new terms, R, R), the parts of the step matrix. Left out, as (1, 1, 0, 0), when
        there is one new term: `explicit` then includes its inverse.
    explicit: (S, R, known entries of c), which takes them to the right-hand side.
    residual: the packed triangular factors of all steps; ‖R c‖ is the residual's dual norm.
    residual_shapes: (S, 2), their rows and columns.
    roundoff: (new terms + old terms + F,), the residual that round-off can leave, per unit of
        weight and of ‖a‖.
    readouts: (S+1, J + output terms, J + R). With the first J rows, the state's squared norm is
        ‖a‖² + γ·(readouts z).
    samplers: (S, nonlinear terms, inputs, points, J + R), the inputs at the points.
    positions: (S, nonlinear terms, dimension, points), the further inputs that z does not enter.
    arities: (nonlinear terms, 2), how many inputs of each kind a term has.
    point_counts: (S, nonlinear terms).
    """

    fixed: bool
    ranks: Indices
    implicit: Array
    explicit: Array
    residual: Array
    residual_shapes: Indices
    roundoff: Array
    readouts: Array
    samplers: Array
    positions: Array
    arities: Indices
    point_counts: Indices


@dataclass(frozen=True, eq=False)
class Window:
    """The steps from state `start` to state `stop`. Its state at step k is z·spaces[k]·frame.

    frame: (n, d), the only array whose size grows with the mesh. It may be read on first use.
    spaces: (S+1 or 1, J + R, n).
    entry: (ranks[0], m) takes the m coordinates that arrive to a. They are the last `a` of the
        window before, or the coefficients of the initial value.
    entry_error: (·, m) takes them to a vector with the norm of what is lost on the way.
    operator_map, load_map, lifting_map: (S, ·, Q), and S+1 for the last. In a fixed space, a part
        that moves is a sum of fixed ones. These take the problem's Q coefficients to theirs, and
        are None where nothing is split.
    """

    start: int
    stop: int
    frame: Any
    spaces: Array
    entry: Array
    entry_error: Array
    operator_map: Array | None
    load_map: Array | None
    lifting_map: Array | None
    steps: Steps

    def space(self, k: int) -> Array:
        """The basis of state k in the frame, (J + R, n)."""
        return self.spaces[k - self.start if len(self.spaces) > 1 else 0]

    @cached_property
    def widest(self) -> int:
        """The most entries that the stacked vector has in any step."""
        return int(self.steps.residual_shapes[:, 1].max())

    @cached_property
    def residual_starts(self) -> Indices:
        """Where each step's factor starts in `steps.residual`, and where the last one ends."""
        rows, columns = self.steps.residual_shapes.T
        panels = (rows + 3) // 4
        return np.append(0, np.cumsum(4 * panels * columns - 8 * panels * (panels - 1)))


def padded(count: int) -> int:
    return -(-count // 4) * 4


def pack(triangle: Array) -> Array:
    """Flatten an upper triangular matrix: each four rows, from their first diagonal entry on."""
    full = np.zeros((padded(len(triangle)), triangle.shape[1]))
    full[: len(triangle)] = triangle
    return full[np.arange(full.shape[1]) >= np.arange(len(full))[:, None] // 4 * 4]
