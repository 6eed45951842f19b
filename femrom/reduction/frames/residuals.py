"""New directions for a frame from its own residuals, with no full solve.

Where the frame's solutions leave residuals ρ, their errors are near P⁻¹ρ, for a matrix P that is
like the operator. A few random mixtures of all the residuals show the largest of those.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...base.arrays import TINY, Array, Indices
from ...online.kernel.buffers import Weights
from ...online.run.query import Query
from ..measures import Survey
from ..projection.reducer import Reducer
from .frame import Frame
from .preconditioners import Solver, local_solver, needs_local_solvers, shared_solver
from .recording import block_length, rough_norms

# A round adds up to so many directions, or this share of the width if that is more.
_ADDED, _GROWTH = 12, 0.25
_OVERSAMPLING = 1.5  # mixtures for each direction that is kept
_LOCAL_DIRECTIONS = 2  # for each point that gets a P of its own
# Only directions whose square is this share of the largest are kept. The weaker ones change with
# the next round's residuals, and would only widen the frame.
_STRONG, _STRONG_LOCAL = 0.06, 0.003
_NEW = 1e-9  # the share of a direction that must lie outside the frame


class _Source(NamedTuple):
    """Some points of a survey, and how much the residuals of each count."""

    survey: Survey
    rows: Indices
    emphasis: Array

    def states(self, frame: Frame, window: int) -> Array:
        """(S+1, width, points)."""
        return self.survey.coordinates[window][:, frame.lifts :, self.rows]


class Enricher:
    """Grows the frames of a linear problem. If `is_local`, it factorises at the worst points.

    A `solver` that applies several matrices P stands for the shared one.
    """

    def __init__(self, reducer: Reducer, seed: int, solver: Solver | None = None) -> None:
        self.reducer, self.problem, self._solver = reducer, reducer.problem, solver
        self.is_local = needs_local_solvers(self.problem, reducer.norms)
        self._last_added = len(self.problem.source)
        self._random = np.random.default_rng([seed, 3])
        for frame in reducer.frames:
            frame.cap = np.inf  # a cut would keep only what full solves have shown
            frame.is_grown = True
        self._add(reducer.frames[0], reducer.lifted.initial_rows, cut=1e-14)
        reducer.frames_changed()

    def enrich(self, survey: Survey, emphasis: Array, scores: Array, pace: float = 1.0) -> bool:
        """Add directions for the residuals of a survey. False if none is new.

        `emphasis` weighs each point's residuals, and `scores` ranks the first of the points.
        `pace` scales how many directions are added.
        """
        frames, before = self.reducer.frames, self.reducer.frames.directions()
        if not len(usable := np.flatnonzero(np.isfinite(emphasis * survey.measures.norm))):
            return False
        wanted = int(pace * max(_ADDED, _GROWTH * frames.widest()))
        every = _Source(survey, usable, emphasis[usable])
        if self.is_local:
            ranked = [n for n in np.argsort(-scores) if n in usable][: wanted // _LOCAL_DIRECTIONS]
            found = self._local_errors(
                [_Source(survey, np.array([n]), emphasis[[n]]) for n in ranked], wanted
            )
        else:
            expected = min(wanted, self._last_added + 2)
            pairs = zip(frames, self._mixtures(every, expected), strict=True)
            found = [self._shared_errors(frame, mixtures, wanted) for frame, mixtures in pairs]
            self._last_added = max(map(len, found))
        for w in range(1, len(frames)):  # a frame must also hold the states that arrive in it
            mix = every.emphasis[:, None] * self._random.standard_normal((len(usable), wanted))
            arriving = (every.states(frames[w - 1], w - 1)[-1] @ mix).T @ frames[w - 1].basis.rows
            found[w] = np.vstack([found[w], arriving])
        for frame, rows in zip(frames, found, strict=True):
            self._add(frame, rows)
        self.reducer.frames_changed()
        return frames.directions() > before

    @cached_property
    def _shared(self) -> Solver:
        return self._solver or shared_solver(self.problem, self.reducer.norms)

    def _shared_errors(self, frame: Frame, mixtures: Array, wanted: int) -> Array:
        """The leading directions of P⁻¹ρ; for a single P, in its own norm."""
        errors = self._shared(mixtures).T
        if self._solver:
            return _leading_outside(frame, errors, wanted, _STRONG_LOCAL)
        return _combined(errors, errors @ mixtures, wanted, _STRONG)

    def _local_errors(self, sources: list[_Source], wanted: int) -> list[Array]:
        """For each frame, the leading directions of what it lacks of these points' own P⁻¹ρ."""
        frames = self.reducer.frames
        errors: list[list[Array]] = [[] for _ in frames]
        for source in sources:
            solve = local_solver(self.problem, source.survey.points[source.rows[0]])
            for window, mixtures in zip(
                errors, self._mixtures(source, 2 * _LOCAL_DIRECTIONS), strict=True
            ):
                window.append(solve(mixtures).T)
        stacked = (np.vstack([np.zeros((0, self.problem.size)), *window]) for window in errors)
        pairs = zip(frames, stacked, strict=True)
        return [_leading_outside(frame, rows, wanted, _STRONG_LOCAL) for frame, rows in pairs]

    def _mixtures(self, source: _Source, wanted: int) -> list[Array]:
        """For each window, random sums of the residuals of all steps and points: (d, ·)."""
        scheme, found = self.problem.scheme, []
        # As in the bound, a step counts by ρ² / dt, and a steady start as if it lasted throughout.
        counts = np.where(scheme.storage, 1 / scheme.dt, scheme.span or 1.0) + np.zeros(
            scheme.steps
        )
        query = Query(source.survey.system, source.survey.points[source.rows])
        for w, (images, weights) in enumerate(
            zip(self.reducer.images(), query.weights, strict=True)
        ):
            frame = images.frame
            scales = np.sqrt(counts[frame.start : frame.stop, None]) * source.emphasis
            count = min(int(_OVERSAMPLING * wanted), scales.size)
            mix = self._random.standard_normal((*scales.shape, count)) * scales[..., None]
            in_frame = _mixed(source.states(frame, w), weights, mix, len(images.matrices))
            vectors = _at_full_size(frame, in_frame)
            mixtures = images.loads.T @ (weights.loads @ mix).sum(axis=0)
            for matrix, columns in zip(images.matrices, vectors, strict=True):
                mixtures += matrix @ columns
            mixtures[~self.reducer.lifted.is_free] = 0
            found.append(mixtures)
        return found

    def _add(self, frame: Frame, vectors: Array, cut: float = _NEW) -> None:
        norms = rough_norms(self.problem, vectors)
        frame.basis.extend(vectors[norms > TINY] / norms[norms > TINY, None], cut)


