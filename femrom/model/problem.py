"""The full model as its user sees it."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..base.arrays import Table
from ..base.errors import OptionError
from .equation import Equation
from .fingerprint import Fingerprint, fingerprint
from .outputs import Readout
from .second_order import first_order
from .solution import ByOutput, Solution
from .solve.newmark import motion
from .solve.solver import march
from .time.grid import TimeGrid
from .time.load_times import on_grid


@dataclass(eq=False, repr=False)
class Problem(Equation):
    """A full model. Make one with `from_forms` or `from_matrices`."""

    def solve(self, values: Mapping[Any, Any]) -> Solution:
        """Solve the full model. `values` has a number for each parameter, and for each input a
        number, a `Signal`, an expression in t, or its values at `time.times`."""
        point = self.parameters.point(values)
        hidden, times, rates = self.scheme.first_shown, self.time.times, None
        if self.inertia:
            states, rates = np.empty((2, self.scheme.steps + 1, self.size))
            for k, pair in enumerate(motion(self, point)):
                states[k], rates[k] = pair
        else:
            states = march(self, point)
        series = Readout(self, point).series(states)[:, hidden:]
        outputs = ByOutput(zip(self.outputs, series, strict=True))
        return Solution(
            values=self.parameters.values(point),
            times=times,
            outputs=outputs,
            output_bounds=ByOutput({name: np.zeros(len(times)) for name in outputs}),
            bound=np.zeros(len(times)),
            relative_bound=0.0,
            guarantee="proved",
            output_guarantees=ByOutput(dict.fromkeys(outputs, "proved")),
            geometry=self.geometry and self.geometry.at(self.parameters.values(point)),
            _trajectory=states[hidden:],
            _rates=None if rates is None else rates[hidden:],
        )

    def on(self, time: TimeGrid) -> "Problem":
        """The same problem on another time grid, if t enters it through inputs alone."""
        if not isinstance(time, TimeGrid) or not time.steps:
            raise OptionError(f"time must be a TimeGrid(end, steps); got {time!r:.80}.")
        if self.scheme.is_steady:
            raise OptionError(
                "the problem is steady, so it takes no time grid. Define it with one."
            )
        if self.second_order is not None:
            raise OptionError(
                "put the problem with inertia on the other grid, not its first_order."
            )
        if self.timed:
            raise OptionError(
                f"the problem is tied to its own time grid, because {self.timed} depends on t. "
                "Make what varies in time an Input, or define the problem on the other grid."
            )
        check_theta(time.theta, self.starts_steady, bool(self.inertia))
        if not time.theta and self.has_implicit_terms:
            raise OptionError(
                "the nonlinear terms are implicit, but theta is 0. Use theta=0.5 or 1."
            )
        change = on_grid(time)
        return self.with_terms(
            time=time,
            parameters=self.parameters.on(time.times),
            operator=self.operator.changed(change),
            nonlinear=tuple(n.with_theta(time.theta).changed(change) for n in self.nonlinear),
        )

    @cached_property
    def first_order(self) -> "Problem":
        """With inertia, the problem for (u, u′), whose norm is the energy; else this problem."""
        return first_order(self) if self.inertia else self

    def sample(
        self, n: int, seed: int = 0, distributions: Mapping[Any, Any] | None = None
    ) -> Table:
        """A table of n low-discrepancy values, spread over the ranges.

        `distributions` maps names to SciPy distributions to draw from instead.
        """
        return self.parameters.sample(n, seed, distributions)

    @cached_property
    def fingerprint(self) -> Fingerprint:
        """What tells this problem from others, for model files and checkpoints."""
        return fingerprint(self)

    def __repr__(self) -> str:
        steps = f"{self.time.steps} steps to t={self.time.end:g} with theta={self.time.theta:g}"
        words = [
            f"{'nonlinear' if self.nonlinear else 'linear'}, {self.size} values",
            steps if self.time.steps else "steady",
            ", ".join(map(str, self.parameters)) or "no parameters",
        ]
        if self.parameters.inputs:
            words.append(f"inputs {', '.join(map(str, self.parameters.inputs))}")
        if self.outputs:
            words.append(f"outputs {', '.join(self.outputs)}")
        return f"<Problem: {'; '.join(words)}>"


def check_theta(theta: float, starts_steady: bool, has_inertia: bool) -> None:
    if theta == 0 and (starts_steady or has_inertia):
        what = "inertia" if has_inertia else "initial='steady'"
        raise OptionError(f"{what} needs implicit steps, but theta is 0. Use theta=0.5 or 1.")
