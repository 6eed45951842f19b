"""Frames: for each time window, one basis that holds all that the reduced spaces may need."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...base.arrays import EPS, Array
from ...linalg.basis import Basis, normalised, principal, widen
from ...model.affine import within
from .atoms import Atoms, Split, split_matrices, split_vectors
from .lifting import Lifted
from .recording import Recording, rough_norms
from .samples import Samples, Stencil

_MOST_MATRICES = 12  # atoms of one moving matrix: each multiplies the work on the frame
_WORTH_CUTTING = 1.4  # work goes as width², so halves with √2 times the columns gain nothing
_CAP_GROWTH = 1.5  # a window that is not cut is looked at again when it is this much wider
_STRIDE = 5  # every fifth point of a survey is enough to show how much the rows are used
_OFFSET_NOISE = 256 * EPS  # of a state, which is all round-off in what is left of it


class Cuts(NamedTuple):
    """How finely states, and the values of nonlinear terms, are kept, relative to their size."""

    states: float
    samples: float


class Frame:
    """An orthonormal basis for the unknowns of the states `start` to `stop`.

    snapshots: the coordinates of each solved trajectory, (S+1, width at the time).
    samples: the same for the values of each nonlinear term.
    is_grown: whether it holds directions from residuals, which no snapshot shows.
    usage: then, the most that each row had in any state of the last survey.
    operator, loads, lifting: the problem's parts within the window.
    cap: the width from which the window is cut in two, if that makes it narrower.
    """

    def __init__(self, lifted: Lifted, start: int, stop: int, cap: float) -> None:
        self.start, self.stop, self.cap = start, stop, cap
        self.basis = Basis(lifted.problem.size, lifted.problem.inner)
        self.snapshots: list[Array] = []
        self.samples: list[Samples] = []
        self.is_grown, self.usage = False, np.zeros(0)
        can_be_cut = stop - start > 1 and cap < np.inf
        matrices, vectors = (_MOST_MATRICES, cap) if can_be_cut else (np.inf, np.inf)
        operator = (within(part, start, stop) for part in lifted.problem.operator.parts)
        lifting = (np.array(within(part, start, stop + 1)) for part in lifted.lifting.parts)
        self.operator = _atoms(split_matrices(part, matrices) for part in operator)
        self.lifting = _atoms(split_vectors(rows, np.abs(rows), vectors) for rows in lifting)
        self.loads = _atoms(
            load if isinstance(load, Split) else split_vectors(*load, vectors)
            for load in lifted.loads(start, stop)
        )

    @property
    def lifts(self) -> int:
        return len(self.lifting.items)

    def trajectories(self) -> Array:
        """All snapshots, (solves, S+1, width)."""
        shape = (len(self.snapshots), self.stop - self.start + 1, len(self.basis))
        return np.array([widen(z, len(self.basis)) for z in self.snapshots]).reshape(shape)

    def shares(self) -> Array:
        """The most that each row has in any state of norm 1, (width,)."""
        in_snapshots = np.abs(normalised(self.trajectories())).max(axis=(0, 1), initial=0)
        if not self.is_grown:
            return in_snapshots
        unseen = np.ones(len(self.basis) - len(self.usage))
        return np.maximum(in_snapshots, np.append(self.usage, unseen))

    def note_usage(self, coordinates: Array) -> None:
        """Learn from states (S+1, lifts + width, N) how much the rows are used."""
        if self.is_grown:
            states = np.nan_to_num(coordinates[:, self.lifts :, ::_STRIDE]).swapaxes(1, 2)
            self.usage = np.abs(normalised(states)).max(axis=(0, 1))

    def rows(self) -> Array:
        """The atoms of the lifting, then the basis."""
        return np.vstack([*self.lifting.items, self.basis.rows]) if self.lifts else self.basis.rows


class _TooWide(Exception):
    """The window has to be cut."""


def _atoms(splits: Iterator[Split | None]) -> Atoms:
    found = []
    for split in splits:
        if split is None:
            raise _TooWide
        found.append(split)
    return Atoms(found)


class Frames(list[Frame]):
    """The frames of a build, in order of time. Neighbours share one state."""

    def __init__(self, lifted: Lifted, cap: float) -> None:
        self.lifted = lifted
        self.stencils = [Stencil(term, lifted) for term in lifted.problem.nonlinear]
        super().__init__(self._empty(0, lifted.problem.scheme.steps, cap))
        for frame in self:
            frame.samples = [Samples.seeded(stencil) for stencil in self.stencils]

    def add(self, recording: Recording, cuts: Cuts) -> None:
        """Take in a full solve, and cut the windows that it makes too wide."""
        done, waiting = [], list(reversed(self))
        while waiting:
            frame = waiting.pop()
            if self._absorb(frame, recording, cuts):
                done += self._narrowed(frame, cuts)
            else:
                waiting += reversed(self._halves(frame, cuts))
        self[:] = done

    def widest(self) -> int:
        return max(len(frame.basis) for frame in self)

    def directions(self) -> int:
        """All that the frames and their samples hold."""
        return sum(len(f.basis) + sum(len(s.basis) for s in f.samples) for f in self)

    def _absorb(self, frame: Frame, recording: Recording, cuts: Cuts) -> bool:
        """False if the solve alone would fill the frame."""
        problem, snapshots = self.lifted.problem, []
        full = len(frame.basis) + (frame.cap if frame.stop - frame.start > 1 else np.inf)
        for _, states in recording.blocks(frame.start, frame.stop + 1):
            unknowns = self.lifted.unknowns(states, recording.point)
            scales = rough_norms(problem, unknowns)
            if self.lifted.background is not None:
                noise = _OFFSET_NOISE * rough_norms(problem, states)
                scales = np.maximum(scales, noise / cuts.states)
            if not frame.basis.absorb(unknowns, scales, cuts.states, full - len(frame.basis)):
                return False
            snapshots.append(frame.basis.coordinates(unknowns))
        frame.snapshots.append(np.vstack([widen(z, len(frame.basis)) for z in snapshots]))
        for samples in frame.samples:
            samples.add(recording, range(frame.start, frame.stop), cuts.samples)
        return True

    def _narrowed(self, frame: Frame, cuts: Cuts) -> list[Frame]:
        """Cut a frame that has passed its cap, unless it is the parameters that make it wide."""
        width, middle = len(frame.basis), (frame.stop - frame.start) // 2
        if width <= frame.cap or not middle:
            return [frame]
        snapshots = frame.trajectories()
        sides = snapshots[:, : middle + 1], snapshots[:, middle:]
        if sum(len(_span(side, cuts.states)) for side in sides) > _WORTH_CUTTING * width:
            frame.cap = _CAP_GROWTH * width
            return [frame]
        return [piece for half in self._halves(frame, cuts) for piece in self._narrowed(half, cuts)]

    def _halves(self, frame: Frame, cuts: Cuts) -> list[Frame]:
        middle, snapshots = (frame.start + frame.stop) // 2, frame.trajectories()
        halves = self._empty(frame.start, middle, frame.cap)
        halves += self._empty(middle, frame.stop, frame.cap)
        for half in halves:
            first, last = half.start - frame.start, half.stop - frame.start
            if len(snapshots):
                span = _span(snapshots[:, first : last + 1], cuts.states)
                half.basis.append(span @ frame.basis.rows)
                half.snapshots = list(snapshots[:, first : last + 1] @ span.T)
            half.samples = [samples.within(first, last, cuts.samples) for samples in frame.samples]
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
