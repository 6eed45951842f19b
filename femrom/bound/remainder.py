"""What the bound adds for data that were interpolated. It is measured on samples, not proved."""

from collections.abc import Mapping
from dataclasses import dataclass

from ..base.arrays import Array
from ..expressions.tree import Expression
from ..model.affine import evaluate
from ..model.scheme import Scheme
from .recursion import Residuals


@dataclass(frozen=True, eq=False)
class Remainder:
    """The sizes of what is left out, δ, within the ranges. That of matrices is in the residuals.

    source: the dual norm of δf.
    operator, mass: those of A δg and of M (δg⁺ − δg), for the Dirichlet values g.
    initial, state: `problem.norm` of δu(0), and of δg.
    gains, readings: for each output, the dual norm of δℓ, and |ℓ(δg)|.
    """

    source: Expression
    operator: Expression
    mass: Expression
    initial: Expression
    state: Expression
    gains: tuple[Expression, ...]
    readings: tuple[Expression, ...]

    def add_to_residuals(
        self,
        residuals: Residuals,
        floors: Array,
        table: Mapping[str, Array],
        scheme: Scheme,
        is_start: bool,
    ) -> None:
        """`floors` is the part of the residuals that an adjoint cannot correct, if there is one."""

        def sizes(e: Expression, times: Array) -> Array:
            return evaluate([e], table, times, residuals.steps.shape[1])[:, 0]

        loads = sizes(self.source, scheme.source_times) + sizes(
            self.operator, scheme.operator_times
        )
        stored = sizes(self.mass, scheme.times[:1])
        extra = scheme.dt[:, None] * loads + scheme.storage[:, None] * stored
        residuals.steps[:] += extra
        floors += extra[: len(floors)] if len(floors) else 0.0
        if is_start:
            residuals.jumps[0] += sizes(self.initial, scheme.times[:1])[0]

    def add_to_bounds(
        self,
        bound: Array,
        output_bounds: Array,
        norms: Array,
        table: Mapping[str, Array],
        scheme: Scheme,
    ) -> None:
        """`bound` and the reduced states' `norms` are (S+1, N)."""
        state, *rest = evaluate(
            [self.state, *self.gains, *self.readings], table, scheme.times, bound.shape[1]
        ).transpose(1, 0, 2)
        bound += state
        for total, gain, reading in zip(output_bounds, rest, rest[len(self.gains) :], strict=False):
            total += reading + (gain * (norms + bound) if gain.any() else 0.0)
