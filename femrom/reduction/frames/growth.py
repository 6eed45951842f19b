"""The two ways to grow frames, and the choice between them."""

from functools import partial
from typing import Protocol

import numpy as np

from ...base.arrays import Array
from ...base.parallel import workers
from ...bound.estimate import distance
from ...linalg.factor import is_symmetric
from ...model.solution import ratio
from ..build import Build
from ..measures import Survey
from ..spaces.cost import full_seconds
from .recording import Recording
from .residuals import Enricher

_LAGGED = 0.6  # the share of a frame that is compared with the whole
_SEEING = 2  # with fewer rows, the two may both be empty
_WIDEST = 600  # a frame from residuals stops here, or at twice `max_rank`
# A frame has stalled if its score has not fallen by the first factor while its width grew by the
# second, and by so many columns. Then each of its worst points gets a preconditioner of its own.
_LEAST_GAIN, _PATIENCE, _FIRST_PATIENCE = 1.5, 1.6, 40
_NEAR = 4.0  # times the score that is needed, from which a round adds half as much
_ROUND_OFF = 1e-9  # a stall at such a score is not the preconditioner's fault
_MODEST_SOLVES, _MODEST_SECONDS, _ROUND_SECONDS = 24, 20.0, 0.25  # what a proof is always worth
_NEWTON_RATE = 2e10  # cubes of a width in a second, allowing for the iterations of a full solve
_COMPARED_STATES = 16  # of a full solve, which show the error of the frames before it

_DEAR_SOLVE = 0.03  # seconds
_TRAVELLING_FACTOR = 50  # on that, where a solve brings many directions that residuals find slowly
_MANY_PARAMETERS = 4  # need many solves, however cheap each is,
_TINY_PROBLEM = 200  # unless a few fill all these unknowns
_TRAVELLING_ATOMS = 24  # a load that needs more of them travels through the domain


class Growth(Protocol):
    """A way to grow the frames.

    modest_effort: an `effort` that is always worth spending for a proof.
    """

    name: str
    modest_effort: int

    def effort(self) -> int:
        """What has been spent so far, in a unit with which the error falls exponentially."""

    def likely_errors(self, survey: Survey) -> Array:
        """Estimate the error of the frames at the points of their survey, as a score (N,)."""

    def grow(self, survey: Survey, scores: Array, needed: float, ranking: Array) -> str | None:
        """Improve the frames where `ranking` is highest. Return a reason if that cannot help."""


