"""A shape that depends on parameters: the mesh, with each node moved to X(node; ξ).

Forms are pulled back to the reference mesh, with the Jacobian J of those moved cells.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import sympy as sp

from ...base.arrays import EPS, Array
from ...base.errors import ProblemError
from ...expressions.field import substituted
from ...expressions.formulas import Formulas
from ...expressions.switches import JUMPS
from ...expressions.symbols import POSITION, Input, Unknown, t, unknown
from ...model.statement.translator import Translator
from ...model.volumes import Volumes
from ..coefficients.sites import Site, at_points, shape_functions
from ..coefficients.splitting import read, split
from ..space.chunks import Region
from ..space.space import Space
from .tears import check_whole

_NOISE = 32 * EPS  # of a derivative, over the sizes of what is summed in it


class MappedShape:
    """`position` holds X, by coordinate. `sign` is that of det J."""

    def __init__(self, given: Any, space: Space, translator: Translator) -> None:
        self.space, self.nodes = space, Site.of_nodes(space)
        self.position = dict(zip(POSITION, _read(given, space, translator), strict=False))
        check_whole(self.formulas, space, translator.parameters)
        self._parts = []  # for each coordinate, (coefficient, values by node) and the rest
        for e in self.position.values():
            found = split(translator, e, "the mapping", self.nodes, None)
            self._parts.append(([(c, next(fields)) for c, fields in found.parts], found.rest))
        self._views: dict[Any, Pullback] = {}
        self.sign = 1
        whole = Region(space.basis)
        site, determinant = Site.of_region(space, whole), self.on(whole).determinant
        formulas, owners = site.distinct_formulas(determinant)
        first = np.unique(owners, return_index=True)[1]
        self.volumes = Volumes.checked(formulas, site.points[:, first], translator.parameters)
        self.sign = self.volumes.sign

    @cached_property
    def formulas(self) -> Formulas:
        """X at the nodes."""
        return self.nodes.formulas(*self.position.values())

    @property
    def is_piecewise(self) -> bool:
        return self.formulas.holds(*JUMPS, "min", "max", "abs", "table")

    def at_nodes(self, e: Any) -> Any:
        """An expression in mapped position, as one in the nodes' reference position."""
        return substituted(e, self.position)

    def on(self, region: Region) -> "Pullback":
        key = region.basis, None if region.subset is None else region.subset.tobytes()
        if key not in self._views:
            nodes, shapes = shape_functions(self.space, region)
            rows = [
                [
                    self._interpolated(parts, rest, nodes, weights, "slope" if j else "position")
                    for j, weights in enumerate(shapes)
                ]
                for parts, rest in self._parts
            ]
            position, jacobian = [row[0] for row in rows], [row[1:] for row in rows]
            self._views[key] = Pullback(self, region, position, jacobian)
        return self._views[key]

    def _interpolated(self, parts: Any, rest: Any, nodes: Any, weights: Array, name: str) -> Any:
        """Σ X(node)·weights over the n nodes of each cell, with `weights` (n, cells, q)."""
        total, reach = sp.S.Zero, np.abs(weights).sum(axis=0).max()
        for coefficient, values in parts:
            values = np.broadcast_to(values, len(self.nodes))
            summed = np.einsum("nc,ncq->cq", values[nodes], weights)
            total += coefficient * at_points(summed, name, _NOISE * reach * abs(values).max())
        columns = self.nodes.used(rest)
        for own, weight in zip(nodes, weights, strict=True) if rest != 0 else ():
            there = {
                symbol: at_points(np.repeat(values[own], weight.shape[1]), "node")
                for symbol, values in columns.items()
            }
            total += rest.xreplace(there) * at_points(weight, "weight", _NOISE * reach)
        return total


@dataclass(frozen=True, eq=False)
class Pullback:
    """A mapping at the quadrature points of a region. `jacobian[i][j]` is ∂X_i/∂x_j."""

    mapping: MappedShape
    region: Region
    position: list[Any]
    jacobian: list[list[Any]]

    @cached_property
    def cofactors(self) -> list[list[Any]]:
        """det J · J⁻ᵀ."""
        j = self.jacobian
        if len(j) < 3:
            return [[sp.S.One]] if len(j) == 1 else [[j[1][1], -j[1][0]], [-j[0][1], j[0][0]]]
        return [
            [
                j[a - 2][b - 2] * j[a - 1][b - 1] - j[a - 2][b - 1] * j[a - 1][b - 2]
                for b in range(3)
            ]
            for a in range(3)
        ]

    @cached_property
    def determinant(self) -> Any:
        return _dot(self.jacobian[0], self.cofactors[0])

    @cached_property
    def area(self) -> list[Any]:
        """By Nanson's formula, the mapped normal times the mapped area of a unit of facet."""
        normals = np.asarray(self.region.basis.normals)
        normal = [at_points(component, "normal", 1e-11) for component in normals]
        return [self.mapping.sign * _dot(row, normal) for row in self.cofactors]

    @property
    def measure(self) -> Any:
        """The size of a cell or facet over that of its reference."""
        if self.region.is_boundary:
            return sp.sqrt(_dot(self.area, self.area))
        return self.mapping.sign * self.determinant

    def spanned(self, symbol: Any) -> dict[Any, Any]:
        """A mapped value or derivative of the solution, as a sum of reference ones."""
        if symbol == 1 or not symbol.direction:
            return {symbol: sp.S.One}
        row = enumerate(self.cofactors[symbol.direction - 1], 1)
        return {unknown(j, symbol.component): c / self.determinant for j, c in row if c != 0}

    def __call__(self, e: Any) -> Any:
        """An expression in mapped position and derivatives, in the terms of the reference."""
        changes = dict(zip(POSITION, self.position, strict=False))
        for symbol in e.atoms(Unknown):
            changes[symbol] = sp.Add(*(c * own for own, c in self.spanned(symbol).items()))
        return substituted(e, changes)

    def entries(self, mapped: dict[Any, Any]) -> dict[Any, Any]:
        """The entries of a form by (trial, test), for reference derivatives and measure."""
        summands: dict[Any, list[Any]] = {}
        for (trial, test), entry in mapped.items():
            for a, first in self.spanned(trial).items():
                for b, second in self.spanned(test).items():
                    summands.setdefault((a, b), []).append(entry * first * second * self.measure)
        return {key: sp.Add(*found) for key, found in summands.items()}


def _dot(first: list[Any], second: list[Any]) -> Any:
    return sp.Add(*(a * b for a, b in zip(first, second, strict=True)))


def _read(given: Any, space: Space, translator: Translator) -> list[Any]:
    several = isinstance(given, list | tuple | np.ndarray | sp.Tuple | sp.MatrixBase)
    if len(items := list(given) if several else [given]) != space.dimension:
        raise ProblemError(
            f"mapping must have one expression for each of the mesh's {space.dimension} "
            f"coordinates, as in mapping=(length * x, y); got {given!r:.80}."
        )
    if space.is_periodic:
        raise ProblemError(
            "a periodic mesh cannot be mapped, since a node of it lies in two places. Put the "
            "lengths into the coefficients, as in Term(k / length**2, laplace)."
        )
    if any(isinstance(item, sp.Expr) and item.has(t, Input, Unknown) for item in items):
        raise ProblemError(
            f"the mapping, {given}, may hold position and parameters only: the shape is constant "
            "in time. Take t, inputs and u out of it."
        )
    return [read(translator, item, "the mapping", space.dimension) for item in items]
