"""From expressions in the solution, and the points where they are taken, to nonlinear terms."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy as sp
from scipy import sparse

from ...base.arrays import Array, Sparse
from ...base.errors import ProblemError
from ...expressions.algebra import minus, over, replaced
from ...expressions.integrals import Integrator, NoIntegral
from ...expressions.translate import derivative, tree
from ...expressions.tree import STEP, Expression, number
from ..nonlinearity import Nonlinearity


@dataclass(frozen=True, eq=False)
class EvaluationPoints:
    """P points. `inputs` maps symbols to the matrices (P, d) that give their values there, and
    `positions` maps symbols to (P,) values."""

    inputs: Mapping[Any, Sparse]
    positions: Mapping[Any, Array]

    def plain(self, expression: Any, test: Sparse, blend: float) -> Nonlinearity:
        """test @ expression, with all inputs at one blend of the old state and the new."""
        unknowns = _used(self.inputs, expression)
        if blend and not unknowns:  # It is by an input that a term is known to be implicit.
            unknowns = list(self.inputs)[:1]
        order = [*unknowns, *_used(self.positions, expression)]
        return Nonlinearity(
            function=tree(expression, order),
            slopes=tuple(tree(derivative(expression, symbol), order) for symbol in unknowns),
            inputs=tuple(sparse.csr_array(self.inputs[symbol]) for symbol in unknowns),
            positions=self._places(expression, test.shape[1]),
            test=sparse.csr_array(test),
            blends=(blend,) * len(unknowns),
        )

    def product(self, factor: Any, tests: Mapping[Any, Sparse], blend: float) -> Nonlinearity:
        """The sum of tests[s] @ (factor·s), as one term with a copy of the points for each s."""
        if len(tests) == 1:
            ((symbol, test),) = tests.items()
            return self.plain(factor * symbol, test, blend)
        trial, copies = sp.Dummy(real=True), len(tests)
        inputs = {s: sparse.vstack([self.inputs[s]] * copies) for s in _used(self.inputs, factor)}
        inputs[trial] = sparse.vstack([self.inputs[symbol] for symbol in tests])
        positions = {symbol: np.tile(values, copies) for symbol, values in self.positions.items()}
        test = sparse.hstack(list(tests.values()))
        return EvaluationPoints(inputs, positions).plain(factor * trial, test, blend)

    def capacities(
        self, capacity: Any, tests: Mapping[Any, Sparse], blend: float, typical: Mapping[Any, float]
    ) -> Iterator[Nonlinearity]:
        """tests[s] @ (capacity·s′) for each s, as the change of ∫ capacity ds in a step.

        So no step can jump over a latent heat. Other inputs are held at `blend` meanwhile.
        """
        new, old = Expression("argument", value=0), Expression("argument", value=1)
        for symbol, test in tests.items():
            others = [other for other in _used(self.inputs, capacity) if other != symbol]
            order = [symbol, sp.Dummy(), *others, *_used(self.positions, capacity)]
            integrands = [capacity, *(derivative(capacity, other) for other in others)]
            integrate = Integrator(new, typical.get(symbol, 0.0))
            try:
                change, *slopes = (integrate(tree(e, order), old, new) for e in integrands)
            except NoIntegral:
                raise ProblemError(
                    f"the capacity {capacity} has no exact integral over {symbol}, which is needed "
                    f"to conserve energy. Keep its switches linear in {symbol}, and multiply a "
                    f"curve only by factors that hold {symbol} alone, or do not hold it."
                ) from None
            at_new = tree(capacity, order)
            slopes = [at_new, minus(number(0), replaced(at_new, {new: old})), *slopes]
            own = sparse.csr_array(self.inputs[symbol])
            yield Nonlinearity(
                function=over(change, STEP),
                slopes=tuple(over(slope, STEP) for slope in slopes),
                inputs=(own, own, *(sparse.csr_array(self.inputs[other]) for other in others)),
                positions=self._places(capacity, test.shape[1]),
                test=sparse.csr_array(test),
                blends=(1.0, 0.0, *[blend] * len(others)),
            )

    def _places(self, expression: Any, count: int) -> Array:
        used = _used(self.positions, expression)
        return np.array([self.positions[symbol] for symbol in used]).reshape(-1, count)


def _used(symbols: Mapping[Any, Any], expression: Any) -> list[Any]:
    return [symbol for symbol in symbols if expression.has(symbol)]