class FromSolves:
    """Solves the full model at the worst point. Each solve also shows what a residual is worth."""

    name = "solves"

    def __init__(self, build: Build) -> None:
        self.build = build
        self._errors_per_residual: list[float] = []
        affordable = _MODEST_SECONDS / (full_seconds(build.reducer) + _ROUND_SECONDS)
        self.modest_effort = max(_MODEST_SOLVES, int(affordable))
        if not build.solves.held:
            build.select(build.first_point())

    def effort(self) -> int:
        return len(self.build.solves.held)

    def likely_errors(self, survey: Survey) -> Array:
        build, measures = self.build, survey.measures
        residuals = ratio(measures.residual, build.goal.sizes(measures))
        if self._errors_per_residual:
            return max(self._errors_per_residual[-2:]) * residuals
        # With no comparison yet, an error is taken to be 1 where the residual is worst.
        errors = np.where(build.solves.solved(survey.points) & (residuals < np.inf), 0.0, residuals)
        return errors / max(errors[np.isfinite(errors)].max(initial=0), 1e-300)

    def grow(self, survey: Survey, scores: Array, needed: float, ranking: Array) -> str | None:
        build, solves = self.build, self.build.solves
        is_failing, is_solved = scores > needed, solves.solved(build.training)
        # A point that fails although it was solved shows that the frames are cut too coarsely.
        # Newton's method makes a finer cut dear, so there it has to be among the worst points.
        is_telling = is_failing & np.isfinite(scores)
        if build.problem.has_implicit_terms:
            is_telling &= scores > scores.max() / 2
        if (is_telling & solves.solved(build.training, finely=True)).any():
            solves.refine()
        allowed = is_failing & ~is_solved
        if not allowed.any():
            allowed = is_failing & ~solves.solved(build.training, finely=True)
        if not allowed.any():
            return "training_exhausted" if is_solved.all() else "stagnation"
        before = build.reducer.frames.directions()
        points = build.worst_points(ranking, allowed, least=self._solves_per_round())
        known = len(self._errors_per_residual)
        build.select(points, partial(self._compare, survey, len(solves.held)))
        is_news = not build.goal.needs_certificate and known == 0
        if build.reducer.frames.directions() == before and not is_news and not solves.refine():
            return "stagnation"
        return None

    def _solves_per_round(self) -> int:
        """Several, where Newton's method in the frames makes a survey dearer than a solve."""
        build = self.build
        if not build.problem.has_implicit_terms:
            return 1
        one = sum((f.stop - f.start) * len(f.basis) ** 3 for f in build.reducer.frames)
        worth = len(build.training) * one / _NEWTON_RATE / full_seconds(build.reducer)
        return int(np.clip(worth, 1, 1 + self.effort() // 2))

    def _compare(self, survey: Survey, held: int, recording: Recording) -> None:
        """Note the true error of the surveyed frames, if they have not changed since."""
        build, scheme = self.build, self.build.problem.scheme
        n = int((survey.points == recording.point).all(axis=1).argmax())
        if len(build.solves.held) > held or not 0 < survey.measures.residual[n] < np.inf:
            return
        steps = np.unique(
            np.linspace(scheme.first_shown, scheme.steps, _COMPARED_STATES).astype(int)
        )
        coordinates = [z[..., n] for z in survey.coordinates]
        errors = build.reducer.comparison(survey.system).errors(coordinates, recording, steps)
        series = np.interp(np.arange(scheme.steps + 1), steps, errors)
        error = scheme.norm(series, build.options.time_norm)
        self._errors_per_residual.append(float(error / survey.measures.residual[n]))


class FromResiduals:
    """Adds what the residuals of the whole training set ask for."""

    name, modest_effort = "residuals", 200

    def __init__(self, build: Build) -> None:
        self.build, self._enricher = build, Enricher(build.reducer, build.options.seed)
        self._best = np.inf, 0  # a score, and the width that gave it
        self._kind: tuple[object, ...] = ()

    def effort(self) -> int:
        return self.build.reducer.frames.widest()

    def likely_errors(self, survey: Survey) -> Array:
        """The later rows of the frames show the error of the earlier ones, and so what a residual
        is worth at each point."""
        build, scheme = self.build, self.build.problem.scheme
        if self.effort() == len(build.problem.free):
            return np.zeros(len(survey.points))
        lagged = build.reducer.system(build.reducer.whole(_LAGGED), "sketched")
        earlier = build.gauge.survey(lagged, survey.points)
        errors = np.empty((scheme.steps + 1, len(survey.points)))
        pairs = zip(survey.system.windows, earlier.coordinates, survey.coordinates, strict=True)
        with np.errstate(all="ignore"):
            for window, coarse, fine in pairs:
                errors[window.start : window.stop + 1] = distance(coarse, fine, window.steps.metric)
            errors = scheme.norm(errors.T, build.options.time_norm)
            errors *= np.fmin(ratio(survey.measures.residual, earlier.measures.residual), 1)
        # Frames that give nothing yet agree with each other, but leave the loads as residuals.
        is_blind = (
            (survey.measures.change == 0)
            & (survey.measures.residual > 0)
            & (self.effort() < _SEEING)
        )
        return np.where(is_blind, np.inf, ratio(errors, build.goal.sizes(survey.measures)))

    def grow(self, survey: Survey, scores: Array, needed: float, ranking: Array) -> str | None:
        build = self.build
        if (kind := (build.history[-1].is_estimate, len(scores))) != self._kind:
            self._kind, self._best = kind, (np.inf, 0)
        if _LEAST_GAIN * scores.max() < self._best[0]:
            self._best = scores.max(), self.effort()
        if self.effort() >= max(_WIDEST, 2 * build.options.max_rank):
            return "stagnation"
        if self.effort() > _PATIENCE * self._best[1] + _FIRST_PATIENCE:
            if self._enricher.is_local or self._best[0] < _ROUND_OFF * build.goal.typical_score:
                return "stagnation"
            self._enricher.is_local, self._best = True, (np.inf, 0)
        sizes = build.goal.sizes(survey.measures)
        with np.errstate(all="ignore"):
            emphasis = 1 / sizes if (sizes > 0).any() else np.ones(len(sizes))
        is_near = scores.max() < _NEAR * needed
        has_grown = self._enricher.enrich(survey, emphasis, ranking, 0.5 if is_near else 1.0)
        build.solves.save()
        return None if has_grown else "stagnation"


def prefers_residuals(build: Build) -> bool:
    """Whether residuals are likely to be the cheaper way, as far as one can tell beforehand."""
    problem, reducer, scheme = build.problem, build.reducer, build.problem.scheme
    if problem.second_order is not None:  # a wave's modes come from few solves
        return False
    if build.solves.held or not (build.options.tol and reducer.norms.stability.energy):
        return False
    if len(reducer.frames) > 1 or len(reducer.frames[0].loads.items) > _TRAVELLING_ATOMS + len(
        reducer.frames[0].loads.splits
    ):
        return False
    needs_many = problem.parameters.width >= _MANY_PARAMETERS or scheme.is_steady
    dear = _DEAR_SOLVE * (_TRAVELLING_FACTOR if may_travel(build) else 1)
    is_dear = full_seconds(reducer) / workers(build.options.executor) > dear
    return len(problem.free) > _TINY_PROBLEM and (is_dear or needs_many)


def may_travel(build: Build) -> bool:
    """Whether anything can carry the solution along, in which case full solves gain more."""
    problem = build.problem
    moves = any(
        terms.has_moving_part for terms in (problem.operator, problem.source, problem.lifting)
    )
    return moves or not all(is_symmetric(part[0], 1e-10) for part in problem.operator.parts)
