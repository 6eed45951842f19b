"""The two-level method: grow the frames, then choose the spaces from cheap solves in them."""

from functools import partial
from typing import NamedTuple

import numpy as np

from ...base.arrays import Array
from ...base.errors import SolveError
from ...base.progress import phase
from ...online.data.system import System
from ..build import Build, Found
from ..frames.grower import Grower
from ..goal import FINEST_ESTIMATE
from ..measures import Measures
from ..projection.reducer import Choice
from .cost import ONE_QUERY_RATE, full_seconds, online_cost
from .pod import FixedPod, MovingPod, Pod, Snapshots
from .search import Searched, least_rank, predicted_rank

_SPREAD = 4.0  # the worst error over the mean tail, before any trial has shown it
_MOST_EFFECTIVITY = 1e6  # a first guess trusts the frames' effectivity no further
# A loose proof is given up if meeting `tol` with it costs so many times as much online, and if that
# is more than so many multiply-adds.
_PRICE_OF_PROOF, _ALWAYS_CHEAP = 2.5, 1e7
_SLOW = 0.5  # of the full model's time: a proof that makes a query so slow is worth no extra cost
_WORTH_TRYING = 1.3  # the other kind of space is tried if it may cost less than this many times
_PREFER_MOVING = 1.1  # their rank is lower, so they win a near tie
_FINEST_ENERGY = 1e-9  # modes in the energy norm lose digits, so a finer accuracy does without
_SEEN = 0.4  # of the number of points: a higher moving rank fits just them, and says nothing
_DEAR_RANK = 20  # from which a certificate for each step is so dear that sketches find the rank
_MEAN_RANK = 0.9  # of moving spaces, over their largest


class _Trial(NamedTuple):
    pod: Pod
    choice: Choice
    system: System
    measures: Measures


