"""Whole B and C matrices, as in E x′ = A x + B u and y = C x, split into terms with vectors."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import sympy as sp
from scipy import sparse

from ...base.errors import ProblemError
from .term import Term, as_list


def by_column(source: Any) -> list[Term]:
    """`Term([c₁, …, cₘ], B)` stands for a term with each column of B, (d, m)."""
    terms = []
    for i, term in enumerate(as_list(source, Term, "source")):
        listed = isinstance(term.coefficient, list | tuple | np.ndarray | sp.MatrixBase)
        if not listed or (columns := _rows(term.part, transposed=True)) is None:
            terms.append(term)
            continue
        coefficients = np.ravel(np.array(term.coefficient, dtype=object))
        if len(coefficients) != len(columns):
            raise ProblemError(
                f"term {i} of source has {len(coefficients)} coefficients, but its matrix has "
                f"{len(columns)} columns. Give one for each column of B, (unknowns, inputs)."
            )
        terms += [Term(c, b, term.on) for c, b in zip(coefficients, columns, strict=True)]
    return terms


def by_row(outputs: Any) -> Any:
    """A matrix C (outputs, d), bare or in a term, stands for an output with each row.

    Its key is a tuple of their names, or one name to which their numbers are added: "y" if
    `outputs` is the matrix itself.
    """
    if _rows(outputs) is not None:
        outputs = {tuple(f"y{i}" for i in range(np.shape(outputs)[0])): outputs}
    if not isinstance(outputs, Mapping):
        return outputs
    named = []
    for key, given in outputs.items():
        is_array = isinstance(given, np.ndarray) or sparse.issparse(given)
        term = Term(1, given) if is_array else given
        rows = _rows(term.part) if isinstance(term, Term) else None
        if rows is None or (isinstance(key, str) and 1 in np.shape(term.part)):
            named.append((key, term))
            continue
        names = key if isinstance(key, tuple) else [f"{key}{i}" for i in range(len(rows))]
        if len(names) != len(rows):
            raise ProblemError(
                f"the outputs {key!r} have a matrix of {len(rows)} rows. Give one name for each "
                "row of C, which is (outputs, unknowns)."
            )
        named += [(n, Term(term.coefficient, r, term.on)) for n, r in zip(names, rows, strict=True)]
    if len(dict(named)) < len(named):
        raise ProblemError(f"two outputs share a name: {[name for name, _ in named]}. Rename one.")
    return dict(named)


def _rows(given: Any, transposed: bool = False) -> list[Any] | None:
    if not (isinstance(given, np.ndarray) or sparse.issparse(given)) or given.ndim != 2:
        return None
    matrix = given.T if transposed else given
    if sparse.issparse(matrix):
        matrix = sparse.csr_array(matrix)
    return [matrix[[i]] for i in range(matrix.shape[0])]
