"""What the bound adds for data that were interpolated. It is measured on samples, not proved."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..base.arrays import Array
from ..expressions.tree import Expression
from ..model.affine import evaluate
from ..model.time.scheme import Scheme
from .recursion import Residuals


class OperatorOnDirichlet(NamedTuple):
    """A term c·A of the operator on δg. A step takes c at one time, but δg at both of its ends.

    factor: |c|.  size: the dual norm of A δg.
    """

    factor: Expression
    size: Expression


@dataclass(frozen=True, eq=False)
class Remainder:
    """The sizes of what is left out, δ, within the ranges. That of matrices is in the residuals.

    affects_state: false if only outputs were interpolated.
    source: the dual norm of δf.
    operator, mass: those of A δg and of M δg, for the Dirichlet values g.
    initial, state: `problem.norm` of δu(0), and of δg.
    gains: for each output ℓ, the dual norm of δℓ, or None if ℓ was not interpolated.
    readings: for each output, |ℓ(δg)|.
    """

    affects_state: bool
    source: Expression
    operator: tuple[OperatorOnDirichlet, ...]
    mass: Expression
    initial: Expression
    state: Expression
    gains: tuple[Expression | None, ...]
    readings: tuple[Expression, ...]

    def add_to_residuals(
        self,
        residuals: Residuals,
        floors: Array,
        table: Mapping[str, Array],
        scheme: Scheme,
        is_start: bool,
    ) -> None:
        """Add dt δf − dt A (θ δg⁺ + (1−θ) δg) − m M (δg⁺ − δg), by the triangle inequality.

        `floors` is the part of the residuals that an adjoint cannot correct, if there is one.
        """
        count = residuals.steps.shape[1]
        dt, theta, storage = scheme.dt[:, None], scheme.theta[:, None], scheme.storage[:, None]

        def at(times: Array, size: Expression) -> Array:
            return evaluate([size], table, times, count)[:, 0]

        def at_both_ends(size: Expression) -> tuple[Array, Array]:
            sizes = at(scheme.times, size)
            return (sizes[:-1], sizes[1:]) if len(sizes) > 1 else (sizes, sizes)

        extra = dt * at(scheme.source_times, self.source) + storage * sum(at_both_ends(self.mass))
        for factor, size in self.operator:
            before, after = at_both_ends(size)
            blended = theta * after + (1 - theta) * before
            extra = extra + dt * at(scheme.operator_times, factor) * blended
        residuals.steps[:] += extra
        if len(floors):
            floors += extra
        if is_start:
            residuals.jumps[0] += at(scheme.times[:1], self.initial)[0]

    def add_to_bounds(
        self,
        bound: Array,
        output_bounds: Array,
        norms: Array,
        table: Mapping[str, Array],
        scheme: Scheme,
    ) -> None:
        """Add δg to the state's `bound`, and ℓ(δg) + δℓ(u) to those of the outputs.

        `bound` and the reduced states' `norms` are (S+1, N).
        """

        def at_all_times(size: Expression) -> Array:
            return evaluate([size], table, scheme.times, bound.shape[1])[:, 0]

        bound += at_all_times(self.state)
        for total, gain, reading in zip(output_bounds, self.gains, self.readings, strict=True):
            total += at_all_times(reading)
            if gain is not None:
                total += at_all_times(gain) * np.add(norms, bound)
