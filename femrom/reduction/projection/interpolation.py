"""Empirical interpolation of the nonlinear terms, with an estimate of its error."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from ...base.arrays import Array, Indices
from ...linalg.basis import principal, triangle, widen
from ..frames.frame import Frame
from ..frames.samples import Samples, by_largest

_SAFETY = 2.0


@dataclass(frozen=True)
class Rule:
    """Interpolation at m of a term's points.

    inputs: (s, m, lifting atoms + n), the term's inputs at those points, on the frame.
    positions: (dimension, m).
    fit: (m, ·) takes the values there to coordinates in the term's `Samples`.
    doubts: each (m, ·) takes them to the coordinates of an estimate of the fit's error.
    """

    inputs: Array
    positions: Array
    fit: Array
    doubts: tuple[Array, ...]


def frame_rule(frame: Frame, samples: Samples, cut: float) -> Rule:
    """Interpolate in the whole basis. The directions below `cut` estimate the error."""
    stencil, snapshots = samples.stencil, samples.scaled()
    values, modes = _modes(np.vstack(list(snapshots)), snapshots.shape[2])
    trusted, count = (
        int((values > cut * np.sqrt(snapshots.shape[1])).sum()),
        len(stencil.candidates),
    )
    trusted = count if stencil.complete and len(modes) == count else trusted
    chosen, fit, doubt = _interpolate(modes[:count], samples.basis.rows[:, :count], trusted)
    points = stencil.candidates[chosen]
    rows = [*frame.lifting.items, *frame.basis.rows]
    inputs = np.zeros((len(stencil.term.inputs), len(points), len(rows)))
    for matrix, values in zip(stencil.term.inputs, inputs, strict=True):
        selected = matrix[points]
        for i, row in enumerate(rows):
            values[:, i] = selected @ row
    return Rule(inputs, stencil.term.positions[:, points], fit, (doubt,))


class Interpolator:
    """Cheaper rules than `whole`, for each step or for all, from values (N, S, m) at its points."""

    def __init__(self, whole: Rule, values: Array, per_step: bool) -> None:
        self.whole, self.at_points = whole, np.linalg.pinv(whole.fit)
        with np.errstate(all="ignore"):
            snapshots = by_largest(values[np.abs(values).max(axis=(1, 2)) < 1e100] @ whole.fit)
        steps, width = snapshots.shape[1:]
        groups = snapshots.transpose(1, 0, 2) if per_step else snapshots.reshape(1, -1, width)
        self.scale = 1 if per_step else np.sqrt(steps)
        self.modes = [_modes(group, min(_with_spares(len(group)), width)) for group in groups]

    def rules(self, tol: float) -> list[Rule]:
        return [self._rule(modes, int((v > tol * self.scale).sum())) for v, modes in self.modes]

    def _rule(self, modes: Array, trusted: int) -> Rule:
        whole = self.whole
        if (count := _with_spares(trusted)) >= len(whole.fit):
            return whole
        chosen, fit, doubt = _interpolate(modes[:count], self.at_points, trusted)
        inherited = (fit @ self.at_points @ earlier for earlier in whole.doubts)
        return Rule(whole.inputs[:, chosen], whole.positions[:, chosen], fit, (doubt, *inherited))


def _with_spares(count: int) -> int:
    return count + max(2, count // 8)


def _modes(snapshots: Array, count: int) -> tuple[Array, Array]:
    """At least `count` singular values and directions, filled up with ones that never occur."""
    rows = triangle(snapshots.T) if len(snapshots) > snapshots.shape[1] else snapshots
    return principal(widen(rows.T, max(count, len(rows))).T)


def _interpolate(modes: Array, at_candidates: Array, trusted: int) -> tuple[Indices, Array, Array]:
    """Choose a point for each mode, where it differs most from its interpolant by the earlier.

    That greedy rule is Gaussian elimination with partial pivoting. The error is estimated by
    what the modes beyond the `trusted` ones change.
    """
    values = modes @ at_candidates
    chosen = np.argsort(linalg.lu(values.T, p_indices=True, check_finite=False)[0])[: len(modes)]
    square = values[:, chosen]
    fit = _solve(square, modes)
    doubt = fit.copy()
    doubt[:trusted] -= _solve(square[:trusted, :trusted], modes[:trusted])
    return chosen, fit, _SAFETY * doubt


def _solve(square: Array, rhs: Array) -> Array:
    try:
        return np.linalg.solve(square, rhs)
    except np.linalg.LinAlgError:  # a mode that vanishes at every candidate
        return np.linalg.lstsq(square, rhs)[0]
