"""Frames: bases of all snapshots so far, one for each time window."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ...base.arrays import Array
from ...linalg.basis import Basis, normalised, principal, widen
from ...model.affine import within
from .atoms import Atoms, split_matrices, split_vectors
from .loads import Lifted
from .samples import Samples, Stencil

_MOST_MATRICES = 12  # atoms of one moving matrix: each multiplies the work on the frame


class Frame:
    """An orthonormal basis for the unknowns of the states `start` to `stop`.

    snapshots: the coordinates of each solved trajectory, (S+1, width at the time).
    samples: the same for the values of each nonlinear term.
    operator, loads, lifting: the problem's parts within the window.
    cap: the width from which the window is cut in two, if that makes it narrower.
    """

    def __init__(self, lifted: Lifted, start: int, stop: int, cap: float) -> None:
        self.start, self.stop, self.cap = start, stop, cap
        self.basis = Basis(lifted.problem.size, lifted.problem.inner)
        self.snapshots: list[Array] = []
        self.samples: list[Samples] = []
        limited = stop - start > 1 and cap < np.inf
        matrices, vectors = (_MOST_MATRICES, cap) if limited else (np.inf, np.inf)

        def atoms(splits: Iterator[Any]) -> Atoms:
            found = []
            for split in splits:
                if split is None:
                    raise _TooWide
                found.append(split)
            return Atoms(found)

        parts = lifted.problem.operator.parts
        self.operator = atoms(split_matrices(within(part, start, stop), matrices) for part in parts)
        lifts = (np.array(within(part, start, stop + 1)) for part in lifted.parts)
        self.lifting = atoms(split_vectors(rows, np.abs(rows), vectors) for rows in lifts)
        self.loads = atoms(split_vectors(*load, vectors) for load in lifted.loads(start, stop))

    def trajectories(self) -> Array:
        """All snapshots, (solves, S+1, width)."""
        return np.array([widen(snapshot, len(self.basis)) for snapshot in self.snapshots])

    def rows(self) -> Array:
        """The atoms of the lifting, then the basis."""
        return np.vstack([*self.lifting.items, self.basis.rows])


class _TooWide(Exception):
    """The window has to be cut."""


class Frames(list[Frame]):
    """The frames of a build, in order of time. Neighbours share one state."""

    def __init__(self, lifted: Lifted, cap: float) -> None:
        self.lifted = lifted
        self.stencils = [Stencil(term, lifted) for term in lifted.problem.nonlinear]
        super().__init__(self._empty(0, lifted.problem.time.steps, cap))
        for frame in self:
            frame.samples = [Samples.seeded(stencil) for stencil in self.stencils]

    def add(self, values: dict[str, float], states: Array, cut: float, sample_cut: float) -> None:
        """Take in a trajectory (K+1, d), each state to about `cut` times its norm."""
        done, waiting = [], list(reversed(self))
        while waiting:
            frame = waiting.pop()
            if not self._absorb(frame, values, states, cut, sample_cut):
                waiting += reversed(self._halves(frame, cut, sample_cut))
            else:
                done += self._narrowed(frame, cut, sample_cut)
        self[:] = done

    def width(self) -> int:
        """All the directions that the frames and their samples hold."""
        return sum(len(f.basis) + sum(len(s.basis) for s in f.samples) for f in self)

    def _absorb(
        self, frame: Frame, values: dict[str, float], states: Array, cut: float, sample_cut: float
    ) -> bool:
        problem, states = self.lifted.problem, states[frame.start : frame.stop + 1]
        # The unknowns are compressed alone, in place, and the given values then put back.
        given = np.flatnonzero(~self.lifted.is_free)
        kept, states[:, given] = states[:, given], 0
        scales = np.sqrt(np.einsum("kd,kd,d->k", states, states, problem.inner.diagonal()))
        most = frame.cap if frame.stop - frame.start > 1 else np.inf
        if fits := frame.basis.absorb(states, scales, cut, most):
            frame.snapshots.append(frame.basis.coordinates(states))
        states[:, given] = kept
        for samples in frame.samples if fits else ():
            samples.add(values, states[:-1], problem.time.times[frame.start :], sample_cut)
        return fits

    def _narrowed(self, frame: Frame, cut: float, sample_cut: float) -> list[Frame]:
        """Cut a frame that has passed its cap, unless it is the parameters that make it wide."""
        width, middle = len(frame.basis), (frame.stop - frame.start) // 2
        if width <= frame.cap or not middle:
            return [frame]
        snapshots = frame.trajectories()
        sides = snapshots[:, : middle + 1], snapshots[:, middle:]
        if sum(len(_span(side, cut)) for side in sides) > 1.4 * width:  # work goes as width²
            frame.cap = 1.5 * width
            return [frame]
        halves = self._halves(frame, cut, sample_cut)
        return [piece for half in halves for piece in self._narrowed(half, cut, sample_cut)]

    def _halves(self, frame: Frame, cut: float, sample_cut: float) -> list[Frame]:
        middle, snapshots = (frame.start + frame.stop) // 2, frame.trajectories()
        halves = self._empty(frame.start, middle, frame.cap)
        halves += self._empty(middle, frame.stop, frame.cap)
        for half in halves:
            first, last = half.start - frame.start, half.stop - frame.start
            if len(snapshots):
                span = _span(snapshots[:, first : last + 1], cut)
                half.basis.append(span @ frame.basis.rows)
                half.snapshots = list(snapshots[:, first : last + 1] @ span.T)
            half.samples = [samples.within(first, last, sample_cut) for samples in frame.samples]
        return halves

    def _empty(self, start: int, stop: int, cap: float) -> list[Frame]:
        try:
            return [Frame(self.lifted, start, stop, cap)]
        except _TooWide:
            middle = (start + stop) // 2
            return self._empty(start, middle, cap) + self._empty(middle, stop, cap)


def _span(snapshots: Array, cut: float) -> Array:
    """Orthonormal rows that hold snapshots (solves, S, width) to about `cut` each."""
    values, rows = principal(normalised(np.vstack(list(snapshots))))
    return rows[values > cut * np.sqrt(snapshots.shape[1])]
