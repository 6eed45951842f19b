"""Nonlinear terms of problems from matrices."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy as sp
from scipy import sparse

from ...base.arrays import Sparse
from ...base.errors import ProblemError
from ...expressions.symbols import Unknown, t, u, unknown, x
from ..nonlinearity import Nonlinearity
from .dependent import Laid
from .evaluation_points import EvaluationPoints
from .term import Term, checked_array
from .translator import Translator


@dataclass(frozen=True, eq=False)
class Pointwise:
    """The nonlinear term `test @ expression` of `from_matrices`, evaluated at P points.

    `inputs` maps each symbol to the (P, d) matrix that takes u to its values. `test` is (d, P),
    by default the identity. The expression may also hold parameters, time and, if the points
    are those of the problem's grid, x. The term is taken at the start of each step, unless it is
    `implicit`.

    With no `inputs`, u is the state itself. On a grid, ux is its central difference; several
    fields are u[0], u[1], …, and `expression` is then a list with one entry for each.
    """

    expression: Any
    inputs: Mapping[Any, Any] | None = None
    test: Any = None
    implicit: bool = False


def nonlinearities(
    term: Pointwise, translator: Translator, grid: Any, size: int
) -> Iterator[Nonlinearity]:
    blend = translator.implicit_blend("an implicit Pointwise") if term.implicit else 0.0
    fields = _fields(grid, size)
    inputs = _own_inputs(grid, fields) if term.inputs is None else _given_inputs(term.inputs)
    tests = [sparse.eye_array(size) if term.test is None else checked_array(term.test, "test", 2)]
    expressions = (
        term.expression if isinstance(term.expression, list | tuple) else [term.expression]
    )
    if term.test is None and (term.inputs is None or len(expressions) > 1):
        tests = [field.T for field in fields]
    if len(expressions) != len(tests):
        raise ProblemError(
            f"Pointwise has {len(expressions)} expressions, but needs {len(tests)}: one for each "
            "field on the grid, with 0 where a field has none, or one in all if test is given."
        )
    points, shapes = tests[0].shape[1], {str(s): matrix.shape for s, matrix in inputs.items()}
    if tests[0].shape[0] != size or set(shapes.values()) != {(points, size)}:
        raise ProblemError(
            f"the shapes of Pointwise do not match: test is {tests[0].shape} and the inputs are "
            f"{shapes}. With P points, give test ({size}, P) and inputs (P, {size})."
        )
    placed = grid is not None and x not in inputs and points % len(grid.x) == 0
    layout = EvaluationPoints(inputs, {x: np.resize(grid.x, points)} if placed else {})
    for given, test in zip(expressions, tests, strict=True):
        symbols = [*layout.inputs, *layout.positions, t]
        expression = translator.read(given, "the expression of Pointwise", symbols)
        if len(tests) == 1 or expression != 0:
            yield layout.plain(expression, test, blend)


def _fields(grid: Any, size: int) -> list[Sparse]:
    """The matrices that take a state to each of its fields."""
    count = size if grid is None or size % len(grid.x) else len(grid.x)
    return [sparse.eye_array(count, size, k=i, format="csr") for i in range(0, size, count)]


def _own_inputs(grid: Any, fields: list[Sparse]) -> dict[Any, Sparse]:
    inputs = {}
    for i, field in enumerate(fields):
        component = i if len(fields) > 1 else None
        inputs[unknown(0, component)] = field
        if grid is not None and field.shape[0] == len(grid.x):
            inputs[unknown(1, component)] = grid.d1() @ field
    return inputs


def _given_inputs(given: Any) -> dict[Any, Sparse]:
    if not isinstance(given, Mapping) or not given:
        raise ProblemError("the inputs of Pointwise must map one or more symbols to matrices.")
    inputs = {
        sp.Symbol(str(symbol), real=True): checked_array(matrix, f"the input {symbol}", 2)
        for symbol, matrix in given.items()
    }
    if t in inputs:
        raise ProblemError("an input of Pointwise is named 't', which is time. Rename it.")
    return inputs


class Entries:
    """The `Medium` of matrices. In a coefficient, u is the entry of the state in the same row.

    That has one meaning only for a vector or a diagonal matrix.
    """

    translator: Translator

    def read(self, term: Term, role: str, where: str, *symbols: Any) -> Any:
        if term.coefficient.atoms(Unknown) != {u} or self._diagonal(term, role, where) is None:
            raise ProblemError(
                f"the coefficient of {where}, {term.coefficient}, holds the solution. With "
                "matrices, a coefficient may hold u alone, and only on a vector or a diagonal "
                "matrix. Write anything else as Pointwise(..., implicit=True)."
            )
        return self.translator.read(term.coefficient, f"the coefficient of {where}", (u, *symbols))

    def separates(self, coefficient: Any, term: Term, where: str) -> bool:
        return True

    def centre(self, term: Term, where: str) -> Mapping[Any, float]:
        return {}

    def times(self, term: Term, symbol: Unknown) -> Any:
        return sparse.diags_array(self._diagonal(term, "source", "a source"))

    def layouts(self, term: Term, coefficient: Any, role: str, where: str) -> Iterator[Laid]:
        weights = self._diagonal(term, role, where)
        rows = sparse.eye_array(len(weights), format="csr")[np.flatnonzero(weights)]
        test = sparse.diags_array(weights) @ rows.T
        key = 1 if role == "source" else u
        yield EvaluationPoints({u: rows}, {}), coefficient, {key: test} if rows.shape[0] else {}

    def _diagonal(self, term: Term, role: str, where: str) -> Any:
        """The part's entries (d,), if it is a source's vector or a diagonal matrix."""
        if callable(term.part):
            return None
        if role == "source":
            return checked_array(term.part, where, 1)
        matrix = checked_array(term.part, where, 2)
        diagonal = matrix.diagonal()
        return diagonal if matrix.count_nonzero() == np.count_nonzero(diagonal) else None
