"""What all parts of a build share: its goal, training set, frames and record."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple, Protocol

import numpy as np

from ..base.arrays import Array, Flags
from ..base.parallel import workers
from ..model.affine import evaluate
from ..online.data.system import System
from ..online.reduced_model import Iteration
from .frames.recording import Recording
from .frames.solves import FullSolves, among
from .goal import Goal
from .margin import with_margin
from .measures import Gauge, Measures
from .options import Options
from .projection.reducer import Choice
from .screening import screened

_UNRESOLVED = 3.0  # times their cut is the least error that frames have


class Found(NamedTuple):
    """A model, with its `measures` on the training set, and why its method stopped.

    `system` has only what the goal needs. `finer` gives the choice for its estimate.
    """

    choice: Choice
    finer: Callable[[], Choice]
    system: System
    measures: Measures
    reason: str


class Method(Protocol):
    """A way to choose spaces."""

    def run(self) -> Found:
        """Meet `build.target` on `build.training`. Either may have changed since the last call."""


class Build:
    """`target` is the score to reach on `training`, (N, p). Both change as fresh values fail.

    `frame_error` is the typical likely error of the frames, relative to what changes.
    """

    def __init__(self, solves: FullSolves, training: Array, options: Options, bar: Any) -> None:
        self.solves, self.reducer, self.problem = solves, solves.reducer, solves.problem
        self.training, self.options, self.bar = training, options, bar
        self.goal = Goal(self.problem, options)
        self.target, self.frame_error = options.tol, 0.0
        self.history: list[Iteration] = []
        self._selected: list[Array] = []

    @property
    def gauge(self) -> Gauge:
        return self.reducer.gauge(self.options.time_norm)

    def assess(
        self, choice: Choice, finer: Callable[[], Choice], is_rough: bool = False
    ) -> tuple[System, Measures]:
        """A system with all that its score needs and no more, and its measures in training."""
        goal = self.goal
        residuals: Any = "sketched" if is_rough else "certified"
        residuals = residuals if goal.needs_certificate else "none"
        system = self.reducer.system(choice, residuals, finer() if goal.needs_finer else None)
        if goal.has_proof:
            return system, self.measure(system, self.training)
        return self.with_margin(system)

    def with_margin(self, system: System) -> tuple[System, Measures]:
        of_cut = 1.0 if self.problem.has_implicit_terms else _UNRESOLVED  # whose cut is far coarser
        unresolved = max(of_cut * self.solves.cut, self.frame_error)
        return with_margin(system, self.gauge, self.training, unresolved)

    def measure(self, system: System, points: Array) -> Measures:
        measure = partial(self.gauge.measure, estimate=self.goal.needs_estimate)
        return screened(system, points, measure, self.goal.scores)

    def select(self, points: Array, inspect: Callable[[Recording], object] | None = None) -> None:
        """Take full solves at these points into the frames."""
        self._selected += list(points)
        self.solves.take(points, inspect)

    def extend_training(self, points: Array) -> None:
        new = distinct(points[~among(points, self.training)])
        self.training = np.vstack([self.training, new])

    def record(self, stage: str, rank: int, score: float, is_estimate: bool) -> None:
        box = self.solves.original.parameters
        selected = tuple(
            dict(zip(box.names, point.tolist(), strict=False)) for point in self._selected
        )
        self._selected = []
        entry = Iteration(stage, rank, float(score), self.solves.count, selected, is_estimate)
        self.history.append(entry)
        name, kind = "frame" if stage == "frame" else "rank", "estimate" if is_estimate else "bound"
        self.bar.set_postfix_str(f"{name} {rank}, {kind} {score:.2e}")

    def sample_points(self) -> Array:
        """The training set, then the solved points outside it."""
        solved = self.solves.points
        return np.vstack([self.training, solved[~among(solved, self.training)]])

    def first_point(self) -> Array:
        """Where to start: at the centre, unless an explicit step may be unstable somewhere."""
        problem, box = self.problem, self.problem.parameters
        if explicit := self.reducer.norms.stability.explicit:
            points, times = np.vstack([self.training, box.corners()]), problem.scheme.operator_times
            weights = evaluate(problem.operator.coefficients, box.table(points), times, len(points))
            factors = np.nan_to_num(explicit.factor(weights)).max(axis=0)
            if factors.max() > 1 + 1 / problem.scheme.steps:
                return points[[factors.argmax()]]
        from_centre = np.linalg.norm(box.to_unit(self.training)[:, : len(box)] - 0.5, axis=1)
        return self.training[[from_centre.argmin()]]

    def distances(self, points: Array) -> Array:
        """From each point to the nearest solved one, in the unit cube."""
        unit, solved = map(self.problem.parameters.to_unit, (points, self.solves.points))
        nearest = np.full(len(points), np.sqrt(unit.shape[1]))
        for other in solved:
            nearest = np.minimum(nearest, np.linalg.norm(unit - other, axis=1))
        return nearest

    def worst_points(
        self, scores: Array, allowed: Flags, most: float = np.inf, least: int = 1
    ) -> Array:
        """The worst allowed training points, one for each worker, and apart from each other."""
        unit = self.problem.parameters.to_unit(self.training)
        if np.isinf(scores[allowed]).any():
            scores = np.where(np.isinf(scores), 1 + self.distances(self.training), 0)
        merits, apart = np.where(allowed, scores + 1e-300, 0), np.ones(len(unit))
        chosen: list[int] = []
        count = min(max(workers(self.options.executor), least), most)
        while len(chosen) < count and (merits * apart).any():
            chosen.append(int((merits * apart).argmax()))
            apart = np.minimum(apart, ((unit - unit[chosen[-1]]) ** 2).sum(axis=1))
        return self.training[chosen]


def distinct(points: Array) -> Array:
    """Each point once, in the order of first appearance."""
    first = {point.tobytes(): i for i, point in reversed(list(enumerate(points)))}
    return points[sorted(first.values())]
