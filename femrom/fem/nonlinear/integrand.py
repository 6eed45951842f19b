"""Nonlinear terms of weak forms."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy as sp
from skfem.quadrature import get_quadrature

from ...base.errors import ProblemError, warn
from ...base.options import whole_number
from ...expressions.field import Field
from ...expressions.symbols import POSITION, Unknown, t
from ...model.nonlinearity import Nonlinearity
from ..assembly.assembler import Assembler
from ..coefficients.points import Points, read_with_unknowns, unknowns
from ..coefficients.stray_values import warn_of_stray_values
from ..space.chunks import Region
from ..space.space import Space

# Polynomials are integrated exactly up to this degree. Other functions count as cubic.
_HIGHEST_DEGREE = 5
_LISTS = list | tuple | np.ndarray | sp.Tuple | sp.MatrixBase


@dataclass(frozen=True, eq=False)
class Integrand:
    """The nonlinear term ∫ value·v + gradient·∇v of `from_forms`, on the left-hand side.

    `value` and the entries of `gradient` are expressions in u, ux, uy, uz, position, time and
    parameters. A system has one `value` and one `gradient` for each component, in u[0], ux[0], ….
    `on` names subdomains or boundaries. `order` is that of the quadrature; by default it suits the
    expression, and is never below the basis's own. The term is taken at the start of each step,
    unless it is `implicit`.
    """

    value: Any = 0
    gradient: Any = None
    on: Any = None
    order: int | None = None
    implicit: bool = False


def nonlinearities(term: Integrand, where: str, assembler: Assembler) -> Iterator[Nonlinearity]:
    """One for each value and for each entry of a gradient, unless it is zero."""
    regions, translator = assembler.regions, assembler.translator
    space, own = regions.space, regions.region(term.on, where)
    blend = translator.implicit_blend(f"{where}, which is implicit,") if term.implicit else 0.0
    if term.value is sp.S.Zero and term.gradient is None:
        warn(f"{where} is zero. SymPy takes (u**2).diff(x) to be 0: write derivatives with ux.")
    by_order: dict[int | None, Points] = {}
    for test, given in zip(unknowns(space), _entries(term, where, space), strict=True):
        role = f"the {'gradient' if test.direction else 'value'} of {where}"
        expression = read_with_unknowns(translator, given, role, space, t)
        if expression.is_zero:
            continue
        warn_of_stray_values(expression, role, space, own.cells, multiplies_solution=False)
        if term.order is None:
            order = quadrature_order(expression * test, space, own)
        elif _points(_cell(space, own), order := whole_number("order", term.order)) is None:
            raise ProblemError(
                f"scikit-fem has no quadrature of order {term.order} for {where}. Lower it."
            )
        if order not in by_order:
            region = own if order is None else Region(regions.basis(term.on, where, order))
            by_order[order] = Points(space, region)
        points = by_order[order]
        tested = {(1, test): expression}
        if assembler.mapping is not None:
            pullback = assembler.mapping.on(points.region)
            tested = pullback.entries({(1, test): pullback(expression)})
        for (_, symbol), e in tested.items():
            layout = points.layout(e.atoms(Unknown) or {symbol}, e)
            yield layout.plain(e, points.test(symbol), blend)


def _entries(term: Integrand, where: str, space: Space) -> list[Any]:
    """What multiplies the test function's value and derivatives, in the order of `unknowns`."""
    values, gradients, role = [term.value], [term.gradient], f"the gradient of {where}"
    if space.is_vector:
        values = _listed(term.value, space.components, f"the value of {where}", "components")
        gradients = _listed(term.gradient, space.components, role, "components")
    return [
        entry
        for value, gradient in zip(values, gradients, strict=True)
        for entry in (value, *_listed(gradient, space.dimension, role, "dimensions"))
    ]


def _listed(given: Any, count: int, role: str, what: str) -> list[Any]:
    if isinstance(given, sp.MatrixBase) and 1 not in given.shape:
        given = given.tolist()
    if not isinstance(given, _LISTS):
        given = [0] * count if given is None or given == 0 else [given]
    if len(given) != count:
        whose = "the mesh's" if what == "dimensions" else "the field's"
        raise ProblemError(
            f"{role} must have one entry for each of {whose} {count} {what}; got {given!r:.80}."
        )
    return [0 if entry is None else entry for entry in given]


def quadrature_order(tested: Any, space: Space, own: Region) -> int | None:
    """The order of quadrature for `tested`, the whole integrand; None if `own` has enough."""
    cell = _cell(space, own)
    slope = space.degree - 1 if space.is_simplex else space.degree
    degrees = {s: slope if s.direction else space.degree for s in unknowns(space)}
    degree = _degree(tested, degrees | dict.fromkeys(POSITION, 1), 3 * space.degree)
    order = min(degree, (_HIGHEST_DEGREE + 1) * space.degree)
    if not space.is_simplex:  # The Jacobian varies within a cell.
        order += space.dimension - 1
    if cell.dim() == 3 and space.is_simplex and order > 4:
        order += 1  # From order 5, scikit-fem's rules on tetrahedra are one degree short.
    while (points := _points(cell, order)) is None:
        order -= 1
    return order if points > len(own.basis.W) else None


def _cell(space: Space, region: Region) -> Any:
    return space.mesh.brefdom if region.is_boundary else space.mesh.refdom


def _points(cell: Any, order: int) -> int | None:
    try:
        return len(get_quadrature(cell, order)[1])
    except NotImplementedError:
        return None


def _degree(e: Any, degrees: dict[Any, int], cubic: int) -> int:
    """The degree on a cell, given those of the symbols, and that of u³."""
    if isinstance(e, Field):
        return degrees[POSITION[0]]
    if not e.args:
        return degrees.get(e, 0)
    inner = [_degree(argument, degrees, cubic) for argument in e.args]
    if e.is_Add:
        return max(inner)
    if e.is_Mul:
        return sum(inner)
    if e.is_Pow and e.exp.is_number and float(e.exp).is_integer() and e.exp > 0:
        return inner[0] * int(e.exp)
    return min(3 * max(inner), max(*inner, cubic))
