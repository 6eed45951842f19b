"""The paper's two methods: T-greedy for spaces that move, and POD-greedy for a fixed one."""

from collections.abc import Sequence

import numpy as np

from ...base.arrays import Array, Flags
from ...base.threads import one_thread
from ...linalg.basis import ROUND_OFF, Basis, normalised, principal, widen
from ...online.system import System
from ..build import Build, among
from ..projection.galerkin import Spaces
from ..projection.interpolation import Interpolator


class Greedy:
    """Enriches the spaces at the worst training point, until the largest bound meets the target."""

    def __init__(self, build: Build) -> None:
        self.build, self.reducer = build, build.reducer
        self.chosen: list[Array] = []
        self._interpolators: tuple[tuple[int, int], list[list[Interpolator]]] | None = None

    def spaces(self) -> Sequence[Spaces]:
        raise NotImplementedError

    def enrich(self, points: Array) -> None:
        raise NotImplementedError

    def allowed(self) -> Flags:
        """The training points that may still add something."""
        raise NotImplementedError

    def run(self) -> tuple[System, Array, str]:
        """Return the system, its bounds on the training set, and why it stopped."""
        build, max_rank = self.build, self.build.options.max_rank
        if not self.chosen:
            self.enrich(self.start())
        size = -1
        while True:
            with one_thread():
                spaces = self.spaces()
            ranks = [len(space) for window in spaces for space in window]
            system = self.reducer.system(spaces, self._nonlinear(spaces), build.interpolation_tol)
            scores = build.scores(system, build.training)
            build.record("spaces", max(ranks), scores.max())
            before, size = size, sum(int(w.steps.ranks[1:].sum()) for w in system.windows)
            if scores.max() <= build.target and build.target:
                return system, scores, "tolerance"
            if max(ranks) >= max_rank:
                return system, scores, "max_rank"
            if not self.allowed().any():
                return system, scores, "training_exhausted"
            if size <= before or not (allowed := self.allowed() & (scores > build.target)).any():
                return system, scores, "stagnation"
            if self.at_floor(scores) and not build.refine():
                return system, scores, "stagnation"
            points = build.worst(scores, allowed, max_rank - max(ranks))
            if (build.solved(points) & ~build.solved(points, finely=True)).any():
                size = -1  # a finer copy of a trajectory helps without adding to the rank
            self.enrich(points)

    def start(self) -> Array:
        return self.build.first()

    def at_floor(self, scores: Array) -> bool:
        """Whether the points that the spaces hold in full miss the target like all others."""
        floor = scores[~self.allowed()].max(initial=0)
        return 0 < self.build.target < floor < np.inf and scores.max() <= 2 * floor

    def _nonlinear(self, spaces: Sequence[Spaces]) -> list[list[Interpolator]]:
        """Samples for the interpolation, which need be richer than the spaces' own snapshots."""
        if not self.reducer.problem.nonlinear:
            return [[] for _ in spaces]
        points = self.build.sample_points()
        key = len(self.reducer.points), len(points)
        if self._interpolators is None or self._interpolators[0] != key:
            coordinates = self.reducer.trajectories(points)[1]
            self._interpolators = key, self.reducer.interpolators(points, coordinates)
        return self._interpolators[1]


class TGreedy(Greedy):
    """The space at each step is the span of the chosen trajectories at that step."""

    def start(self) -> Array:
        # A checkpoint's trajectories serve in their order, if it holds them finely enough.
        reducer, cut = self.reducer, self.build.cut
        fine = [p for p, c in zip(reducer.points, reducer.cuts, strict=True) if c <= cut]
        return np.array(fine[: self.build.options.max_rank]) if fine else self.build.first()

    def enrich(self, points: Array) -> None:
        self.build.select(points)
        self.chosen += list(points[~among(points, self.chosen)])

    def allowed(self) -> Flags:
        training = self.build.training
        return ~(among(training, self.chosen) & self.build.solved(training, finely=True))

    def spaces(self) -> Sequence[Spaces]:
        solves = [self.reducer.latest(point) for point in self.chosen]
        cut, spaces = max(4 * ROUND_OFF, self.build.cut), []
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
            states = widen(frame.snapshots[self.reducer.latest(point)], len(frame.basis))
            values, modes = principal(states - basis.coordinates(states) @ basis.rows)
            useful = int((values > ROUND_OFF * np.linalg.norm(states)).sum())
            count = min(useful, options.modes, options.max_rank - len(basis))
            basis.extend(modes[:count], 0.1)
            self._spent += [point] * (count == useful)
        self._rows = basis.rows

    def allowed(self) -> Flags:
        return ~among(self.build.training, self._spent)

    def spaces(self) -> Sequence[Spaces]:
        return [[self._rows]]
