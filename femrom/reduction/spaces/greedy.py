"""The paper's two methods: T-greedy for spaces that move, and POD-greedy for a fixed one."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from ...base.arrays import Array, Flags
from ...base.threads import one_thread
from ...linalg.basis import ROUND_OFF, Basis, normalised, principal, widen
from ..build import Build, Found
from ..frames.solves import among
from ..projection.galerkin import Spaces
from ..projection.interpolation import Interpolator, Selector, interpolators
from ..projection.reducer import Choice
from .pod import FINER_INTERPOLATION, Snapshots, enlarged

_AT_FLOOR = 2  # the worst score is within this factor of those of the points that the spaces hold


class Greedy:
    """Enriches the spaces at the worst training point, until the largest score meets the target."""

    def __init__(self, build: Build) -> None:
        self.build, self.reducer, self.solves = build, build.reducer, build.solves
        self.chosen: list[Array] = []
        self._surveyed: tuple[int, int] | None = None

    def spaces(self) -> Sequence[Spaces]:
        raise NotImplementedError

    def enrich(self, points: Array) -> None:
        raise NotImplementedError

    def allowed(self) -> Flags:
        """The training points that may still add something."""
        raise NotImplementedError

    def start(self) -> Array:
        return self.build.first_point()

    def run(self) -> Found:
        build, max_rank = self.build, self.build.options.max_rank
        if not self.chosen:
            self.enrich(self.start())
        earlier_size = -1
        while True:
            found = self._model()
            scores, windows = build.goal.scores(found.measures), found.system.windows
            rank = max(window.steps.rank for window in windows)
            size = sum(int(window.steps.ranks[1:].sum()) for window in windows)
            build.record("spaces", rank, scores.max(), not build.goal.needs_certificate)
            if reason := self._reason_to_stop(scores, rank, has_grown=size > earlier_size):
                return found._replace(reason=reason)
            allowed = self.allowed() & (scores > build.target)
            points = build.worst_points(scores, allowed, max_rank - rank)
            # A finer copy of a trajectory helps without adding to the rank.
            is_repeat = self.solves.solved(points) & ~self.solves.solved(points, finely=True)
            earlier_size = -1 if is_repeat.any() else size
            self.enrich(points)

    def _model(self) -> Found:
        build = self.build
        with one_thread():
            spaces = self.spaces()
        choice = self._choice(spaces, self.solves.interpolation_tol)
        finer = partial(self._finer, spaces)
        system, measures = build.assess(choice, finer)
        build.goal.calibrate(measures)
        return Found(choice, finer, system, measures, reason="")

    def _reason_to_stop(self, scores: Array, rank: int, has_grown: bool) -> str | None:
        target, allowed = self.build.target, self.allowed()
        if target and scores.max() <= target:
            return "tolerance"
        if rank >= self.build.options.max_rank:
            return "max_rank"
        if not allowed.any():
            return "training_exhausted"
        if not has_grown or not (allowed & (scores > target)).any():
            return "stagnation"
        # If the points that the spaces hold in full miss the target too, the frames are too coarse.
        floor = scores[~allowed].max(initial=0)
        is_at_floor = 0 < target < floor < np.inf and scores.max() <= _AT_FLOOR * floor
        return "stagnation" if is_at_floor and not self.solves.refine() else None

    def _choice(self, spaces: Sequence[Spaces], tol: float) -> Choice:
        """The interpolation needs richer samples than the spaces' own snapshots."""
        if not self.reducer.problem.nonlinear:
            return Choice(spaces, [[] for _ in spaces])
        self._take_survey()
        with one_thread():
            return Choice(spaces, [[term.rules(tol) for term in w] for w in self._interpolators])

    def _finer(self, spaces: Sequence[Spaces]) -> Choice:
        self._take_survey()
        with one_thread():
            larger = enlarged(self._snapshots, spaces)
        tol = max(FINER_INTERPOLATION * self.solves.interpolation_tol, 4 * ROUND_OFF)
        return self._choice(larger, tol)

    def _take_survey(self) -> None:
        """Solve the training set in the frames, unless neither has changed."""
        build, reducer, points = self.build, self.reducer, self.build.sample_points()
        if self._surveyed == (state := (reducer.version, len(points))):
            return
        survey = build.gauge.survey(reducer.system(reducer.whole(), "none"), points)
        default = "global" if build.options.spaces == "fixed" else "per-step"
        per_step = (build.options.interpolation or default) == "per-step"
        self._snapshots = Snapshots(reducer, survey, survey.measures.norm)
        self._interpolators: list[list[Interpolator | Selector]] = interpolators(
            reducer.frames, reducer.frame_rules(), survey, per_step
        )
        self._surveyed = state


class TGreedy(Greedy):
    """The space at each step is the span of the chosen trajectories at that step."""

    def start(self) -> Array:
        # A checkpoint's trajectories serve in their order, if it holds them finely enough.
        fine = [solve.point for solve in self.solves.held if solve.cut <= self.solves.cut]
        return np.array(fine[: self.build.options.max_rank]) if fine else super().start()

    def enrich(self, points: Array) -> None:
        self.build.select(points)
        self.chosen += list(points[~among(points, self.chosen)])

    def allowed(self) -> Flags:
        training = self.build.training
        return ~(among(training, self.chosen) & self.solves.solved(training, finely=True))

    def spaces(self) -> Sequence[Spaces]:
        solves = [self.solves.latest(point) for point in self.chosen]
        cut, spaces = max(4 * ROUND_OFF, self.solves.cut), []
        for frame in self.reducer.frames:
            values, rows = principal(normalised(frame.trajectories()[solves].transpose(1, 0, 2)))
            spaces.append([space[v > cut] for v, space in zip(values, rows, strict=True)])
        return spaces


class PodGreedy(Greedy):
    """One space for all steps, enriched by the leading modes of what a trajectory has outside."""

    def __init__(self, build: Build) -> None:
        super().__init__(build)
        self._rows = np.zeros((0, 0))
        self._spent: list[Array] = []

    def enrich(self, points: Array) -> None:
        options = self.build.options
        self.build.select(points)
        self.chosen += list(points)
        frame = self.reducer.frames[0]
        basis = Basis(len(frame.basis))
        basis.append(widen(self._rows, len(frame.basis)))
        for point in points:
            states = frame.trajectories()[
                self.solves.latest(point), self.reducer.problem.scheme.first_shown :
            ]
            values, modes = principal(states - basis.coordinates(states) @ basis.rows)
            useful = int((values > ROUND_OFF * np.linalg.norm(states)).sum())
            count = min(useful, options.modes, options.max_rank - len(basis))
            basis.extend(modes[:count], 0.1)
            self._spent += [point] * (count == useful)
        self._rows = basis.rows

    def allowed(self) -> Flags:
        return ~among(self.build.training, self._spent)

    def spaces(self) -> Sequence[Spaces]:
        return [[widen(self._rows, len(self.reducer.frames[0].basis))]]
