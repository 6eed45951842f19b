"""The full solves of a build: running them, taking them into the frames, and keeping them."""

from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

import numpy as np

from ...base.arrays import TINY, Array, Flags
from ...base.errors import FemromError, ProblemError, SolveError, warn
from ...base.parallel import outcomes
from ...base.progress import Progress, phase
from ...bound.linearised import corrections
from ...bound.stability import Linearised
from ...linalg.basis import ROUND_OFF
from ...model.problem import Problem
from ..options import Options
from ..projection.reducer import Reducer
from .checkpoint import Solve, write_checkpoint
from .frame import Cuts
from .recording import Recording, record, rough_norms

_FRAME_MARGIN = 1e-4  # frames are cut this far below the tolerance,
_COARSEST = 1e-2  # or below this one, if that is smaller
_REFINEMENT = 1000  # by which that margin grows when the cut turns out to limit the bound
_NEWTON_MARGIN, _NEWTON_REFINEMENT = 1e-2, 10  # the same where columns are dear, with no proof
_AS_FINE = 3  # a solve whose cut is within this factor of the present one is not repeated
_SMALL = 4_000_000  # the paper's methods keep a trajectory of so many numbers to round-off
_LEAST_SHARE = 1e-6  # of a solution that is taken to change


class FullSolves:
    """`held` lists the solves in the frames. `count` includes those that only checked a model."""

    def __init__(
        self,
        original: Problem,
        reducer: Reducer,
        options: Options,
        checkpoint: Path | None,
        bar: Progress,
    ) -> None:
        self.original, self.reducer, self.problem = original, reducer, reducer.problem
        self.options, self.checkpoint, self.bar = options, checkpoint, bar
        self.held: list[Solve] = []
        self.count = 0
        self._margin = _NEWTON_MARGIN if self.problem.has_implicit_terms else _FRAME_MARGIN
        self._has_warned = False
        self._scale: float | None = None
        self._corrections: list[Array] = []

    @property
    def points(self) -> Array:
        width = self.problem.parameters.width
        return np.array([solve.point for solve in self.held]).reshape(len(self.held), width)

    @property
    def accuracy(self) -> float:
        """The tolerance, relative to the norm of the unknowns."""
        if self._scale is None:
            return self.options.tol if self.options.relative else 0.0
        return self.options.tol / self._scale if self._scale else 0.0

    @property
    def cut(self) -> float:
        """How finely the frames hold a state."""
        is_small = self.problem.size * self.problem.scheme.steps <= _SMALL
        is_exact = is_small and self.options.method != "two-level"
        chosen = 0 if is_exact else self._margin * min(self.accuracy, _COARSEST)
        return max(self.options.frame_tol or chosen, ROUND_OFF)

    @property
    def interpolation_tol(self) -> float:
        chosen = 10 * self._margin * self.accuracy
        return max(self.options.interpolation_tol or chosen, 4 * ROUND_OFF)

    def refine(self) -> bool:
        """Cut later solves, and interpolate, more finely. False if neither is possible."""
        cut, tol = self.cut, self.interpolation_tol
        self._margin /= _NEWTON_REFINEMENT if self.problem.has_implicit_terms else _REFINEMENT
        return self.cut < cut or (bool(self.problem.nonlinear) and self.interpolation_tol < tol)

    def solved(self, points: Array, finely: bool = False) -> Flags:
        """Which points have a full solve; if `finely`, one that is held to the present cut."""
        coarsest = _AS_FINE * self.cut if finely else np.inf
        return among(points, [solve.point for solve in self.held if solve.cut <= coarsest])

    def latest(self, point: Array) -> int:
        """The index of the last solve at this point."""
        return max(i for i, solve in enumerate(self.held) if np.array_equal(point, solve.point))

    def take(self, points: Array, inspect: Callable[[Recording], object] | None = None) -> None:
        """Solve at these points, unless that has been done, and take them into the frames."""
        for recording in self.run(points[~self.solved(points, finely=True)]):
            if inspect:
                inspect(recording)
            self.keep(recording)
            self.save()
            del recording

    def run(self, points: Array) -> Iterator[Recording]:
        """Yield the solves that succeed. The first failure is raised after them."""
        failure: tuple[Array, Exception] | None = None
        job = self.problem, self.cut
        for point, result in outcomes(self.options.executor, record, job, points):
            if isinstance(result, Exception):
                failure = failure or (point, result)
                continue
            self.count += 1
            self.bar.update(1)
            if result.warnings and not self._has_warned:
                self._has_warned = True
                warn(result.warnings[0])
            yield result
            del result
        if failure:
            raise self._explained(*failure) from failure[1]

    def keep(self, recording: Recording, coarsest: float = 0.0) -> None:
        """Take a solve into the frames. One from a checkpoint is no finer than `coarsest`."""
        self._learn_scale(recording)
        cut = max(self.cut, coarsest)
        of_samples = max(min(cut, (self.options.interpolation_tol or np.inf) / 100), ROUND_OFF)
        with phase("frame"):
            self.reducer.add(recording, Cuts(cut, of_samples))
        self.held.append(Solve(recording.point, cut))
        if self.problem.nonlinear and self.options.lipschitz:
            self._linearise(recording)

    def save(self) -> None:
        if self.checkpoint:
            frames, scales = self.reducer.frames, self.reducer.view.scales
            write_checkpoint(self.checkpoint, self.original, frames, self.held, scales)

    def _linearise(self, recording: Recording) -> None:
        """Find the constants of the paper's estimator along this trajectory."""
        alone, box = self.options.lipschitz == "nearest", self.problem.parameters
        self._corrections.append(
            corrections(self.reducer.norms, recording.point, recording.state, alone)
        )
        unit = box.to_unit(self.points)[:, : len(box)]
        self.reducer.linearised = Linearised(unit, np.stack(self._corrections, axis=2), alone)

    def _learn_scale(self, recording: Recording) -> None:
        """Find what a tolerance of 1 stands for, relative to the norm of the unknowns."""
        problem, options, scheme = self.problem, self.options, self.problem.scheme
        is_final = options.relative and options.time_norm == "final"
        first, largest, sizes, changes = recording.state(scheme.first_shown), 0.0, [], []
        for _, states in recording.blocks(0, scheme.steps + 1):
            largest = max(largest, states.max(), -states.min())
            if self._scale is None or not options.relative:
                unknowns = self.reducer.lifted.unknowns(states, recording.point)
                sizes.append(rough_norms(problem, unknowns))
                changes.append(rough_norms(problem, states - first))
        size = np.abs(recording.state(scheme.steps)).max() if is_final else largest
        if size < 1e20 * TINY and largest:
            raise ProblemError(
                f"the {'final state' if is_final else 'solution'} is of size {size:.1g}, too small "
                "to measure errors against. Rescale the problem's units, or use time_norm='l2'."
            )
        if not sizes:
            return
        norm, change = (scheme.norm(np.concatenate(x), options.time_norm) for x in (sizes, changes))
        if not options.relative:
            self._scale = max(self._scale or 0.0, float(norm))
        else:  # a power of ten, so that a resumed build finds the same
            share = change / norm if _LEAST_SHARE * norm < change < norm else 1.0
            self._scale = float(10.0 ** np.floor(-np.log10(share)))

    def _explained(self, point: Array, error: Exception) -> Exception:
        kept = ""
        if self.checkpoint:
            kept = f" The {len(self.held)} earlier solves are kept in '{self.checkpoint}'."
        if isinstance(error, FemromError):
            return type(error)(f"{error}{kept}")
        return SolveError(
            f"the full solve with {self.problem.parameters.describe(point)} failed: {error!r}. "
            f"Try problem.solve there, and check any workers' memory and logs.{kept}"
        )


def among(points: Array, others: Iterable[Array]) -> Flags:
    known = {point.tobytes() for point in others}
    return np.array([point.tobytes() in known for point in points], dtype=bool)
