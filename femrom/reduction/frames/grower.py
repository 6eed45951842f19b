"""Growing the frames until they are a good model of their own, and giving up a hopeless proof."""

import numpy as np

from ...base.arrays import Array
from ...base.progress import phase
from ..build import Build
from ..goal import FINEST_ESTIMATE
from ..measures import Survey
from ..spaces.pod import Snapshots
from .growth import FromResiduals, FromSolves, Growth, may_travel, prefers_residuals

_FRAME_SHARE = 0.3  # of the target, which the frames' own bound has to meet
# Of the target, which the frames' likely error has to meet if the estimate is the measure. A solve
# shows the error of the frames themselves, and residuals that of their first two thirds.
_LIKELY_SHARE = {"solves": 0.04, "residuals": 0.5}
_EXTRA_EFFORT = 1.3  # a proof may cost this many times the effort that accuracy alone needs
_TRIAL_WIDTH, _TRAVELLING_WIDTH = (
    48,
    220,
)  # a frame that shows by the first that it needs the second


class Grower:
    """`survey` holds the training set, solved in the frames as they were left."""

    survey: Survey

    def __init__(self, build: Build) -> None:
        self.build, frame = build, build.options.frame
        from_residuals = frame == "residuals" or (frame == "auto" and prefers_residuals(build))
        self.growth: Growth = FromResiduals(build) if from_residuals else FromSolves(build)
        self._accurate_at: int | None = None
        self._surveyed: tuple[object, ...] = ()

    def run(self) -> tuple[Survey, str | None]:
        """Return the last survey, and the reason if the frames fall short."""
        build, stuck = self.build, None
        with phase("frame"):
            while True:
                scores, needed, is_estimate = self._assess()
                build.record("frame", build.reducer.frames.widest(), scores.max(), is_estimate)
                if stuck or scores.max() <= needed:
                    return self.survey, stuck
                if self._gains_too_slowly(scores.max(), needed):
                    build.reducer.start_anew()
                    self.growth, self._accurate_at = FromSolves(build), None
                else:
                    stuck = self.growth.grow(self.survey, scores, needed)

    def _assess(self) -> tuple[Array, float, bool]:
        """The frames' scores on the training set, what they need, and whether they are estimates.

        The certificate is dear, so it waits until the frames are likely to be accurate.
        """
        build, goal, growth = self.build, self.build.goal, self.growth
        self._take_survey(growth.needs_certificate)
        count, reach = len(build.training), self._reach()
        likely = growth.likely_errors(self.survey)[:count]
        accurate = max(_LIKELY_SHARE[growth.name] * build.target, reach)
        if self._accurate_at is None and likely.max() <= accurate:
            self._accurate_at = growth.effort()
        if not goal.needs_certificate or not (
            growth.needs_certificate or self._accurate_at is not None
        ):
            return likely, accurate, True

        self._take_survey(certified=True)
        scores, needed = (
            goal.scores(self.survey.measures)[:count],
            max(_FRAME_SHARE * build.target, reach),
        )
        if goal.outputs_by_estimate:
            scores = goal.state_scores(self.survey.measures)[:count]
        if scores.max() <= needed or not self._is_hopeless(
            scores.max() / needed if needed else 0.0
        ):
            return scores, needed, False
        if goal.state_scores(self.survey.measures)[:count].max() <= needed:
            goal.outputs_by_estimate = True
        else:
            goal.state_by_estimate = True
        return self._assess()

    def _take_survey(self, certified: bool) -> None:
        build, reducer = self.build, self.build.reducer
        points = build.sample_points()
        state = reducer.version, len(points), reducer.adjoints
        if self._surveyed not in ((*state, certified), (*state, True)):
            vars(self).pop("survey", None)  # its coordinates are large
            system = reducer.system(reducer.whole(), certified=certified)
            self.survey, self._surveyed = build.gauge.survey(system, points), (*state, certified)
            build.goal.calibrate(self.survey.measures)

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
        if self._accurate_at is None or accuracy < FINEST_ESTIMATE or not excess:
            return False
        digits_per_effort = -np.log10(_FRAME_SHARE * min(accuracy, 0.1)) / max(self._accurate_at, 1)
        predicted = self.growth.effort() + np.log10(excess) / digits_per_effort
        return bool(predicted > max(self.growth.modest_effort, _EXTRA_EFFORT * self._accurate_at))

    def _gains_too_slowly(self, score: float, needed: float) -> bool:
        """Whether to turn from residuals to full solves, as transport calls for."""
        build, width = self.build, self.build.reducer.frames.widest()
        if build.options.frame != "auto" or self.growth.name != "residuals" or width < _TRIAL_WIDTH:
            return False
        if self._accurate_at is not None or build.solves.held or not may_travel(build):
            return False
        start = build.goal.typical_score
        gained, wanted = np.log(start / min(score, 0.9 * start)), np.log(start / needed)
        return bool(width * wanted / gained > _TRAVELLING_WIDTH)
