"""A term that is to be interpolated, and how well."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...base.arrays import Array, Indices
from ...base.errors import ProblemError, listing
from ...expressions.parameters import Box
from ...model.nonaffine import NonAffine
from .samples import Samples

# Where a term is below this fraction of its largest size, its error is measured against that.
# Relative accuracy in its faint tails would take many terms, and change no answer.
FAINT = 1e-3
_SCATTERED = 512  # samples in one draw, which is about as many as the most terms
_MOST_TRAJECTORIES = 8  # in one draw; a long time grid gets fewer, but at least two


@dataclass(frozen=True, eq=False, kw_only=True)
class Target:
    """A term with C formulas at P places, and the `times` at which the scheme needs it.

    scales: (C, P), which make its values comparable.
    sizes: from values (N, C, places) and those places, what to measure errors against, (N,).
    faint: no size counts as less than this fraction of the largest.
    order: that of the norm of an error over the places, 2 or infinity.
    accuracy: must be met, with no more than `most` terms.
    finest: is met too, as far as `cheap` terms go.
    """

    term: NonAffine
    box: Box
    times: Array
    scales: Array
    sizes: Callable[[Array, Indices], Array]
    faint: float
    order: float
    accuracy: float
    most: int
    finest: float = np.inf
    cheap: int = 0

    def scattered(self, seed: Any, count: int = _SCATTERED) -> Samples:
        return Samples.scattered(self.box, self.times, count, seed)

    def scaled(self, values: Array, places: Any) -> Array:
        """From values (N, C, places) to rows (N, C·places)."""
        return (values * self.scales[:, places]).reshape(len(values), -1)

    def too_many_terms(self) -> ProblemError:
        names = [leaf.value or "t" for leaf in self.term.formulas.unknowns]
        return ProblemError(
            f"{self.term.role} needs more than {self.most} terms to be separated from "
            f"{listing(names)}, as a sharp edge or a narrow spot does that moves with a parameter. "
            "Smooth it with tanh, narrow the ranges, or raise tol; to move an edge, make it that "
            "of a subdomain and move it with mapping=. The full model can be solved as it is."
        )


def at_every_step(
    term: NonAffine, box: Box, times: Array, seed: Any, most: int = _MOST_TRAJECTORIES
) -> Samples:
    """Trajectories through all the times. A term that does not hold t needs only the first."""
    times = times if term.formulas.holds("time") else times[:1]
    count = min(max(_MOST_TRAJECTORIES * _SCATTERED // len(times), 2), most)
    return Samples.trajectories(box, times, count, seed)
