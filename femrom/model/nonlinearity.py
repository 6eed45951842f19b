"""The one form that every nonlinear term takes."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ..base.arrays import Array, Sparse
from ..expressions.tree import Expression
from .affine import at
from .time.scheme import Scheme


class Moment(NamedTuple):
    """What a term's expressions are evaluated at, in the order of an `Expression`'s arguments."""

    values: Mapping[str, Any]
    time: float
    inputs: list[Array]
    step: float = 1.0


@dataclass(frozen=True, eq=False)
class Nonlinearity:
    """n = test @ function(inputs[0] @ w₀, ..., inputs[s-1] @ wₛ₋₁, *positions), at P points.

    inputs: s matrices (P, d).  positions: (dimension, P).  test: (d, P).
    slopes[j] is the derivative of `function` by input j.
    blends: in a step from u to u⁺, wⱼ = (1 − blends[j])·u + blends[j]·u⁺. All are 0 in an explicit
        term, and θ in an implicit one. In a step to a steady state, all count as 1.

    A capacity is the function (H(input 0) − H(input 1)) / step, with the blends (1, 0, θ, …).
    """

    function: Expression
    slopes: tuple[Expression, ...]
    inputs: tuple[Sparse, ...]
    positions: Array
    test: Sparse
    blends: tuple[float, ...]

    @property
    def is_implicit(self) -> bool:
        return any(self.blends)

    @property
    def is_capacity(self) -> bool:
        return self.function.holds("step")

    @cached_property
    def curves(self) -> tuple[Expression, ...]:
        """The user's tables of the solution. Each covers `value[0]`, and takes `arguments[0]`."""
        return curves_in(self.slopes[0] if self.is_capacity else self.function, len(self.inputs))

    def blends_in(self, scheme: Scheme, k: int) -> tuple[float, ...]:
        return self.blends if at(scheme.storage, k) else (1.0,) * len(self.blends)

    def moment(
        self, scheme: Scheme, k: int, old: Array, new: Array, values: Mapping[str, Any]
    ) -> Moment:
        """The term's arguments in step k, from the state `old` to `new`."""
        inputs = [
            matrix @ (new if b == 1 else old + b * (new - old) if b else old)
            for matrix, b in zip(self.inputs, self.blends_in(scheme, k), strict=True)
        ]
        time = (scheme.operator_times if self.is_implicit else scheme.times)[k]
        step = at(scheme.dt, k) if at(scheme.storage, k) else np.inf
        return Moment(values, time, [*inputs, *self.positions], step)

    def at_rest(self, state: Array, values: Mapping[str, Any], time: float) -> Moment:
        """The arguments if the state stays as it is."""
        return Moment(values, time, [*(matrix @ state for matrix in self.inputs), *self.positions])

    def evaluate(self, moment: Moment, expression: Expression | None = None) -> Array:
        """The values (P,) of the function, or of another expression in its inputs."""
        result = (expression or self.function)(*moment)
        return result if np.ndim(result) else np.full(self.test.shape[1], result)

    def slope(self, moment: Moment, j: int) -> Array:
        """The slope by input j, (P,). Where it does not exist, it counts as zero."""
        values = self.evaluate(moment, self.slopes[j])
        return np.where(np.isfinite(values), values, 0.0)

    def derivative(self, moment: Moment, shares: tuple[float, ...]) -> Sparse:
        """The derivative (d, d) of n by a state of which input j takes the share `shares[j]`."""
        total = sparse.csr_array(self.test.shape[::-1])
        for j, (share, matrix) in enumerate(zip(shares, self.inputs, strict=True)):
            if share:
                weights = np.repeat(share * self.slope(moment, j), np.diff(matrix.indptr))
                total += sparse.csr_array(
                    (weights * matrix.data, matrix.indices, matrix.indptr), matrix.shape
                )
        return self.test @ total

    def pointwise(self, state: Array, values: Mapping[str, Any], time: float) -> Array:
        """The function's values (P,) with all inputs from one state."""
        return self.evaluate(self.at_rest(state, values, time))

    def jacobian(self, state: Array, values: Mapping[str, Any], time: float) -> Sparse:
        """The derivative of n (d, d) with all inputs from one state."""
        return self.derivative(self.at_rest(state, values, time), (1.0,) * len(self.inputs))

    def changed(self, change: Callable[[Expression], Expression]) -> "Nonlinearity":
        """With `change` applied to the function and to its slopes."""
        return replace(self, function=change(self.function), slopes=tuple(map(change, self.slopes)))

    def with_theta(self, theta: float) -> "Nonlinearity":
        """The same term in a scheme with another θ > 0."""
        kept = self.blends[:2] if self.is_capacity else ()
        blends = (*kept, *(theta if b else 0.0 for b in self.blends[len(kept) :]))
        return replace(self, blends=blends)


def curves_in(expression: Expression, inputs: int) -> tuple[Expression, ...]:
    """The linear tables whose argument holds one of the first `inputs` pointwise inputs."""
    return tuple(
        node
        for node in dict.fromkeys(expression.nodes())
        if node.kind == "table"
        and any(leaf.kind == "argument" and leaf.value < inputs for leaf in node.leaves())
    )
