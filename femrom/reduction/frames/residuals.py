"""New directions for a frame from its own residuals, with no full solve.

Where the frame's solutions leave residuals ρ, their errors are near P⁻¹ρ, for one matrix P that is
like the operator. A few random mixtures of all the residuals show the largest of those.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from ...base.arrays import TINY, Array
from ...base.errors import ProblemError
from ...linalg.basis import normalised
from ...online.kernel.buffers import Weights
from ...online.run import Query
from ..measures import Survey
from ..projection.images import Images
from ..projection.reducer import Reducer
from .frame import Frame
from .recording import rough_norms

_LEAST_ADDED = 12  # directions in a round
_GROWTH = 0.25  # of the width, so that a wide frame takes few rounds
_OVERSAMPLING = 1.5  # mixtures for each direction that is kept
_RESOLVED = 1e-14  # of the largest eigenvalue of a Gram matrix
_NEW = 1e-9  # the share of a direction that must lie outside the frame


class Enricher:
    """Grows the frames of a linear problem."""

    def __init__(self, reducer: Reducer, seed: int) -> None:
        self.reducer, self.problem = reducer, reducer.problem
        self._random = np.random.default_rng([seed, 3])
        for frame in reducer.frames:
            frame.cap = np.inf  # a cut would keep only what full solves have shown
        _add(reducer.frames[0], reducer.lifted.initial_rows, reducer, cut=1e-14)
        reducer.frames_changed()

    def note_usage(self, survey: Survey) -> None:
        """Tell the frames how much their rows are used, which their round-off depends on."""
        for frame, z in zip(self.reducer.frames, survey.coordinates, strict=True):
            used = np.abs(normalised(np.nan_to_num(z[:, frame.lifts :]).swapaxes(1, 2)))
            frame.usage = used.max(axis=(0, 1))

    def enrich(self, survey: Survey, emphasis: Array, count: int | None = None) -> bool:
        """Add directions for the residuals of a survey, weighted by point. False if none is new."""
        frames, before = self.reducer.frames, self.reducer.frames.directions()
        usable = np.isfinite(emphasis) & np.isfinite(survey.measures.norm)
        if not usable.any():
            return False
        weights, emphasis = Query(survey.system, survey.points[usable]).weights, emphasis[usable]
        states = [z[:, f.lifts :, usable] for f, z in zip(frames, survey.coordinates, strict=True)]
        for w, images in reversed(list(enumerate(self.reducer.images()))):
            wanted = count or max(_LEAST_ADDED, int(_GROWTH * len(images.frame.basis)))
            mixtures = self._mixtures(images, weights[w], states[w], emphasis, wanted)
            _add(images.frame, self._leading_errors(mixtures, wanted), self.reducer)
            if w:  # the frame must also hold the states that arrive from the one before
                mix = emphasis[:, None] * self._random.standard_normal((len(emphasis), wanted))
                _add(
                    images.frame,
                    (states[w - 1][-1] @ mix).T @ frames[w - 1].basis.rows,
                    self.reducer,
                )
        self.reducer.frames_changed()
        return frames.directions() > before

    def _mixtures(
        self, images: Images, weights: Weights, states: Array, emphasis: Array, wanted: int
    ) -> Array:
        """Random sums of the residuals of all steps and points, as columns (d, ·)."""
        frame, scheme = images.frame, self.problem.scheme
        # As in the bound, a step counts by ρ² / dt, and a steady start as if it lasted throughout.
        counts = np.where(scheme.storage, 1 / scheme.dt, scheme.span or 1.0)
        counts = np.broadcast_to(counts, scheme.steps)[frame.start : frame.stop]
        shape = len(counts), len(emphasis), int(_OVERSAMPLING * wanted)
        mix = self._random.standard_normal(shape) * (np.sqrt(counts)[:, None] * emphasis)[..., None]

        loads = np.broadcast_to(weights.loads, (len(mix), *weights.loads.shape[1:]))
        mixtures = images.loads.T @ (loads @ mix).sum(axis=0)
        for q, matrix in enumerate(
            reversed(images.matrices), 1
        ):  # the masses are last on each side
            stacked = np.zeros_like(states[1:])
            for side, coordinates in ((weights.new, states[1:]), (weights.old, states[:-1])):
                if q <= side.shape[1]:
                    stacked += side[:, -q, None] * coordinates
            mixtures += matrix @ (frame.basis.rows.T @ (stacked @ mix).sum(axis=0))
        return mixtures * self.reducer.lifted.is_free[:, None]

    def _leading_errors(self, mixtures: Array, wanted: int) -> Array:
        """The directions of P⁻¹ρ that are largest in the norm of P, as rows."""
        errors = self._solve(mixtures)
        gram = mixtures.T @ errors
        squares, directions = np.linalg.eigh(gram + gram.T)
        kept = np.flatnonzero(squares > max(_RESOLVED * squares[-1], 0))[::-1][:wanted]
        return (errors @ directions[:, kept]).T

    @cached_property
    def _solve(self) -> Callable[[Array], Array]:
        """P⁻¹. The factor of the energy norm serves, and otherwise one of a long step."""
        problem, norms, scheme = self.problem, self.reducer.norms, self.problem.scheme
        if norms.stability.energy or not (scheme.theta.any() and problem.operator):
            return norms.dual.solve
        weights = problem.weights(
            problem.operator, problem.parameters.centre()[0], scheme.operator_times
        )
        step = np.sqrt(scheme.span * scheme.dt.mean())
        operator = problem.restrict(problem.operator.total(weights[0]))
        if (factors := problem.factoriser.factorise(norms.mass + step * operator)) is None:
            raise ProblemError("a long step of this problem is singular. Use frame='solves'.")

        def solve(columns: Array) -> Array:
            solved = np.zeros_like(columns)
            solved[problem.free] = factors.solve(columns[problem.free])
            return solved

        return solve


def _add(frame: Frame, vectors: Array, reducer: Reducer, cut: float = _NEW) -> None:
    norms = rough_norms(reducer.problem, vectors)
    frame.basis.extend(vectors[norms > TINY] / norms[norms > TINY, None], cut)
