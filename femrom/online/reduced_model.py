"""The reduced model as its user sees it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..base.arrays import Array, Indices, Table
from ..base.errors import SolveError, warn
from ..expressions.parameters import Box
from ..model.affine import evaluate
from ..model.fingerprint import Fingerprint
from ..model.geometry import Geometry
from ..model.solution import ByOutput, Solution
from ..model.time import TimeGrid
from .sweep import NO_BOUND, Sweep, sweep
from .system import System
from .trajectory import Trajectory, owners


@dataclass(frozen=True)
class Iteration:
    """One round of a build: the largest `bound` over the training set at this `rank`.

    `stage` is "frame" while the two-level method grows its frame, whose width is then the rank,
    and otherwise "spaces". `selected` holds the parameter values that the round added.
    """

    stage: str
    rank: int
    bound: float
    full_solves: int
    selected: tuple[dict[str, float], ...]


@dataclass(frozen=True, eq=False, repr=False)
class ReducedModel:
    """A small model of a problem, with an error bound. Make one with `reduce` or `load`.

    method, tol: what the build was asked for.
    stop_reason: "tolerance", "max_rank", "stagnation" or "training_exhausted".
    history: the rounds of the build.
    full_solves: how many the build took.
    training_bound: the largest bound over the training set, in the measure of `tol`.
    unseen_bound: the same over fresh samples; None if the build drew none.
    """

    method: str
    tol: float
    stop_reason: str
    history: tuple[Iteration, ...]
    full_solves: int
    training_bound: float
    unseen_bound: float | None
    geometry: Geometry | None
    fingerprint: Fingerprint
    _system: System

    @property
    def parameters(self) -> Box:
        """The parameters, each with its `name`, `low`, `high` and `scale`."""
        return self._system.parameters

    @property
    def time(self) -> TimeGrid:
        return self._system.time

    @property
    def size(self) -> int:
        """d, the length of a state."""
        return int(self._system.windows[0].frame.shape[1])

    @property
    def output_names(self) -> list[str]:
        return [output.name for output in self._system.outputs]

    @property
    def ranks(self) -> Indices:
        """The dimension of the reduced space at each time, (K+1,)."""
        windows = owners(self._system.windows)
        return np.concatenate([window.steps.ranks[-len(steps) :] for _, window, steps in windows])

    @property
    def rank(self) -> int:
        """The largest of `ranks`."""
        return int(self.ranks.max())

    @property
    def windows(self) -> list[tuple[int, int]]:
        """The first and last step of each time window."""
        return [(window.start, window.stop) for window in self._system.windows]

    @property
    def interpolation_points(self) -> int:
        """The most points at which one step evaluates nonlinear terms."""
        return max(int(w.steps.point_counts.sum(axis=1).max()) for w in self._system.windows)

    @property
    def certified(self) -> bool:
        """Whether the bounds are proved wherever they are finite. Nonlinear ones are estimates."""
        return not self._system.nonlinear

    def sample(
        self, n: int, seed: int = 0, distributions: Mapping[Any, Any] | None = None
    ) -> Table:
        """The same table as `problem.sample`."""
        return self.parameters.sample(n, seed, distributions)

    def solve(self, values: Mapping[Any, float]) -> Solution:
        """Solve at one value of each parameter, given by name."""
        return self._solve(self.parameters.point(values))

    def sweep(
        self,
        table: Any,
        *,
        keep: str = "all",
        executor: Any = None,
        threads: int | None = None,
        progress: bool | None = None,
    ) -> Sweep:
        """Solve at every row of a mapping of columns, such as a DataFrame.

        `keep="outputs"` leaves out `bound`, and `keep="final"` all times but the last. Rows are
        spread over `threads` (by default all cores), or over an `executor`.
        """
        points = self.parameters.points(table)
        return sweep(self._system, self._solve, points, keep, executor, threads, progress)

    def lipschitz(self, values: Mapping[Any, float]) -> Array:
        """The logarithmic Lipschitz constant that the bound takes at each step, (K,).

        Errors may grow at this rate, or must decay where it is negative.
        """
        system, points = self._system, self.parameters.point(values)[None]
        table = self.parameters.table(points)
        operator = evaluate(system.operator, table, self.time.operator_times, 1)
        mass = evaluate(system.mass, table, np.zeros(1), 1)
        with np.errstate(all="ignore"):
            unit = self.parameters.to_unit(points)
            decay = system.stability.constants(self.time, operator, mass, unit).decay
        return np.nan_to_num(-decay[:, 0], nan=np.inf, posinf=np.inf) + np.zeros(self.time.steps)

    def _solve(self, point: Array) -> Solution:
        system, box = self._system, self.parameters
        run = system.run(point[None], coordinates=True)
        if run.failed[0]:
            k = int(np.argmin(np.isfinite(run.norms + run.outputs.sum(axis=0))))
            raise SolveError(
                f"the reduced solution blew up or is undefined at step {k} with "
                f"{box.describe(point)}. Check the full model there; if that is sound, build "
                "with wider ranges or a smaller tol."
            )
        if not (bounded := bool(np.isfinite(run.bound[-1, 0]))):
            warn(f"with {box.describe(point)}, {NO_BOUND}")
        return Solution(
            values=box.values(point),
            times=self.time.times,
            outputs=ByOutput(zip(self.output_names, run.outputs[..., 0], strict=True)),
            output_bounds=ByOutput(zip(self.output_names, run.output_bounds[..., 0], strict=True)),
            bound=run.bound[:, 0],
            relative_bound=float(run.relative_bound(self.time)[0]),
            certified=bounded and self.certified,
            geometry=self.geometry,
            _trajectory=Trajectory(system.windows, [z[..., 0] for z in run.coordinates]),
        )

    def __repr__(self) -> str:
        unseen = self.unseen_bound is not None
        status = "certified" if self.certified else "not certified"
        words = [
            f"rank {self.rank} for {self.size} values, by {self.method}",
            f"{self.full_solves} full solves, stopped on {self.stop_reason}",
            f"bound up to {self.unseen_bound if unseen else self.training_bound:.2g} on "
            f"{'unseen' if unseen else 'training'} values, {status}",
            ", ".join(map(str, self.parameters)) or "no parameters",
        ]
        return f"<ReducedModel: {'; '.join(words)}>"