def _at_full_size(frame: Frame, coordinates: list[Array]) -> Iterator[Array]:
    """Each (width, m) as (d, m), in as few passes over the frame as a block of memory allows."""
    together = max(block_length(frame.basis.rows.shape[1]) // max(coordinates[0].shape[1], 1), 1)
    for first in range(0, len(coordinates), together):
        group = coordinates[first : first + together]
        yield from np.split(frame.basis.rows.T @ np.hstack(group), len(group), axis=1)


def _mixed(states: Array, weights: Weights, mix: Array, terms: int) -> list[Array]:
    """What each matrix multiplies in the mixtures of residuals, in the frame: (width, mixtures)."""
    found = []
    for q in range(-terms, 0):  # each side's weights end in those of the masses
        stacked = np.zeros_like(states[1:])
        for side, coordinates in ((weights.new, states[1:]), (weights.old, states[:-1])):
            if -q <= side.shape[1]:
                stacked += side[:, q, None] * coordinates
        found.append((stacked @ mix).sum(axis=0))
    return found


def _leading_outside(frame: Frame, rows: Array, wanted: int, strong: float) -> Array:
    rows = rows - frame.basis.coordinates(rows) @ frame.basis.rows
    return _combined(rows, rows @ frame.basis.weigh(rows).T, wanted, strong)


def _combined(rows: Array, gram: Array, wanted: int, strong: float) -> Array:
    """The leading combinations of some rows, given their inner products."""
    squares, directions = np.linalg.eigh(gram + gram.T)
    kept = np.flatnonzero(squares > strong * squares.max(initial=0))[::-1][:wanted]
    return directions[:, kept].T @ rows
