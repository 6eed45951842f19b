"""The options of a build, checked."""

from dataclasses import dataclass
from typing import Any

from ..base.options import one_of, real_number, whole_number
from ..base.parallel import workers


@dataclass
class Options:
    """See `reduce`. An option that is None is chosen by the build."""

    tol: float
    max_rank: int
    method: str
    seed: int
    relative: bool
    time_norm: str
    modes: int
    fresh: int
    bound: str
    interpolation: str | None
    interpolation_tol: float | None
    lipschitz: str
    frame_tol: float | None
    max_frame: int
    executor: Any

    def __post_init__(self) -> None:
        self.tol = real_number("tol", self.tol)
        for name, least in {
            "max_rank": 1,
            "seed": 0,
            "modes": 1,
            "fresh": 0,
            "max_frame": 4,
        }.items():
            setattr(self, name, whole_number(name, getattr(self, name), least))
        for name in ("interpolation_tol", "frame_tol"):
            if getattr(self, name) is not None:
                setattr(self, name, max(real_number(name, getattr(self, name)), 1e-300))
        if self.interpolation is None:
            self.interpolation = "global" if self.method == "pod-greedy" else "per-step"
        one_of("method", self.method, ["two-level", "t-greedy", "pod-greedy"])
        one_of("time_norm", self.time_norm, ["l2", "max", "final"])
        one_of("bound", self.bound, ["auto", "energy", "mass"])
        one_of("interpolation", self.interpolation, ["per-step", "global"])
        one_of("lipschitz", self.lipschitz, ["linearised", "nearest"])
        workers(self.executor)
