"""What the three methods share: the training set, the full solves and the record of a build."""

from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..base.arrays import TINY, Array, Flags
from ..base.errors import FemromError, ProblemError, SolveError
from ..base.parallel import outcomes, workers
from ..linalg.basis import ROUND_OFF
from ..model.affine import evaluate
from ..model.problem import Problem
from ..model.solution import ratio
from ..online.chunks import in_chunks
from ..online.reduced_model import Iteration
from ..online.system import System
from .checkpoint import read_checkpoint, write_checkpoint
from .frames.loads import Lifted
from .options import Options
from .reducer import Reducer

_FRAME_MARGIN = 1e-4  # frames are cut this far below the tolerance
_COARSEST = 1e-2  # or below this one, if that is smaller
_SMALL = 4_000_000  # the paper's methods keep a trajectory of so many numbers to round-off


class Build:
    """`target` is the bound to reach on `training`, (N, p). Both change as fresh samples fail."""

    def __init__(
        self, problem: Problem, training: Array, options: Options, checkpoint: Path | None, bar: Any
    ) -> None:
        self.problem, self.training, self.options = problem, training, options
        self.checkpoint, self.bar = checkpoint, bar
        self.target = options.tol
        self.history: list[Iteration] = []
        self._scale, self._margin = float(options.relative), _FRAME_MARGIN
        earlier = read_checkpoint(checkpoint, problem) if checkpoint else ()
        self.reducer = Reducer(Lifted(problem), options)
        for point, states, cut in earlier:
            self._rescale(states)
            self.reducer.add(point, states, max(cut, self.cut))
            self.reducer.linearise(point, states)
            del states
        if checkpoint and not self.reducer.points:
            write_checkpoint(checkpoint, self.reducer)  # a bad path fails before any solve
        self._selected: list[Array] = []

    @property
    def accuracy(self) -> float:
        """The tolerance, relative to the solution."""
        return self.options.tol / self._scale if self._scale else 0.0

    @property
    def cut(self) -> float:
        """How finely the frames hold a state."""
        small = self.problem.size * self.problem.time.steps <= _SMALL
        exact = small and self.options.method != "two-level"
        chosen = 0 if exact else self._margin * min(self.accuracy, _COARSEST)
        return max(self.options.frame_tol or chosen, ROUND_OFF)

    @property
    def interpolation_tol(self) -> float:
        return max(
            self.options.interpolation_tol or 10 * self._margin * self.accuracy, 4 * ROUND_OFF
        )

    def refine(self) -> bool:
        """Cut later solves, and interpolate, more finely. False if neither is possible."""
        cut, tol = self.cut, self.interpolation_tol
        self._margin /= 1000
        return self.cut < cut or (bool(self.problem.nonlinear) and self.interpolation_tol < tol)

    def score(self, measures: Array) -> Array:
        """What `tol` limits, from bounds and norms over time, (2, N)."""
        return ratio(measures[0], measures[1] if self.options.relative else np.ones(1))

    def scores(self, system: System, points: Array) -> Array:
        return self.score(measure(system, points, self.options.time_norm))

    def record(self, stage: str, rank: int, bound: float) -> None:
        box, solves = self.problem.parameters, len(self.reducer.points)
        selected, self._selected = tuple(map(box.values, self._selected)), []
        self.history.append(Iteration(stage, rank, float(bound), solves, selected))
        self.bar.set_postfix_str(
            f"{'frame' if stage == 'frame' else 'rank'} {rank}, bound {bound:.2e}"
        )

    def solved(self, points: Array, finely: bool = False) -> Flags:
        """Which points have a full solve; if `finely`, one that is held to the present cut."""
        pairs = zip(self.reducer.points, self.reducer.cuts, strict=True)
        return among(points, [point for point, cut in pairs if not finely or cut <= 3 * self.cut])

    def sample_points(self) -> Array:
        """The training set, then the solved points outside it."""
        solved = np.array(self.reducer.points)
        return np.vstack([self.training, solved[~among(solved, self.training)]])

    def first(self) -> Array:
        """Where to start: at the centre, unless an explicit step may be unstable somewhere."""
        problem, box, points = self.problem, self.problem.parameters, self.training
        scores = -np.linalg.norm(box.to_unit(points) - 0.5, axis=1)
        if explicit := self.reducer.norms.stability.explicit:
            points = np.vstack([points, box.corners()])
            times = problem.time.operator_times
            weights = evaluate(problem.operator.coefficients, box.table(points), times, len(points))
            factors = np.nan_to_num(explicit.factor(weights)).max(axis=0)
            if factors.max() > 1 + 1 / problem.time.steps:
                return points[[factors.argmax()]]
        return self.training[[scores.argmax()]]

    def apart(self, points: Array) -> Array:
        """The distance of each point from the nearest solved one, in the unit cube."""
        unit, solved = map(self.problem.parameters.to_unit, (points, np.array(self.reducer.points)))
        return np.linalg.norm(unit[:, None] - solved, axis=2).min(axis=1)

    def worst(self, scores: Array, allowed: Flags, most: float = np.inf) -> Array:
        """The worst allowed training points, one for each worker, and apart from each other."""
        box = self.problem.parameters
        unit = box.to_unit(self.training)
        chosen: list[int] = []
        if np.isinf(scores[allowed]).any():
            scores = np.where(np.isinf(scores), 1 + self.apart(self.training), 0)
        scores, nearest = np.where(allowed, scores + 1e-300, 0), np.ones(len(unit))
        while len(chosen) < min(workers(self.options.executor), most) and (scores * nearest).any():
            chosen.append(int((scores * nearest).argmax()))
            nearest = np.minimum(nearest, ((unit - unit[chosen[-1]]) ** 2).sum(axis=1))
        return self.training[chosen]

    def select(self, points: Array, inspect: Callable[[Array, Array], None] | None = None) -> None:
        """Solve the full model at these points, unless that has been done, and take them in."""
        self._selected += list(points)
        failure: tuple[Array, Exception] | None = None
        wanted = points[~self.solved(points, finely=True)]
        for point, result in outcomes(self.options.executor, _full_solve, self.problem, wanted):
            if isinstance(result, Exception):
                failure = failure or (point, result)
                continue
            self._rescale(result)
            if inspect:
                inspect(point, result)
            self.reducer.add(point, result, self.cut)
            if self.checkpoint:
                write_checkpoint(self.checkpoint, self.reducer)
            self.reducer.linearise(point, result)
            self.bar.update(1)
            del result
        if failure:
            self._fail(*failure)

    def _rescale(self, states: Array) -> None:
        final = self.options.relative and self.options.time_norm == "final"
        measured = states[-1] if final else states
        size = max(measured.max(), -measured.min())
        if size < 1e20 * TINY and (size or states.any()):
            raise ProblemError(
                f"the {'final state' if final else 'solution'} is of size {size:.1g}, too small to "
                "measure errors against. Rescale the problem's units, or use time_norm='l2'."
            )
        if not self.options.relative:
            size = self.problem.time.norm(self.problem.norm(states), self.options.time_norm)
            self._scale = max(self._scale, float(size))

    def _fail(self, point: Array, error: Exception) -> None:
        kept = ""
        if self.checkpoint:
            kept = (
                f" The {len(self.reducer.points)} earlier solves are kept in '{self.checkpoint}'."
            )
        if isinstance(error, FemromError):
            raise type(error)(f"{error}{kept}") from None
        raise SolveError(
            f"the full solve with {self.problem.parameters.describe(point)} failed: {error!r}. "
            f"Try problem.solve there, and check any workers' memory and logs.{kept}"
        ) from error


def among(points: Array, others: Iterable[Array]) -> Flags:
    known = {point.tobytes() for point in others}
    return np.array([point.tobytes() in known for point in points], dtype=bool)


def _full_solve(problem: Problem, point: Array) -> Array:
    return problem.solve(problem.parameters.values(point)).states


def measure(system: System, points: Array, kind: str) -> Array:
    """The bound and the solution's norm, each in this norm over time: (2, N)."""
    return np.hstack([found for _, found in in_chunks(partial(_measures, kind), system, points)])


def _measures(kind: str, system: System, points: Array) -> Array:
    return np.array(system.run(points).measures(system.time, kind))
