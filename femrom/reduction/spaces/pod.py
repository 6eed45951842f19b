"""Spaces from the leading modes of trajectories that were solved in the frames."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy.linalg import solve_triangular

from ...base.arrays import Array, Indices
from ...base.threads import one_thread
from ...linalg.basis import ROUND_OFF, principal, triangle
from ..measures import Survey
from ..projection.galerkin import Spaces
from ..projection.interpolation import Interpolator, Selector, interpolators
from ..projection.reducer import Choice, Reducer

_STEP_SHARE = 0.1  # of the error that the rank leaves, below which one step drops a direction
_INTERPOLATION_SHARE = 3  # times that level is the accuracy of the interpolation
FINER_INTERPOLATION = 0.01  # the finer model's tolerance, over one that does not follow the rank
_FIRST_STATE, _WEAK_FIRST_STATE = 0.25, 100.0  # its least weight in a fixed space, over the span
_SAMPLED_STEPS = 4  # in each window, where a rough idea of the singular values will do
_CHUNK_ROWS = 8192  # snapshots that are decomposed at once


def finer_rank(rank: int) -> int:
    """The rank of the model that the estimate compares with."""
    return rank + rank // 2 + 2


class Snapshots:
    """The unknowns of a survey's trajectories, each over its size.

    `shapes` holds an upper triangular matrix C for each window, or None. Modes are then the best
    in the norm ‖C x‖, not in that of the frame.
    """

    def __init__(
        self, reducer: Reducer, survey: Survey, sizes: Array, shapes: list[Array] | None = None
    ) -> None:
        self.reducer, self.survey, self.shapes = reducer, survey, shapes
        self.usable = np.isfinite(survey.measures.norm) & np.isfinite(sizes) & (sizes > 0)
        self.count = max(int(self.usable.sum()), 1)
        self._sizes = sizes[self.usable, None]

    def at(self, window: int, steps: int | slice | Indices) -> Array:
        """(…, points, width) at some states of a window."""
        unknowns = self.survey.coordinates[window][steps, self.reducer.frames[window].lifts :]
        snapshots = unknowns[..., self.usable].swapaxes(-1, -2) / self._sizes
        return snapshots if self.shapes is None else snapshots @ self.shapes[window].T

    def in_frame(self, window: int, modes: Array) -> Array:
        """Orthonormal rows whose first r span what the first r modes stand for, for every r."""
        if self.shapes is None or not modes.size:
            return modes
        return np.linalg.qr(solve_triangular(self.shapes[window], modes.T))[0].T

    def rough_tails(self, time_norm: str) -> Array:
        """About `MovingPod.tails`, from a few steps."""
        frames, tails = self.reducer.frames, []
        with one_thread():
            for w, frame in enumerate(frames):
                count = frame.stop - frame.start
                steps = np.linspace(1, count, _SAMPLED_STEPS).astype(int)
                sampled = _tails(
                    np.linalg.svd(self.at(w, steps), compute_uv=False), frames.widest()
                )
                tails.append(
                    sampled[np.abs(np.arange(1, count + 1)[:, None] - steps).argmin(axis=1)]
                )
        series = np.vstack([tails[0][:1], *tails]).T
        return self.reducer.problem.scheme.norm(series, time_norm) / np.sqrt(self.count)


class Pod:
    """tails[r] is the root mean square, over the points, of what the first r modes leave out."""

    tails: Array
    is_fixed: bool

    def __init__(self, snapshots: Snapshots, per_step: bool, interpolation_tol: float | None):
        self.snapshots, self._per_step, self._tol = snapshots, per_step, interpolation_tol

    def spaces(self, rank: int) -> Sequence[Spaces]:
        raise NotImplementedError

    def choice(self, rank: int, finer: float = 1.0) -> Choice:
        """The spaces of a higher rank start with those of a lower one."""
        tol = self._tol * finer if self._tol else _INTERPOLATION_SHARE * self.level(rank)
        tol = max(tol, 4 * ROUND_OFF)
        with one_thread():
            rules = [[term.rules(tol) for term in window] for window in self._interpolators]
            return Choice(self.spaces(rank), rules)

    def finer_choice(self, rank: int) -> Choice:
        """What the estimate of a model of this rank compares it with."""
        return self.choice(finer_rank(rank), FINER_INTERPOLATION)

    def level(self, rank: int) -> float:
        """The relative size of what no longer matters, beside what this rank leaves out."""
        return _STEP_SHARE * self.tails[min(rank, len(self.tails) - 1)] / (self.tails[0] or 1.0)

    @cached_property
    def _interpolators(self) -> list[list[Interpolator | Selector]]:
        reducer = self.snapshots.reducer
        return interpolators(
            reducer.frames, reducer.frame_rules(), self.snapshots.survey, self._per_step
        )


class MovingPod(Pod):
    """One decomposition for each state."""

    is_fixed = False

    def __init__(
        self, snapshots: Snapshots, time_norm: str, per_step: bool, interpolation_tol: float | None
    ) -> None:
        super().__init__(snapshots, per_step, interpolation_tol)
        frames, self._values, self._modes = snapshots.reducer.frames, [], []
        with one_thread():
            for w, z in enumerate(snapshots.survey.coordinates):
                pairs = [principal(snapshots.at(w, k)) for k in range(len(z))]
                self._values.append(_resolved(np.array([values for values, _ in pairs])))
                self._modes.append([modes for _, modes in pairs])
        tails = [_tails(values, frames.widest()) for values in self._values]
        series = np.vstack([tails[0][:1], *(each[1:] for each in tails)]).T
        self._largest = series.max(axis=1)
        scheme = snapshots.reducer.problem.scheme
        self.tails = scheme.norm(series, "max" if time_norm == "final" else time_norm)
        self.tails /= np.sqrt(snapshots.count)

    def level(self, rank: int) -> float:
        largest = self._largest
        return _STEP_SHARE * largest[min(rank, len(largest) - 1)] / (largest[0] or 1.0)

    def spaces(self, rank: int) -> Sequence[Spaces]:
        spaces, level = [], self.level(rank)
        for w, (values, modes) in enumerate(zip(self._values, self._modes, strict=True)):
            counts = (values[:, :rank] > level * values[:, :1]).sum(axis=1)
            pairs = zip(modes, counts, strict=True)
            spaces.append([self.snapshots.in_frame(w, rows[:count]) for rows, count in pairs])
        return spaces


class FixedPod(Pod):
    """One decomposition of all the states of each window."""

    is_fixed = True

    def __init__(
        self, snapshots: Snapshots, per_step: bool = False, interpolation_tol: float | None = None
    ) -> None:
        super().__init__(snapshots, per_step, interpolation_tol)
        frames, scheme = snapshots.reducer.frames, snapshots.reducer.problem.scheme
        weights = scheme.quadrature.copy()
        # The bound carries an error in the first state for a long time; with inertia, its energy.
        first = _WEAK_FIRST_STATE if snapshots.reducer.problem.second_order else _FIRST_STATE
        weights[scheme.first_shown] = max(weights[scheme.first_shown], first * scheme.span)
        self._modes, squares = [], np.zeros(frames.widest() + 1)
        for w, frame in enumerate(frames):
            roots = np.sqrt(weights[frame.start : frame.stop + 1, None, None])
            factor, length = np.zeros((0, len(frame.basis))), _CHUNK_ROWS // snapshots.count + 1
            for first in range(0, len(roots), length):
                steps = slice(first, first + length)
                factor = triangle(np.vstack([factor, *(roots[steps] * snapshots.at(w, steps))]).T)
            values, modes = principal(factor)
            values = _resolved(values)
            self._modes.append(snapshots.in_frame(w, modes[values > 0]))
            squares += _tails(values, frames.widest()) ** 2
        self.tails = np.sqrt(squares / snapshots.count)

    def spaces(self, rank: int) -> Sequence[Spaces]:
        return [[modes[:rank]] for modes in self._modes]


def enlarged(snapshots: Snapshots, spaces: Sequence[Spaces]) -> Sequence[Spaces]:
    """Spaces that start with these, and go on with the leading modes of what they leave out."""
    rank = finer_rank(max(len(space) for window in spaces for space in window))
    found: list[list[Array]] = []
    for w, window in enumerate(spaces):
        found.append([])
        for k, space in enumerate(window):
            rows = snapshots.at(w, k if len(window) > 1 else slice(None))
            rows = rows.reshape(int(np.prod(rows.shape[:-1])), rows.shape[-1])
            values, modes = principal(triangle((rows - rows @ space.T @ space).T))
            modes = modes[values > 4 * ROUND_OFF * np.linalg.norm(rows)][: rank - len(space)]
            added = np.linalg.qr(np.vstack([space, modes]).T)[0].T[len(space) :]
            found[-1].append(np.vstack([space, added]))
    return found


def _resolved(values: Array) -> Array:
    return np.where(values > 4 * ROUND_OFF * values[..., :1], values, 0.0)


def _tails(values: Array, most: int) -> Array:
    """The norm of the singular values from number r on, for r = 0 to `most`."""
    squares = np.zeros((*values.shape[:-1], most + 1))
    squares[..., : values.shape[-1]] = values**2
    return np.sqrt(np.cumsum(squares[..., ::-1], axis=-1)[..., ::-1])
