"""The options of a build, checked."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ..base.errors import OptionError, listing, suggestion
from ..base.options import one_of, real_number, whole_number
from ..base.parallel import workers
from ..model.problem import Problem

_RANK_CAP = 400  # with a tolerance: ordinary problems stay well below it
_RANK_WITHOUT_TOL = 60
_LEAST = {"max_rank": 1, "seed": 0, "modes": 1, "fresh": 0, "max_frame": 4}
_CHOICES = {
    "method": ["two-level", "t-greedy", "pod-greedy"],
    "frame": ["auto", "residuals", "solves"],
    "spaces": ["auto", "moving", "fixed"],
    "time_norm": ["l2", "max", "final"],
    "bound": ["auto", "energy", "mass"],
}
_OPTIONAL_CHOICES = {
    "interpolation": ["per-step", "global"],
    "lipschitz": ["linearised", "nearest"],
}
_OWN_SPACES = {"t-greedy": "moving", "pod-greedy": "fixed"}


@dataclass(kw_only=True)
class Options:
    """See `reduce`. An option that is None or "auto" is chosen by the build."""

    tol: float
    output_tol: Any
    max_rank: Any
    method: str
    frame: str
    spaces: str
    seed: int
    relative: bool
    time_norm: str
    modes: int
    fresh: int
    bound: str
    interpolation: str | None
    interpolation_tol: float | None
    lipschitz: str | None
    frame_tol: float | None
    max_frame: int
    executor: Any

    def __post_init__(self) -> None:
        self.tol = real_number("tol", self.tol)
        if self.max_rank is None:
            self.max_rank = _RANK_CAP if self.tol else _RANK_WITHOUT_TOL
        for name, least in _LEAST.items():
            setattr(self, name, whole_number(name, getattr(self, name), least))
        for name in ("interpolation_tol", "frame_tol"):
            if getattr(self, name) is not None:
                setattr(self, name, max(real_number(name, getattr(self, name)), 1e-300))
        for name, choices in _CHOICES.items():
            one_of(name, getattr(self, name), choices)
        for name, choices in _OPTIONAL_CHOICES.items():
            if getattr(self, name) is not None:
                one_of(name, getattr(self, name), choices)
        workers(self.executor)

    def fit(self, problem: Problem) -> None:
        """Refuse what does not go with the problem or the method, and settle what they decide."""
        self._check_output_tol(list(problem.outputs))
        if own := _OWN_SPACES.get(self.method):
            if self.spaces not in ("auto", own) or self.frame == "residuals":
                raise OptionError(
                    f"method={self.method!r} makes {own} spaces from full solves, so it cannot "
                    f"take spaces={self.spaces!r} and frame={self.frame!r}. Use method='two-level'."
                )
            self.spaces, self.frame = own, "solves"
        if problem.nonlinear:
            if self.frame == "residuals":
                raise OptionError(
                    "frame='residuals' needs a linear problem: a nonlinear term is interpolated "
                    "from full solves. Leave frame out."
                )
            self.frame = "solves"
            if self.lipschitz and (problem.starts_steady or problem.has_implicit_terms):
                raise OptionError(
                    "lipschitz= asks for the paper's estimator, which is for explicit nonlinear "
                    "terms in steps of time. Leave it out."
                )
        if self.spaces == "auto" and problem.parameters.inputs and not problem.timed:
            self.spaces = "fixed"  # which serves every input, on any time grid
        if self.spaces == "auto" and (not self.tol or self.interpolation == "per-step"):
            self.spaces = "moving"

    def _check_output_tol(self, names: list[str]) -> None:
        if not isinstance(self.output_tol, Mapping):
            if self.output_tol is not None:
                self.output_tol = _limit("output_tol", self.output_tol)
            return
        for name in self.output_tol:
            if name not in names:
                raise OptionError(
                    f"output_tol names {name!r}, but the problem's outputs are {listing(names)}."
                    + (suggestion(name, names) or " Leave it out.")
                )
        self.output_tol = {n: _limit(f"output_tol[{n!r}]", v) for n, v in self.output_tol.items()}


def _limit(name: str, value: Any) -> float:
    if isinstance(value, float) and value == math.inf:
        return value
    if not real_number(name, value):
        raise OptionError(f"{name} must be positive, or inf to turn it off; got {value!r}.")
    return float(value)
