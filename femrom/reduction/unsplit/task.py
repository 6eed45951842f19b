"""A term that is to be interpolated, and how well."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...base.arrays import TINY, Array, Indices
from ...base.errors import ProblemError, listing
from ...expressions.parameters import Box
from ...model.unsplit import Unsplit
from .occasions import Occasions

_SAMPLES = 512  # fresh ones for each attempt, which join the training set if they fail


@dataclass(frozen=True, eq=False, kw_only=True)
class Task:
    """A term, the `times` at which it is needed, and how well to interpolate it.

    scales: (C, P), which make its values comparable.
    sizes: from values (N, C, places) and those places, what to measure errors against, (N,).
    order: that of the norm over the places.
    accuracy: must be met, with no more than `most` terms.
    finest: is met too, as far as `cheap` terms go.
    """

    term: Unsplit
    box: Box
    times: Array
    scales: Array
    sizes: Callable[[Array, Indices], Array]
    order: float
    accuracy: float
    most: int
    finest: float = np.inf
    cheap: int = 0

    def draw(self, attempt: int, count: int = _SAMPLES) -> Occasions:
        return Occasions.draw(self.box, self.times, count, [attempt, count])

    def scaled(self, occasions: Occasions, places: Any) -> Array:
        """(N, C·places)."""
        values = occasions.values(self.term, places) * self.scales[:, places]
        return values.reshape(len(values), -1)

    def relative(self, occasions: Occasions, places: Indices) -> tuple[Array, Array]:
        """The scaled values over their sizes, and those sizes."""
        values = occasions.values(self.term, places)
        sizes = np.maximum(self.sizes(values, places), TINY)
        return (values * self.scales[:, places]).reshape(len(sizes), -1) / sizes[:, None], sizes


def too_many(task: Task) -> ProblemError:
    names = [leaf.value or "t" for leaf in task.term.formulas.unknowns]
    return ProblemError(
        f"{task.term.role} needs more than {task.most} terms to be separated from "
        f"{listing(names)}, as a sharp edge or a narrow spot does that moves with a parameter. "
        "Smooth it with tanh, narrow the ranges, or raise tol; to move an edge, make it that of a "
        "subdomain and move it with mapping=. The full model can be solved as it is."
    )
