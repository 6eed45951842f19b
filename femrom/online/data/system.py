"""The reduced system: all that a query needs, as plain data."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...base.errors import OptionError
from ...base.guarantees import Guarantee, weakest
from ...bound.estimate import Margin
from ...bound.outputs import Output
from ...bound.remainder import Remainder
from ...bound.stability import Stability
from ...expressions.parameters import Box
from ...model.time.grid import TimeGrid
from ...model.time.scheme import Scheme
from ..window import Steps, Window
from .terms import Sides, Terms


@dataclass(frozen=True, eq=False)
class Adjoint:
    """The adjoint of output number `output`, in a fixed space W.

    `steps` are those of the problem with Aᵀ for A. Its loads and its readouts are the output's
    terms, and it has no initial value and no lifting.
    """

    output: int
    steps: Steps

    @cached_property
    def error_equation(self) -> Steps:
        """The steps with A again, whose loads are the coordinates in W. They have no residual."""
        steps, rank, terms = self.steps, self.steps.rank, self.steps.implicit.shape[1]
        on_old_state = steps.explicit[:, :, : -steps.readouts.shape[1]]
        return replace(
            steps,
            implicit=np.ascontiguousarray(steps.implicit.swapaxes(2, 3)),
            explicit=np.concatenate([on_old_state, -np.eye(rank)[None]], axis=2),
            residual=np.empty(0),
            residual_shapes=np.array([[0, (terms + 1) * rank]]),
            roundoff=np.zeros(2 * terms + rank),
        )


@dataclass(frozen=True, eq=False)
class System:
    """A problem's coefficients, and its parts reduced window by window.

    timed: names what depends on t other than through an input, or is empty.
    smoothing: τ of `OutputNorms`.
    bounds_by_residuals: the bound follows from the residuals, as in a proof.
    bounds_by_estimate: elsewhere, or where that is infinite, it is the estimate with the `margin`.
        A model that has failed its checks has neither, and its bounds are infinite.
    margin: None unless the estimate was checked against full solves.
    remainder: None unless data were interpolated. The bound then holds within the ranges only.
    """

    parameters: Box
    time: TimeGrid
    starts_steady: bool
    timed: str
    terms: Terms
    outputs: tuple[Output, ...]
    smoothing: float
    stability: Stability
    windows: tuple[Window, ...]
    adjoints: tuple[Adjoint, ...] = ()
    bounds_by_residuals: bool = True
    bounds_by_estimate: bool = False
    margin: Margin | None = None
    remainder: Remainder | None = None

    @cached_property
    def scheme(self) -> Scheme:
        return Scheme.of(self.time, self.starts_steady)

    @cached_property
    def sides(self) -> Sides:
        return Sides.of(self.scheme)

    @cached_property
    def state_guarantee(self) -> Guarantee:
        """The best that a bound on the state can have. An answer may have a weaker one."""
        if not self.bounds_by_residuals:
            return "estimated" if self.bounds_by_estimate else "none"
        if self.terms.nonlinear:  # whose constants come from a few solves, as in the paper
            return "estimated"
        return "sampled" if self.remainder and self.remainder.affects_state else "proved"

    @cached_property
    def output_guarantees(self) -> dict[str, Guarantee]:
        """The same for each output. It is weaker if the output itself was interpolated."""
        gains = self.remainder.gains if self.remainder else [None] * len(self.outputs)
        return {
            output.name: weakest(self.state_guarantee, "proved" if gain is None else "sampled")
            for output, gain in zip(self.outputs, gains, strict=True)
        }

    @cached_property
    def guarantee(self) -> Guarantee:
        """The weakest of those."""
        return weakest(self.state_guarantee, *self.output_guarantees.values())

    @cached_property
    def tie(self) -> str:
        """Why the system is tied to its own time grid, with the mend; empty if it is not."""
        if not self.time.steps:
            return "it is steady. Define the problem with a time grid."
        if self.timed:
            return (
                f"{self.timed} depends on t. Make what varies in time an Input, or build on the "
                "other grid."
            )
        if len(self.windows) > 1 or not self.windows[0].steps.fixed:
            return "its spaces or its interpolation move with time. Build it with spaces='fixed'."
        if self.terms.nonlinear and self.bounds_by_residuals:
            return "the paper's estimator is made for each step. Build it without lipschitz=."
        return ""

    def on(self, time: TimeGrid) -> "System":
        """The same system on another time grid. Its outputs are not corrected by adjoints."""
        if not isinstance(time, TimeGrid) or not time.steps:
            raise OptionError(f"time must be a TimeGrid(end, steps); got {time!r:.80}.")
        if self.tie:
            raise OptionError(f"the model is tied to its own time grid, because {self.tie}")
        own = self.time
        if (time.theta, time.source_theta) != (own.theta, own.source_theta):
            raise OptionError(
                f"the model was built for theta={own.theta!r} and source_theta="
                f"{own.source_theta!r}, and {time!r} differs. Give it the same two."
            )
        if not own.theta and (own.uneven or time.uneven or abs(time.dt / own.dt - 1) > 1e-14):
            raise OptionError(
                "the bound of explicit steps is made for their length. Keep equal steps of "
                "that length, or build with theta=0.5 or 1."
            )
        window = replace(self._uncorrected, stop=time.steps + self.starts_steady)
        box = self.parameters.on(time.times)
        return replace(self, parameters=box, time=time, windows=(window,), adjoints=())

    @cached_property
    def _uncorrected(self) -> Window:
        window = self.windows[0]
        if not self.adjoints:
            return window
        finer = window.finer and replace(window.finer, tests=None)
        return replace(window, steps=replace(window.steps, tests=None), finer=finer)
