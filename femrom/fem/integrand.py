"""Nonlinear terms of weak forms."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy as sp
from scipy import sparse
from skfem.quadrature import get_quadrature

from ..base.arrays import Sparse
from ..base.errors import ProblemError, listing, warn
from ..base.options import whole_number
from ..expressions.symbols import POSITION, t, u, ux, uy, uz
from ..model.nonlinearity import Nonlinearity, nonlinearity
from ..model.translator import Translator
from .regions import Regions
from .space import Space
from .splitting import read

_UNKNOWNS = (u, ux, uy, uz)
# Polynomials are integrated exactly up to this degree. Other functions count as cubic.
_HIGHEST_DEGREE = 5


@dataclass(frozen=True, eq=False)
class Integrand:
    """The nonlinear term ∫ value·v + gradient·∇v of `from_forms`, on the left-hand side.

    `value` and the entries of `gradient` are expressions in u, ux, uy, uz, position, time and
    parameters. `on` names subdomains or boundaries. `order` is that of the quadrature; by
    default it suits the expression, and is never below the basis's own.
    """

    value: Any = 0
    gradient: Any = None
    on: Any = None
    order: int | None = None


def nonlinearities(
    term: Integrand, where: str, regions: Regions, translator: Translator
) -> Iterator[Nonlinearity]:
    """One for the value and for each entry of the gradient, unless it is zero."""
    space = regions.space
    if space.is_vector:
        raise ProblemError(
            f"{where} needs a scalar field, but the basis is a vector field of "
            f"{space.components}. Write a nonlinear system with from_matrices and Pointwise."
        )
    own = regions.basis(term.on, where)
    unknowns = _UNKNOWNS[: space.dimension + 1]
    entries = _entries(term, where, space.dimension)
    if term.value is sp.S.Zero and term.gradient is None:
        warn(f"{where} is zero. SymPy takes (u**2).diff(x) to be 0: write derivatives with ux.")
    for j, (given, role) in enumerate(entries):
        expression = read(translator, given, role, space.dimension, *_UNKNOWNS, t)
        if extra := [s for s in _UNKNOWNS[len(unknowns) :] if expression.has(s)]:
            raise ProblemError(
                f"{role}, {expression}, holds {listing(extra)}, but the mesh is "
                f"{space.dimension}D. Use {listing(unknowns)} only."
            )
        if expression.is_zero:
            continue
        order = _order(term, expression * unknowns[j], space, own, where)
        basis = regions.basis(term.on, where, order)
        inputs = {s: _evaluation(basis, i) for i, s in enumerate(unknowns) if expression.has(s)}
        points = np.asarray(basis.global_coordinates()).reshape(space.dimension, -1)
        test = _evaluation(basis, j).T @ sparse.diags_array(basis.dx.ravel())
        yield nonlinearity(expression, inputs, dict(zip(POSITION, points, strict=False)), test)


def _entries(term: Integrand, where: str, dimension: int) -> list[tuple[Any, str]]:
    gradient = [0] * dimension if term.gradient is None else term.gradient
    if not isinstance(gradient, list | tuple | np.ndarray | sp.Tuple | sp.MatrixBase):
        gradient = [gradient]
    if len(gradient) != dimension:
        raise ProblemError(
            f"the gradient of {where} must have one entry for each of the mesh's {dimension} "
            f"dimensions; got {term.gradient!r:.80}."
        )
    role = f"the gradient of {where}"
    return [(term.value, f"the value of {where}"), *((entry, role) for entry in gradient)]


def _evaluation(basis: Any, j: int) -> Sparse:
    """The matrix (P, d) that gives u at the quadrature points, or for j > 0 its jth derivative."""
    fields = [np.asarray(f.grad[j - 1] if j else f) for (f,) in basis.basis]
    values = np.stack([np.broadcast_to(field, basis.dx.shape) for field in fields], axis=-1)
    columns = np.broadcast_to(basis.element_dofs.T[:, None], values.shape)
    starts = np.arange(0, values.size + 1, len(fields), dtype=np.int32)
    matrix = sparse.csr_array(
        (values.ravel(), columns.flatten(), starts), shape=(basis.dx.size, basis.N)
    )
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    return matrix


def _order(term: Integrand, tested: Any, space: Space, own: Any, where: str) -> int | None:
    """The order of quadrature for `tested`, the whole integrand; None if `own` has enough."""
    on_facets = hasattr(own, "normals")
    cell = space.mesh.brefdom if on_facets else space.mesh.refdom
    if term.order is not None:
        if _points(cell, whole_number("order", term.order)) is None:
            raise ProblemError(
                f"scikit-fem has no quadrature of order {term.order} for {where}. Lower it."
            )
        return int(term.order)
    slope = space.degree - 1 if space.is_simplex else space.degree
    degrees = {u: space.degree, ux: slope, uy: slope, uz: slope} | dict.fromkeys(POSITION, 1)
    order = min(_degree(tested, degrees), (_HIGHEST_DEGREE + 1) * space.degree)
    if not space.is_simplex:  # The Jacobian varies within a cell.
        order += space.dimension - 1
    if cell.dim() == 3 and space.is_simplex and order > 4:
        order += 1  # From order 5, scikit-fem's rules on tetrahedra are one degree short.
    while (points := _points(cell, order)) is None:
        order -= 1
    return order if points > len(own.W) else None


def _points(cell: Any, order: int) -> int | None:
    try:
        return len(get_quadrature(cell, order)[1])
    except NotImplementedError:
        return None


def _degree(e: Any, degrees: dict[Any, int]) -> int:
    """The degree on a cell, given those of the symbols."""
    if not e.args:
        return degrees.get(e, 0)
    inner = [_degree(argument, degrees) for argument in e.args]
    if e.is_Add:
        return max(inner)
    if e.is_Mul:
        return sum(inner)
    if e.is_Pow and e.exp.is_number and float(e.exp).is_integer() and e.exp > 0:
        return inner[0] * int(e.exp)
    return min(3 * max(inner), max(*inner, 3 * degrees[u]))
