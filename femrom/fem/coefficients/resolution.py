"""A warning for data so narrow that the quadrature's points miss them."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import sympy as sp

from ...base.arrays import Array, Indices
from ...base.errors import warn
from ...expressions.field import Field
from ...expressions.symbols import POSITION, Parameter, t
from ...expressions.translate import tree
from ...model.statement.translator import Translator
from ..space.chunks import Region
from ..space.space import place

_FINE_POINTS = {1: 48, 2: 12, 3: 6}  # along each edge of a cell, by its dimension
_BUDGET = 2**17  # fine points in all, spent on the cells in which the data vary most
# An integral is doubtful if it is off by this share of what varies, and by this share of the whole.
_OF_VARIATION, _OF_WHOLE = 0.1, 1e-3
_NUDGE = 1e-13  # moves a point by more than its round-off
_MEND = "Refine the mesh there, or raise intorder, as in Basis(mesh, element, intorder=8)."


def warn_if_unresolved(
    translator: Translator,
    given: Any,
    role: str,
    region: Region,
    points: Array,
    times: Array | None,
) -> None:
    """Compare a coefficient's integral by the quadrature `points` with that by many more."""
    expression = translator.read(given, role, (*POSITION, t))
    if not expression.has(*POSITION) or expression.has(Field) or len(points) == region.is_boundary:
        return
    occasions = _occasions(translator, expression, times)
    function = tree(expression, POSITION)
    with np.errstate(all="ignore"):
        checks = [_check(partial(function, *occasion), region, points) for occasion in occasions]
    # A source that is fading away, or leaving the region, is judged against its full size.
    whole = max(check.whole for check in checks)
    for check in checks:
        if np.inf > abs(check.missed) > max(check.allowed, _OF_WHOLE * whole):
            warn(
                f"{role} is narrower than the cells near {place(check.where)}: its integral is "
                f"{check.integral:.3g} by the quadrature, and {check.integral + check.missed:.3g} "
                f"by a finer one. {_MEND}"
            )
            return
    if whole == 0 and not region.is_boundary and not expression.has(t, Parameter):
        warn(
            f"{role} is zero at every quadrature point. It lies outside its region, or it is "
            f"narrower than the cells. {_MEND}"
        )


class _Check(NamedTuple):
    """A function's `integral` by the quadrature, and that of its size, `whole`. A finer rule adds
    `missed`, mostly near `where`; as much as `allowed` is no sign of narrow data."""

    integral: float
    whole: float
    missed: float
    allowed: float
    where: Array


def _check(function: Callable[[list[Array]], Any], region: Region, points: Array) -> _Check:
    dx = region.weights()
    coarse = np.broadcast_to(function(list(points)), dx.shape)
    some = _roughest(coarse, dx, len(points) - region.is_boundary)
    fine_points, fine_dx = _fine_rule(region, some)
    fine = function(list(fine_points))
    # By means, since a coarse rule may also misjudge the size of a curved cell.
    means = (fine * fine_dx).sum(axis=1) / fine_dx.sum(axis=1)
    missed = ((means[:, None] - coarse[some]) * dx[some]).sum(axis=1)
    allowed = _OF_VARIATION * (np.abs(coarse - np.median(coarse)) * dx).sum()
    if abs(missed.sum()) > allowed:  # What vanishes on a boundary is round-off there, and rough.
        nudges = _NUDGE * np.abs(points).max() * np.sqrt([1, 2, 3])[: len(points), None, None]
        allowed += (np.abs(function(list(fine_points + nudges)) - fine) * fine_dx).sum()
    return _Check(
        integral=(coarse * dx).sum(),
        whole=(np.abs(coarse) * dx).sum(),
        missed=missed.sum(),
        allowed=allowed,
        where=points[:, some[np.abs(missed).argmax()]].mean(axis=1),
    )


def _occasions(
    translator: Translator, expression: sp.Expr, times: Array | None
) -> Iterator[tuple[dict[str, float], float]]:
    """Parameter values and times to try: the middle, and both ends if the expression has them."""
    box, times = translator.parameters, np.zeros(1) if times is None else times
    for share in (0.5, 0.0, 1.0) if expression.has(t, Parameter) else (0.5,):
        point = box.from_unit(np.full((1, box.width), share))[0]
        yield box.values(point), times[round(share * (len(times) - 1))]


def _roughest(values: Array, dx: Array, dimension: int) -> Indices:
    """As many cells as the budget allows, of those whose values (cells, q) vary most."""
    count = _BUDGET // _FINE_POINTS[dimension] ** dimension
    if len(values) <= count:
        return np.arange(len(values))
    level = values[:, :1] if values.shape[1] > 1 else np.median(values)
    return np.argpartition(-np.einsum("cq,cq->c", np.abs(values - level), np.abs(dx)), count)[
        :count
    ]


def _fine_rule(region: Region, some: Indices) -> tuple[Array, Array]:
    """Points (dimension, cells, q) and weights (cells, q) in some cells or facets of a region."""
    basis, mapping = region.basis, region.basis.mapping
    shape = basis.mesh.brefdom if region.is_boundary else basis.mesh.refdom
    dimension = len(basis.X)
    nodes, weights = np.polynomial.legendre.leggauss(_FINE_POINTS[dimension])
    index = np.indices((len(nodes),) * dimension).reshape(dimension, -1)
    reference, weights = (nodes[index] + 1) / 2, (weights[index] / 2).prod(axis=0)
    if shape.nnodes == dimension + 1:  # Collapse the cube to a simplex.
        for axis in range(1, dimension):
            room = 1 - reference[:axis].sum(axis=0)
            reference[axis], weights = room * reference[axis], room * weights
    if region.is_boundary:
        facets = np.asarray(basis.find)[some]
        return mapping.G(reference, facets), np.abs(mapping.detDG(reference, facets)) * weights
    cells = region.cells[some]
    return mapping.F(reference, cells), np.abs(mapping.detDF(reference, cells)) * weights
