"""The result of one solve, full or reduced."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..base.arrays import Array
from ..base.errors import OptionError, OutputError, listing, suggestion
from ..base.guarantees import Guarantee, label
from ..base.options import step_number
from .geometry import Geometry


class ByOutput(dict[str, Any]):
    """Results by the name of their output."""

    def __missing__(self, name: str) -> Any:
        mend = suggestion(name, self) or " Define it in the problem's outputs."
        raise OutputError(f"there is no output {name!r}; the problem has {listing(self)}.{mend}")


class Estimates(NamedTuple):
    state: Array
    relative: float
    outputs: dict[str, Array]


@dataclass(frozen=True, eq=False, repr=False)
class Solution:
    """A trajectory at one parameter value.

    values: the parameters, by name.
    times: (K+1,).
    outputs, output_bounds: (K+1,) each, by name.
    bound: (K+1,), on `problem.norm` of the difference from the full model, whose own is zero.
    relative_bound: the L²(0,T) norm of `bound` over that of the solution.
    guarantee: "proved", "sampled", "estimated" or "none", for the weakest of these bounds.
    output_guarantees: the same for each output's bound, by name.
    """

    values: dict[str, float]
    times: Array
    outputs: dict[str, Array]
    output_bounds: dict[str, Array]
    bound: Array
    relative_bound: float
    guarantee: Guarantee
    output_guarantees: dict[str, Guarantee]
    geometry: Geometry | None
    _trajectory: Any  # indexed by step, and convertible to an array (K+1, d)
    _rates: Any = None  # the same for u′, in a problem of second order
    _estimate: Callable[[], Estimates] | None = None  # None for the full model

    @property
    def certified(self) -> bool:
        """Whether all the bounds are proved."""
        return self.guarantee == "proved"

    @cached_property
    def states(self) -> Array:
        """All states, (K+1, d), built on first use."""
        return np.asarray(self._trajectory)

    @cached_property
    def rates(self) -> Array:
        """u′ at all times, (K+1, d), in a problem with `inertia`. The bound is not on these."""
        if self._rates is None:
            raise OptionError(
                "only a problem with inertia has rates. Use numpy.gradient of states."
            )
        return np.asarray(self._rates)

    @property
    def estimate(self) -> Array:
        """The likely error, (K+1,), which is not proved. It is worked out on first use."""
        return self._estimates.state

    @property
    def relative_estimate(self) -> float:
        return self._estimates.relative

    @property
    def output_estimates(self) -> dict[str, Array]:
        return self._estimates.outputs

    @cached_property
    def _estimates(self) -> Estimates:
        if self._estimate is None:
            return Estimates(self.bound, self.relative_bound, self.output_bounds)
        return self._estimate()

    def state(self, k: int) -> Array:
        """The state at step k, (d,). A negative k counts from the end."""
        return self._trajectory[step_number(k, len(self.times))]

    def __repr__(self) -> str:
        words = [f"{name}={value:g}" for name, value in self.values.items() if not np.ndim(value)]
        words.append(f"{len(self.times) - 1} steps" if len(self.times) > 1 else "steady")
        if isinstance(self._trajectory, np.ndarray):
            words.append("full model")
        else:
            words.append(f"relative bound {self.relative_bound:.2g}{label(self.guarantee)}")
        for name, series in self.outputs.items():
            words.append(f"{name} ends at {series[-1]:.6g} ± {self.output_bounds[name][-1]:.2g}")
        return f"<Solution: {', '.join(words)}>"


def ratio(error: Array, size: Array) -> Array:
    """error / size, where 0 / 0 is 0 and anything undefined is infinite."""
    with np.errstate(all="ignore"):
        quotient = np.where(error == 0, 0.0, error / size)
    return np.where(np.isnan(quotient), np.inf, quotient)
