"""The reduced model as its user sees it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ..base.arrays import Array, Indices, Table
from ..base.guarantees import Guarantee, label, weakest
from ..expressions.parameters import Box
from ..model.fingerprint import Fingerprint
from ..model.geometry import Geometry
from ..model.solution import ByOutput, Solution
from ..model.time.grid import TimeGrid
from .data.system import System
from .data.trajectory import owners
from .queries.alarms import Alarm
from .queries.gradient import Gradient, gradient
from .queries.single import solve
from .queries.state_space import state_space
from .queries.stepper import Stepper
from .queries.sweep import Sweep, sweep
from .run.query import Query


@dataclass(frozen=True)
class Iteration:
    """One round of a build: the largest `bound` over the training set at this `rank`.

    `stage` is "frame" while the two-level method grows its frame, whose width is then the rank,
    and otherwise "spaces". `selected` holds the parameter values that the round added. If
    `is_estimate`, the round went by the estimate, and `bound` holds that.
    """

    stage: str
    rank: int
    bound: float
    full_solves: int
    selected: tuple[dict[str, float], ...]
    is_estimate: bool = False


@dataclass(frozen=True, eq=False, repr=False)
class ReducedModel:
    """A small model of a problem, with an error bound. Make one with `reduce` or `load`.

    method, tol: what the build was asked for.
    frame: what the frames grew from: "residuals" or "solves".
    stop_reason: "tolerance", "estimate", "max_rank", "stagnation", "training_exhausted" or
        "time_limit".
    history: the rounds of the build.
    full_solves: how many the build took.
    training_bound: the largest bound over the training set, in the measure of `tol`.
    unseen_bound: the same over fresh samples; None if the build drew none.
    unseen_estimate: the largest estimate there, if the build stopped on it; else None.
    """

    method: str
    tol: float
    frame: str
    stop_reason: str
    history: tuple[Iteration, ...]
    full_solves: int
    training_bound: float
    unseen_bound: float | None
    unseen_estimate: float | None
    geometry: Geometry | None
    fingerprint: Fingerprint
    _system: System
    _alarm: Alarm | None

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
    def input_names(self) -> list[str]:
        return self.parameters.input_names

    @property
    def ranks(self) -> Indices:
        """The dimension of the reduced space at each time, (K+1,)."""
        windows = owners(self._system.windows, self._system.scheme.first_shown)
        return np.concatenate([window.steps.ranks[-len(steps) :] for _, window, steps in windows])

    @property
    def rank(self) -> int:
        """The largest of `ranks`."""
        return int(self.ranks.max())

    @property
    def windows(self) -> list[tuple[int, int]]:
        """The first and last step of each time window."""
        hidden = self._system.scheme.first_shown
        return [(max(w.start - hidden, 0), w.stop - hidden) for w in self._system.windows]

    @property
    def spaces(self) -> str:
        """Either "fixed", if each window has one space for all its steps, or "moving"."""
        return "fixed" if all(w.is_fixed for w in self._system.windows) else "moving"

    @property
    def interpolation_points(self) -> int:
        """The most points at which one step evaluates nonlinear terms."""
        samplings = [window.steps.sampling for window in self._system.windows]
        return max((int(s.counts.sum(axis=1).max()) for s in samplings if s), default=0)

    @property
    def guarantee(self) -> Guarantee:
        """How far the weakest bound can be trusted: "proved", "sampled", "estimated" or "none".

        It is "none" if the build met values with no finite bound. Each answer has its own.
        """
        return weakest(self._system.guarantee, self._worst_case)

    @property
    def output_guarantees(self) -> dict[str, Guarantee]:
        """The same for each output's bound, by name."""
        own = self._system.output_guarantees
        return ByOutput({name: weakest(kind, self._worst_case) for name, kind in own.items()})

    @property
    def certified(self) -> bool:
        """Whether the `guarantee` is "proved"."""
        return self.guarantee == "proved"

    @property
    def _worst_case(self) -> Guarantee:
        if not math.isfinite(self.training_bound + (self.unseen_bound or 0)):
            return "none"
        return "estimated" if self._system.bounds_by_estimate else "proved"

    def sample(
        self, n: int, seed: int = 0, distributions: Mapping[Any, Any] | None = None
    ) -> Table:
        """The same table as `problem.sample`."""
        return self.parameters.sample(n, seed, distributions)

    def solve(self, values: Mapping[Any, Any], *, time: TimeGrid | None = None) -> Solution:
        """Solve at one value of each parameter, given by name.

        An input is a number, a `Signal`, an expression in t, or its values at the times. `time`
        is another span or step, for a model in which t enters through inputs alone.
        """
        system = self._system if time is None else self._system.on(time)
        return solve(system, self._alarm, self.geometry, system.parameters.point(values))

    def sweep(
        self,
        table: Any,
        *,
        keep: str = "all",
        executor: Any = None,
        threads: int | None = None,
        progress: bool | None = None,
        time: TimeGrid | None = None,
    ) -> Sweep:
        """Solve at every row of a mapping of columns, such as a DataFrame.

        `keep="outputs"` leaves out `bound`, and `keep="final"` all times but the last. Rows are
        spread over `threads` (by default all cores), or over an `executor`. `time` is as in
        `solve`.
        """
        system = self._system if time is None else self._system.on(time)
        points = system.parameters.points(table)
        return sweep(
            system,
            self._alarm,
            partial(solve, system, self._alarm, self.geometry),
            points,
            keep=keep,
            executor=executor,
            threads=threads,
            progress=progress,
        )

    def gradient(self, values: Mapping[Any, Any], *, time: TimeGrid | None = None) -> Gradient:
        """The derivatives of the outputs: `result[output][parameter]`, each (K+1,).

        They are those of the reduced model, and have no bound. Inputs are held as they are given.
        """
        system = self._system if time is None else self._system.on(time)
        return gradient(system, system.parameters.point(values))

    def stepper(self, values: Mapping[Any, float], dt: float | None = None) -> Stepper:
        """A model that advances by one step at each call of its `step(inputs)`.

        `values` has the parameters, and may have the inputs at t = 0.
        """
        return Stepper(self._system, values, dt)

    def state_space(self, values: Mapping[Any, float], *, about: str = "zero") -> Any:
        """The continuous `scipy.signal.StateSpace` of a linear model, at these parameters.

        values: the parameters, and the inputs at t = 0. An input that is left out is 0.
        about: with "zero", inputs and outputs are the model's own, and loads that are no inputs
            add a last state that stays 1. With "steady", states, inputs and outputs are deviations
            from the steady state under `values`. That adds no pole at 0, so it suits control.

        The result also has `initial_state`, `input_names`, `output_names`, and the `input_offsets`
        and `output_offsets` from which the deviations count.
        """
        return state_space(self._system, values, about)

    def lipschitz(self, values: Mapping[Any, float]) -> Array:
        """The logarithmic Lipschitz constant that the bound takes at each step, (K,).

        Errors may grow at this rate, or must decay where it is negative.
        """
        scheme = self._system.scheme
        with np.errstate(all="ignore"):
            decay = Query(self._system, self.parameters.point(values)[None]).constants().decay[:, 0]
        rates = np.nan_to_num(-decay, nan=np.inf, posinf=np.inf) + np.zeros(scheme.steps)
        return rates[scheme.first_shown if scheme.span else 0 :]

    def __repr__(self) -> str:
        unseen = self.unseen_bound is not None
        words = [
            f"rank {self.rank} for {self.size} values, by {self.method}",
            f"{self.full_solves} full solves, stopped on {self.stop_reason}",
            f"bound up to {self.unseen_bound if unseen else self.training_bound:.2g} on "
            f"{'unseen' if unseen else 'training'} values{label(self.guarantee)}",
            ", ".join(map(str, self.parameters)) or "no parameters",
        ]
        if self.unseen_estimate is not None:
            words.insert(3, f"estimate up to {self.unseen_estimate:.2g}, not proved")
        words += [f"inputs {', '.join(self.input_names)}"] * bool(self.input_names)
        return f"<ReducedModel: {'; '.join(words)}>"
