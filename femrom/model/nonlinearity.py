"""The one form that every nonlinear term takes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from ..base.arrays import Array, Sparse
from ..expressions.tree import Expression


@dataclass(frozen=True, eq=False)
class Nonlinearity:
    """n(u) = test @ function(inputs[0] @ u, ..., inputs[s-1] @ u, *positions), at P points.

    inputs: s matrices (P, d).  positions: (dimension, P).  test: (d, P).
    slopes[j] is the derivative of `function` by input j.
    """

    function: Expression
    slopes: tuple[Expression, ...]
    inputs: tuple[Sparse, ...]
    positions: Array
    test: Sparse

    def pointwise(self, state: Array, values: Mapping[str, float], time: float) -> Array:
        """The function's values, (P,)."""
        return self._at(self.function, self._arguments(state), values, time)

    def slopes_at(self, state: Array, values: Mapping[str, float], time: float) -> Array:
        """The slopes' values, (s, P). One that does not exist at a point counts as zero."""
        arguments = self._arguments(state)
        slopes = np.array([self._at(slope, arguments, values, time) for slope in self.slopes])
        return np.where(np.isfinite(slopes), slopes, 0.0)

    def jacobian(self, state: Array, values: Mapping[str, float], time: float) -> Sparse:
        """The derivative of n, (d, d)."""
        total = sparse.csr_array(self.test.shape[::-1])
        for weights, matrix in zip(self.slopes_at(state, values, time), self.inputs, strict=True):
            total += sparse.diags_array(weights) @ matrix
        return self.test @ total

    def _arguments(self, state: Array) -> list[Array]:
        return [*(matrix @ state for matrix in self.inputs), *self.positions]

    def _at(
        self, function: Expression, arguments: list[Array], values: Mapping[str, float], time: float
    ) -> Array:
        result = function(values, time, arguments)
        return result if np.ndim(result) else np.full(self.test.shape[1], result)


def nonlinearity(
    expression: Any,
    inputs: Mapping[Any, Sparse],
    positions: Mapping[Any, Array],
    test: Sparse,
) -> Nonlinearity:
    """Build one from a checked SymPy expression in the real symbols that key the two mappings."""
    from ..expressions.translate import derivative, tree

    def used(symbols: Mapping[Any, Any]) -> Sequence[Any]:
        return [symbol for symbol in symbols if expression.has(symbol)]

    order = [*used(inputs), *used(positions)]
    return Nonlinearity(
        tree(expression, order),
        tuple(tree(derivative(expression, symbol), order) for symbol in used(inputs)),
        tuple(sparse.csr_array(inputs[symbol]) for symbol in used(inputs)),
        np.array([positions[symbol] for symbol in used(positions)]).reshape(-1, test.shape[1]),
        sparse.csr_array(test),
    )
