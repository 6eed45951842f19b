"""Growing the frames until they are a good model of their own, and giving up a hopeless proof."""

import numpy as np

from ...base.arrays import Array
from ...base.progress import phase
from ..build import Build
from ..goal import FINEST_ESTIMATE
from ..measures import Survey
from ..spaces.pod import Snapshots
from .growth import FromResiduals, FromSolves, Growth, may_travel, prefers_residuals

# The shares of the target that the frames' own bound has to meet. A full solve gains much at once,
# but residuals gain slowly. Frames that have met it once are left alone up to the last share.
_FRAME_SHARE, _SETTLED_SHARE = {"solves": 0.3, "residuals": 0.55}, 0.75
_LIKELY_SHARE = 0.1  # the same for their likely error, if the estimate is the measure
_SETTLED_FACTOR = 2.5  # by which it may then rise before they grow again
_BLIND_SHARE = 0.4  # of that, for a nonlinear model, whose bound is several times its estimate
_SATURATED_SHARE, _SATURATED_GROWTH = 0.5, 1.03  # the same once solves widen them no more
_LOOSE = 30.0  # a bound that is fewer times the error is always worth meeting
_EXTRA_EFFORT = 1.15  # a proof may cost this many times the effort that accuracy alone needs
_TRIAL_WIDTH, _TRAVELLING_WIDTH = (
    48,
    220,
)  # a frame that shows by the first that it needs the second


class Grower:
    """`survey` holds the training set, solved in the frames as they were left.

    `effectivity` is their bound over their likely error.
    """

    survey: Survey

    def __init__(self, build: Build) -> None:
        self.build, frame = build, build.options.frame
        from_residuals = frame == "residuals" or (frame == "auto" and prefers_residuals(build))
        self.growth: Growth = FromResiduals(build) if from_residuals else FromSolves(build)
        self.effectivity, self._proved_at = 1.0, 0
        self._is_settled = False
        self._directions: dict[int, int] = {}  # by the effort
        self._likely: Array | None = None
        self._accurate_at: int | None = None
        self._surveyed: tuple[object, ...] = ()

    @property
    def is_proof_loose(self) -> bool:
        return self.effectivity > _LOOSE and not self.build.goal.insists_on_proof

    def run(self) -> tuple[Survey, str | None]:
        """Return the last survey, and the reason if the frames fall short."""
        build, stuck = self.build, None
        with phase("frame"):
            while True:
                scores, needed, is_estimate = self._assess()
                build.record("frame", build.reducer.frames.widest(), scores.max(), is_estimate)
                if stuck or scores.max() <= needed:
                    for frame, z in zip(build.reducer.frames, self.survey.coordinates, strict=True):
                        frame.note_usage(z)
                    return self.survey, stuck
                if self._gains_too_slowly():
                    build.reducer.start_anew()
                    self.growth, self._accurate_at = FromSolves(build), None
                else:
                    # Until the frames are accurate, their error shows best where they lack most.
                    is_rough = self.growth.name == "residuals" and self._accurate_at is None
                    ranking = self._likely_errors() if is_rough else scores
                    stuck = self.growth.grow(self.survey, scores, needed, ranking)

    def _assess(self) -> tuple[Array, float, bool]:
        """The frames' scores on the training set, what they need, and if those are estimates."""
        build, goal = self.build, self.build.goal
        self._take_survey()
        count, reach = len(build.training), self._reach()
        accurate = max(
            _LIKELY_SHARE * build.target * (1 if goal.has_proof else _BLIND_SHARE), reach
        )
        of_state = goal.state_scores(self.survey.measures)[:count]
        if not goal.needs_certificate or self._accurate_at is None:
            likely = self._likely_errors()
            if self._accurate_at is None and likely.max() <= accurate:
                self._accurate_at = self.growth.effort()
            if not goal.needs_certificate:
                needed = accurate * (_SETTLED_FACTOR if self._is_settled else 1)
                if not goal.has_proof and self._is_saturated():
                    needed = max(needed, _SATURATED_SHARE * build.target)
                build.frame_error = float(np.median(likely)) / goal.typical_score
                self._is_settled |= likely.max() <= needed
                return likely, needed, True
            if 0 < likely.max() < np.inf:
                self.effectivity = float(of_state.max() / likely.max())

        scores = of_state if goal.outputs_by_estimate else goal.scores(self.survey.measures)[:count]
        share = _SETTLED_SHARE if self._proved_at else _FRAME_SHARE[self.growth.name]
        needed = max(share * build.target, reach)
        if scores.max() <= needed:
            self._proved_at = max(self.growth.effort(), 1)
            return scores, needed, False
        is_state_met = of_state.max() <= needed
        is_loose = is_state_met or self.is_proof_loose
        if not (is_loose and needed and self._is_hopeless(scores.max() / needed)):
            return scores, needed, False
        goal.outputs_by_estimate |= is_state_met
        goal.state_by_estimate = not is_state_met
        return self._assess()

    def _is_saturated(self) -> bool:
        """Whether the last solves have added next to nothing to the frames."""
        self._directions[self.growth.effort()] = now = self.build.reducer.frames.directions()
        *_, before, _ = 0, *self._directions.values()
        return bool(now <= _SATURATED_GROWTH * before)

    def _take_survey(self) -> None:
        build, reducer = self.build, self.build.reducer
        points = build.sample_points()
        if self._surveyed != (state := (reducer.version, len(points), reducer.adjoints)):
            vars(self).pop("survey", None)  # its coordinates are large
            self.survey = build.gauge.survey(reducer.system(reducer.whole(), "sketched"), points)
            build.goal.calibrate(self.survey.measures)
            self._likely, self._surveyed = None, state

    def _likely_errors(self) -> Array:
        if self._likely is None:
            self._likely = self.growth.likely_errors(self.survey)[: len(self.build.training)]
        return self._likely

    def _reach(self) -> float:
        """Roughly, the error that `max_rank` leaves: the frames need be no better than that."""
        build, rank = self.build, self.build.options.max_rank
        if rank >= min(build.reducer.frames.widest(), len(self.survey.points)):
            return 0.0
        snapshots = Snapshots(build.reducer, self.survey, build.goal.sizes(self.survey.measures))
        return float(snapshots.rough_tails(build.options.time_norm)[rank])

    def _is_hopeless(self, excess: float) -> bool:
        """Whether a bound that is `excess` times too large would take too much effort to meet."""
        accuracy = self.build.goal.accuracy
        if self._accurate_at is None or accuracy < FINEST_ESTIMATE:
            return False
        digits_per_effort = -np.log10(_LIKELY_SHARE * min(accuracy, 0.1)) / max(
            self._accurate_at, 1
        )
        predicted = self.growth.effort() + np.log10(excess) / digits_per_effort
        spent = max(self._accurate_at, self._proved_at)
        return bool(predicted > max(self.growth.modest_effort, _EXTRA_EFFORT * spent))

    def _gains_too_slowly(self) -> bool:
        """Whether to turn from residuals to full solves, as transport calls for."""
        build, width = self.build, self.build.reducer.frames.widest()
        if build.options.frame != "auto" or self.growth.name != "residuals" or width < _TRIAL_WIDTH:
            return False
        if self._accurate_at is not None or build.solves.held or not may_travel(build):
            return False
        start, score, needed = (
            build.goal.typical_score,
            self._likely_errors().max(),
            _LIKELY_SHARE * build.target,
        )
        gained, wanted = np.log(start / min(score, 0.9 * start)), np.log(start / needed)
        return bool(width * wanted / gained > _TRAVELLING_WIDTH)
