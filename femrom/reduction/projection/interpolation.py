"""Empirical interpolation of the nonlinear terms, with an estimate of its error."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import linalg

from ...base.arrays import Array, Indices
from ...base.threads import one_thread
from ...linalg.basis import principal, triangle, widen
from ..frames.frame import Frame
from ..frames.samples import Samples, by_largest
from ..measures import Survey

_REGULAR = 1e-8  # a ratio of pivots, above which QR does what a singular value decomposition would
_SAFETY = 2.0  # the spare modes show about half of the error of the trusted ones
# With one point for each of many modes, as at a sharp front, a stiff term turns unstable.
_MANY_MODES, _EXTRA_POINTS = 24, 1.0


@dataclass(frozen=True)
class Rule:
    """Interpolation at m of a term's points.

    inputs: (s, m, lifting atoms + n), the term's inputs at those points, on the frame.
    positions: (dimension, m).
    fit: (m, ·) takes the values there to coordinates in the term's `Samples`.
    misfits: gives matrices (m, ·) that each take them to an estimate of the fit's error.
    is_exact: each point stands for itself alone.
    """

    inputs: Array
    positions: Array
    fit: Array
    misfits: Callable[[], list[Array]]
    is_exact: bool = False

    def sampled(self, blends: Array, before: Array, after: Array) -> list[Array]:
        """Each input at the points, (m, N), for the states (·, N) on the two sides of a step."""
        pairs = zip(self.inputs, blends, strict=True)
        return [matrix @ ((1 - blend) * before + blend * after) for matrix, blend in pairs]


def frame_rule(frame: Frame, samples: Samples, cut: float) -> Rule:
    """Interpolate in the whole basis. The directions below `cut` estimate the error."""
    stencil = samples.stencil
    if samples.support is not None:
        points, fit = samples.support, np.eye(len(samples.support))
        misfits = _no_misfit(fit)
    else:
        snapshots, candidates = samples.scaled(), len(stencil.candidates)
        values, modes = _modes(np.vstack(list(snapshots)), snapshots.shape[2])
        trusted = int((values > cut * np.sqrt(snapshots.shape[1])).sum())
        if stencil.complete and len(modes) == candidates:
            trusted = candidates
        at_candidates = samples.basis.rows[:, :candidates]
        extra = _EXTRA_POINTS * (stencil.term.is_implicit and len(modes) > _MANY_MODES)
        chosen, fit, misfits = _interpolate(modes[:candidates], at_candidates, trusted, extra)
        points = stencil.candidates[chosen]
    rows, sampled = frame.rows(), []
    for matrix in stencil.term.inputs:
        selected = matrix[points]
        used = np.unique(selected.indices)
        sampled.append(selected[:, used] @ rows[:, used].T)
    inputs = np.array(sampled).reshape(len(sampled), len(points), len(rows))
    return Rule(
        inputs, stencil.term.positions[:, points], fit, misfits, samples.support is not None
    )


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
        if (count := _with_spares(trusted)) >= min(whole.fit.shape):
            return whole
        is_oversampled = len(whole.fit) > whole.fit.shape[1] and count > _MANY_MODES
        extra = _EXTRA_POINTS / 2 * is_oversampled
        chosen, fit, own = _interpolate(modes[:count], self.at_points, trusted, extra)

        def misfits() -> list[Array]:
            return own() + [fit @ self.at_points @ earlier for earlier in whole.misfits()]

        return Rule(whole.inputs[:, chosen], whole.positions[:, chosen], fit, misfits)


class Selector:
    """The same for an exact rule: it keeps the points at which the term acts in any trajectory."""

    def __init__(self, whole: Rule, values: Array, per_step: bool) -> None:
        with np.errstate(all="ignore"):
            sizes = np.abs(by_largest(values[np.abs(values).max(axis=(1, 2)) < 1e100]))
        self.whole, self.sizes = whole, sizes.max(axis=0, initial=0)
        if not per_step:
            self.sizes = self.sizes.max(axis=0, keepdims=True)

    def rules(self, tol: float) -> list[Rule]:
        whole, rules = self.whole, []
        for sizes in self.sizes:
            kept = sizes >= min(tol, sizes.max())
            fit = whole.fit[kept]
            rules.append(
                Rule(whole.inputs[:, kept], whole.positions[:, kept], fit, _no_misfit(fit), True)
            )
        return rules


def interpolators(
    frames: Sequence[Frame], rules: list[list[Rule]], survey: Survey, per_step: bool
) -> list[list[Interpolator | Selector]]:
    """One for each window and nonlinear term, from trajectories solved in the frames."""
    system = survey.system
    table = system.parameters.table(survey.points)
    found: list[list[Interpolator | Selector]] = []
    for frame, whole, z in zip(frames, rules, survey.coordinates, strict=True):
        found.append([])
        for term, rule in zip(system.terms.nonlinear, whole, strict=True):
            values = np.empty((len(survey.points), len(z) - 1, len(rule.fit)))
            with one_thread(), np.errstate(all="ignore"):
                for k in range(len(z) - 1):
                    inputs = [
                        *rule.sampled(term.blends_at(system.scheme, frame.start + k), *z[k : k + 2])
                    ]
                    inputs += list(rule.positions[..., None])
                    values[:, k] = np.transpose(
                        term.at_step(table, system.scheme, frame.start + k, inputs)
                    )
                found[-1].append(
                    (Selector if rule.is_exact else Interpolator)(rule, values, per_step)
                )
    return found


def _with_spares(count: int) -> int:
    return count + max(2, count // 8)


def _modes(snapshots: Array, count: int) -> tuple[Array, Array]:
    """At least `count` singular values and directions, filled up with ones that never occur."""
    rows = triangle(snapshots.T) if len(snapshots) > snapshots.shape[1] else snapshots
    return principal(widen(rows.T, max(count, len(rows))).T)


def _interpolate(
    modes: Array, at_candidates: Array, trusted: int, extra: float = 0.0
) -> tuple[Indices, Array, Callable[[], list[Array]]]:
    """Choose a point for each mode, where it differs most from its interpolant by the earlier.

    That greedy rule is Gaussian elimination with partial pivoting. With an `extra` share of
    points, chosen likewise from the rest, the fit is by least squares. The error is estimated by
    what the modes beyond the `trusted` ones change.
    """
    values = modes @ at_candidates
    chosen = _pivots(values)
    rest = np.setdiff1d(np.arange(values.shape[1]), chosen)
    if extra and len(rest):
        chosen = np.append(chosen, rest[_pivots(values[::-1, rest][: int(extra * len(modes)) + 1])])
    seen = len(chosen) if extra else trusted
    fit = _solve(values[:, chosen], modes)
    at_seen = values[:trusted, chosen[:seen]]

    @cache
    def misfits() -> list[Array]:
        misfit = fit.copy()
        misfit[:seen] -= _solve(at_seen, modes[:trusted])
        return [_SAFETY * misfit]

    return chosen, fit, misfits


def _no_misfit(fit: Array) -> Callable[[], list[Array]]:
    return lambda: [np.zeros_like(fit)]


def _pivots(values: Array) -> Indices:
    return np.argsort(linalg.lu(values.T, p_indices=True, check_finite=False)[0])[: len(values)]


def _solve(matrix: Array, rhs: Array) -> Array:
    """The least solution of matrix @ x = rhs, for a matrix that is square or wide."""
    try:
        return np.linalg.solve(matrix, rhs)
    except np.linalg.LinAlgError:  # more points than modes, or a mode that vanishes at all
        q, r = linalg.qr(matrix.T, mode="economic", check_finite=False)
        pivots = np.abs(r.diagonal())
        if len(r) == len(rhs) > 0 and pivots.min() > _REGULAR * pivots.max():
            return q @ linalg.solve_triangular(r, rhs, trans="T", check_finite=False)
        return np.linalg.lstsq(matrix, rhs)[0]
