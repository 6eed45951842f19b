"""The two-level method: grow the frames, then choose the spaces from cheap solves in them."""

from functools import partial
from typing import NamedTuple

import numpy as np

from ...base.arrays import Array
from ...base.progress import phase
from ...online.system import System
from ..build import Build, Found
from ..frames.grower import Grower
from ..measures import Measures
from ..projection.reducer import Choice
from .cost import online_cost
from .pod import FixedPod, MovingPod, Pod, Snapshots
from .search import Searched, least_rank, predicted_rank

_FIRST_EFFECTIVITY = 5.0  # the worst score over the mean tail, before any trial has shown it
_WORTH_TRYING = 1.3  # the other kind of space is tried if it may cost less than this many times
_PREFER_MOVING = 1.1  # their rank is lower, so they win a near tie
_FINEST_ENERGY = 1e-9  # modes in the energy norm lose digits, so a finer accuracy does without
_MEAN_RANK = 0.9  # of moving spaces, over their largest


class _Trial(NamedTuple):
    pod: Pod
    choice: Choice
    system: System
    measures: Measures


class TwoLevel:
    def __init__(self, build: Build) -> None:
        self.build, self.grower = build, Grower(build)
        self._effectivities: dict[bool, float] = {}

    def run(self) -> Found:
        build = self.build
        survey, stuck = self.grower.run()
        with phase("spaces"):
            sizes = build.goal.sizes(survey.measures)
            best = self._cheapest(Snapshots(build.reducer, survey, sizes, self._shapes()))
        for rank in sorted(rank for rank in best.scores if rank <= best.rank):
            build.record("spaces", rank, best.scores[rank], not build.goal.needs_certificate)
        reason = "max_rank" if best.rank >= build.options.max_rank else stuck or "stagnation"
        trial = best.model
        return Found(
            choice=trial.choice,
            finer=partial(trial.pod.finer_choice, best.rank),
            system=trial.system,
            measures=trial.measures,
            reason="tolerance" if self._meets(best) else reason,
        )

    def _cheapest(self, snapshots: Snapshots) -> Searched[_Trial]:
        """Search the kind of space that promises to be cheaper, and the other if it may be too."""
        options = self.build.options
        if (is_fixed := self._only_kind()) is not None:
            return self._search(self._pod(snapshots, is_fixed))
        fixed = self._pod(snapshots, True)
        tails = {True: fixed.tails, False: snapshots.rough_tails(options.time_norm)}

        def predicted_cost(is_fixed: bool) -> float:
            rank = self._guess(tails[is_fixed], is_fixed)
            return self._cost(rank, is_fixed) if rank <= options.max_rank else np.inf

        def search(is_fixed: bool) -> Searched[_Trial]:
            return self._search(fixed if is_fixed else self._pod(snapshots, False))

        def merit(found: Searched[_Trial]) -> tuple[float, float]:
            is_fixed = found.model.pod.is_fixed
            return 0.0 if self._meets(found) else found.score, self._cost(found.rank, is_fixed)

        first = predicted_cost(True) < predicted_cost(False)
        best = search(first)
        if not self._meets(best) or predicted_cost(not first) < _WORTH_TRYING * merit(best)[1]:
            best = min(best, search(not first), key=merit)
        return best

    def _only_kind(self) -> bool | None:
        """Whether the spaces must be fixed, or must move; None if either may do."""
        build = self.build
        if build.options.spaces != "auto":
            return build.options.spaces == "fixed"
        if not build.problem.scheme.span:
            return True
        return False if len(build.reducer.frames) > 1 or build.problem.nonlinear else None

    def _pod(self, snapshots: Snapshots, is_fixed: bool) -> Pod:
        options = self.build.options
        per_step = options.interpolation == "per-step" if options.interpolation else not is_fixed
        if is_fixed:
            return FixedPod(snapshots, per_step, options.interpolation_tol)
        return MovingPod(snapshots, options.time_norm, per_step, options.interpolation_tol)

    def _search(self, pod: Pod) -> Searched[_Trial]:
        build = self.build

        def trial(rank: int) -> tuple[_Trial, float]:
            choice = pod.choice(rank)
            system, measures = build.assess(choice, partial(pod.finer_choice, rank))
            return _Trial(pod, choice, system, measures), float(build.goal.scores(measures).max())

        guess = self._guess(pod.tails, pod.is_fixed)
        found = least_rank(trial, pod.tails, build.target, build.options.max_rank, guess)
        if pod.tails[found.rank] and 0 < found.score < np.inf:
            self._effectivities[pod.is_fixed] = found.score / pod.tails[found.rank]
        return found

    def _guess(self, tails: Array, is_fixed: bool) -> int:
        """Predict the rank from the last search of this kind, or else of the other."""
        known = self._effectivities
        first = _FIRST_EFFECTIVITY * self.build.goal.typical_score / (tails[0] or 1.0)
        return predicted_rank(
            tails, known.get(is_fixed, known.get(not is_fixed, first)), self.build.target
        )

    def _meets(self, found: Searched[_Trial]) -> bool:
        return bool(self.build.target) and found.score <= self.build.target

    def _cost(self, rank: int, is_fixed: bool) -> float:
        if is_fixed:
            return _PREFER_MOVING * online_cost(self.build.reducer, rank, True)
        return online_cost(self.build.reducer, _MEAN_RANK * rank, False)

    def _shapes(self) -> list[Array] | None:
        """Residuals are measured against the energy norm, so modes that are best in it do best."""
        build = self.build
        if not build.reducer.norms.stability.energy or build.solves.accuracy < _FINEST_ENERGY:
            return None
        return build.reducer.energy_factors()