class TwoLevel:
    def __init__(self, build: Build) -> None:
        self.build, self.grower = build, Grower(build)
        self._first_points = len(build.training)
        self._effectivities: dict[bool, float] = {}
        self._ranks: dict[tuple[bool, ...], int] = {}
        self._settled: tuple[object, bool] | None = None  # a measure, and the kind that met it

    @property
    def _measure(self) -> object:
        """What the scores stand for. A choice between the kinds holds until that changes."""
        goal, is_small = self.build.goal, len(self.build.training) < 2 * self._first_points
        return goal.state_by_estimate, is_small, self.build.reducer.adjoints

    def run(self) -> Found:
        build = self.build
        survey, stuck = self.grower.run()
        if not np.isfinite(survey.measures.norm).any():
            raise SolveError(
                f"even in all that the full solves show, the reduced solution "
                f"{survey.system.terms.failure} at every training value. Take more time steps."
            )
        with phase("spaces"):
            sizes = build.goal.sizes(survey.measures)
            best = self._cheapest(Snapshots(build.reducer, survey, sizes, self._shapes()))
        for rank in sorted(rank for rank in best.scores if rank <= best.rank):
            build.record("spaces", rank, best.scores[rank], not build.goal.needs_certificate)
        reason = "max_rank" if best.rank >= build.options.max_rank else stuck or "stagnation"
        trial = best.model
        if self._meets(best):
            self._settled = (self._measure, trial.pod.is_fixed)
        return Found(
            choice=trial.choice,
            finer=partial(trial.pod.finer_choice, best.rank),
            system=trial.system,
            measures=trial.measures,
            reason="tolerance" if self._meets(best) else reason,
        )

    def _cheapest(self, snapshots: Snapshots) -> Searched[_Trial]:
        """Search the kind of space that promises to be cheaper, and the other if it may be too."""
        options, only = self.build.options, self._only_kind()
        if only is False and not self._may_give_up_proof():
            return self._search(self._pod(snapshots, False))
        pods = {} if only is False else {True: self._pod(snapshots, True)}
        tails = {is_fixed: pod.tails for is_fixed, pod in pods.items()}
        if not only:
            tails[False] = snapshots.rough_tails(options.time_norm)
        if self._may_give_up_proof() and self._is_proof_too_dear(tails):
            self.build.goal.state_by_estimate = True

        def predicted_cost(is_fixed: bool) -> float:
            rank = self._guess(tails[is_fixed], is_fixed) if is_fixed in tails else np.inf
            most = options.max_rank if is_fixed else min(options.max_rank, _SEEN * snapshots.count)
            return self._cost(int(rank), is_fixed) if rank <= most else np.inf

        def search(is_fixed: bool) -> Searched[_Trial]:
            return self._search(pods[True] if is_fixed else self._pod(snapshots, False))

        def merit(found: Searched[_Trial]) -> tuple[float, float]:
            is_fixed = found.model.pod.is_fixed
            return 0.0 if self._meets(found) else found.score, self._cost(found.rank, is_fixed)

        if only is not None:
            return search(only)
        first = predicted_cost(True) < predicted_cost(False)
        best = search(first)
        if not self._meets(best) or predicted_cost(not first) < _WORTH_TRYING * merit(best)[1]:
            best = min(best, search(not first), key=merit)
        return best

    def _may_give_up_proof(self) -> bool:
        goal = self.build.goal
        is_first = not self._effectivities and not self.build.problem.nonlinear
        is_loose = self.grower.is_proof_loose
        return is_first and is_loose and goal.needs_certificate and goal.accuracy >= FINEST_ESTIMATE

    def _is_proof_too_dear(self, tails: dict[bool, Array]) -> bool:
        """Whether a bound that meets the target costs far more than an error that does."""

        def cost(effectivity: float) -> float:
            return min(
                self._cost(self._guess(t, kind, effectivity), kind) for kind, t in tails.items()
            )

        proved = cost(self.grower.effectivity)
        is_slow = proved / ONE_QUERY_RATE > _SLOW * full_seconds(self.build.reducer)
        return proved > max(cost(1.0) * (1.0 if is_slow else _PRICE_OF_PROOF), _ALWAYS_CHEAP)

    def _only_kind(self) -> bool | None:
        """Whether the spaces must be fixed, or must move; None if either may do."""
        build = self.build
        if build.options.spaces != "auto":
            return build.options.spaces == "fixed"
        if build.problem.scheme.is_steady:
            return True
        if self._settled and self._settled[0] == self._measure:
            return self._settled[1]
        return False if len(build.reducer.frames) > 1 or build.problem.nonlinear else None

    def _pod(self, snapshots: Snapshots, is_fixed: bool) -> Pod:
        options = self.build.options
        per_step = options.interpolation == "per-step" if options.interpolation else not is_fixed
        if is_fixed:
            return FixedPod(snapshots, per_step, options.interpolation_tol)
        return MovingPod(snapshots, options.time_norm, per_step, options.interpolation_tol)

    def _search(self, pod: Pod) -> Searched[_Trial]:
        build = self.build

        def trial(rank: int, is_rough: bool = False) -> tuple[_Trial, float]:
            choice = pod.choice(rank)
            system, measures = build.assess(choice, partial(pod.finer_choice, rank), is_rough)
            return _Trial(pod, choice, system, measures), float(build.goal.scores(measures).max())

        # While only the demands rise, a rank that has failed once will fail again.
        key = pod.is_fixed, build.goal.needs_estimate, len(build.training) < 2 * self._first_points
        guess, least = self._guess(pod.tails, pod.is_fixed), self._ranks.get(key, 0)
        most, floor = build.options.max_rank, self._floor(pod)
        if build.goal.needs_certificate and not pod.is_fixed and min(guess, most) >= _DEAR_RANK:
            rough = partial(trial, is_rough=True)
            guess = least_rank(rough, pod.tails, build.target, most, guess, least).rank
            least = max(least, guess - 1)
        found = least_rank(trial, pod.tails, build.target, most, guess, least, floor)
        self._ranks[key] = found.rank if self._meets(found) else 0
        if pod.tails[found.rank] and 0 < found.score < np.inf:
            self._effectivities[pod.is_fixed] = found.score / pod.tails[found.rank]
        return found

    def _floor(self, pod: Pod) -> float:
        """The frames' own bound. An estimate cannot see that, and so has no floor."""
        goal, measures = self.build.goal, pod.snapshots.survey.measures
        return float(goal.bounds(measures).max()) if goal.needs_certificate else 0.0

    def _guess(self, tails: Array, is_fixed: bool, effectivity: float | None = None) -> int:
        """Predict the rank from the last search of this kind, or else of the other."""
        known = self._effectivities
        if effectivity is None:
            effectivity = self.grower.effectivity if self.build.goal.needs_certificate else 1.0
        first = (
            _SPREAD
            * min(max(effectivity, 1.0), _MOST_EFFECTIVITY)
            * self.build.goal.typical_score
            / (tails[0] or 1.0)
        )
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
