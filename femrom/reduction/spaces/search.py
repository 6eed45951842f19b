"""The least rank that meets a target, in few trials."""

from collections.abc import Callable
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from ...base.arrays import Array

Model = TypeVar("Model")

_HOPELESS = 1.15  # a rank whose predicted score is this far over the target is not tried
_AT_FLOOR = 1.3  # a score within this factor of the floor does not follow the tails
_NEAR = 0.03  # of the rank: fewer vectors than this are not worth another trial


class Searched(NamedTuple, Generic[Model]):
    """The best `model`, its rank, and the score at every rank that was tried."""

    model: Model
    rank: int
    scores: dict[int, float]

    @property
    def score(self) -> float:
        return self.scores[self.rank]


def predicted_rank(tails: Array, effectivity: float, target: float) -> int:
    """`effectivity` is a model's score over the tail at its rank."""
    return int(np.count_nonzero(effectivity * tails > target))


def least_rank(
    trial: Callable[[int], tuple[Model, float]],
    tails: Array,
    target: float,
    most: int,
    guess: int,
    least: int = 0,
    floor: float = 0.0,
) -> Searched[Model]:
    """Start at `guess`, and let each trial predict the next. If all fail, the rank is `most`.

    No rank below `least` is tried. `floor` is the score that remains at any rank.
    """
    most = min(most, int(np.count_nonzero(tails)))
    failed, passed, rank = min(least, most) - 1, most + 1, min(max(guess, least), most)
    scores: dict[int, float] = {}
    while True:
        model, scores[rank] = trial(rank)
        if scores[rank] <= target or passed > most:
            best = model, rank
        failed, passed = (failed, rank) if scores[rank] <= target else (rank, passed)
        stride = 1 + int(_NEAR * rank)
        if failed == most or (passed <= most and passed - failed <= stride):
            break
        effectivity = min(scores[rank] / max(tails[rank], 1e-300), 1e100)
        is_at_floor = scores[rank] < min(_AT_FLOOR * floor, target / 2)
        is_telling = np.isfinite(scores[rank]) and not is_at_floor
        is_hopeless = passed <= most and effectivity * tails[passed - stride] > _HOPELESS * target
        if is_hopeless and not is_at_floor:
            break
        wanted = predicted_rank(tails, effectivity, target)
        if not is_telling:  # a model that blew up predicts nothing, nor does one at the floor
            wanted = (failed + passed) // 2 if passed <= most else 2 * rank
        rank = min(max(wanted, failed + stride), passed - stride if passed <= most else most)
        rank = max(rank, failed + 1)
    return Searched(*best, scores)
