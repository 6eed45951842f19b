"""Points at which expressions of position are taken, and the values of fields there."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np
import sympy as sp

from ...base.arrays import Array, Indices
from ...base.errors import ProblemError
from ...expressions.field import AtPoints, Field, fields_in
from ...expressions.formulas import Formulas
from ...expressions.symbols import POSITION, Unknown
from ...expressions.translate import tree
from ..space.chunks import Region
from ..space.space import Space, place

MOST_PIECES = 32  # each may add terms of its own, and a reduced step costs their square


@dataclass(frozen=True, eq=False)
class Site:
    """`points` (dimension, P). `resolve` gives a field's values there, (P,)."""

    points: Array
    resolve: Callable[[Field], Array] = lambda field: field.values

    @classmethod
    def of_nodes(cls, space: Space) -> "Site":
        return cls(space.nodes, lambda field: _at_nodes(field, space))

    @classmethod
    def of_region(cls, space: Space, region: Region) -> "Site":
        """The quadrature's points, cell by cell."""

        def resolve(field: Field) -> Array:
            if isinstance(field, AtPoints):
                return field.values
            if is_by_cell(field, space):
                return np.repeat(field.values[region.cells], region.basis.dx.shape[1])
            nodes, shapes = shape_functions(space, region)
            return np.einsum("nc,ncq->cq", _at_nodes(field, space)[nodes], shapes[0]).ravel()

        return cls(region.points().reshape(space.dimension, -1), resolve)

    def __len__(self) -> int:
        return int(self.points.shape[1])

    def within(self, some: Indices) -> "Site":
        return Site(self.points[:, some], lambda field: self.resolve(field)[some])

    def columns(self, *expressions: Any) -> dict[Any, Array]:
        """The coordinates, and then the fields that these expressions hold: (P,) each."""
        columns: dict[Any, Array] = dict(zip(POSITION, self.points, strict=False))
        for field in fields_in(*expressions):
            columns[field] = values = self.resolve(field)
            if not (finite := np.isfinite(values)).all():
                raise ProblemError(
                    f"the field {field.name!r} is {values[finite.argmin()]} near "
                    f"{place(self.points[:, finite.argmin()])}. Fill the gap, or keep the term to "
                    "the region that has values."
                )
        return columns

    def used(self, *expressions: Any) -> dict[Any, Array]:
        """The columns without the coordinates that none of the expressions holds."""
        bare = [e.xreplace({f: Unknown("field") for f in e.atoms(Field)}) for e in expressions]
        return {
            symbol: values
            for symbol, values in self.columns(*expressions).items()
            if isinstance(symbol, Field) or any(e.has(symbol) for e in bare)
        }

    def formulas(self, *expressions: Any) -> Formulas:
        columns = self.used(*expressions)
        places = np.array(list(columns.values())).reshape(len(columns), len(self))
        return Formulas.of([tree(e, list(columns)) for e in expressions], places)

    def distinct_formulas(self, *expressions: Any) -> tuple[Formulas, Indices]:
        """At the places that differ, with the one that stands for each point."""
        formulas = self.formulas(*expressions)
        first, owners = _distinct(list(formulas.places), len(self))
        return formulas.at(first), owners

    def pieces(
        self, names: list[str], *expressions: Any
    ) -> Iterator[tuple[Indices, dict[Any, Any]]]:
        """Sets of points, each with the values of the `AtPoints` that are constant on it.

        Those of the first of these `names` that take few values together decide the sets.
        """
        fields = {f: self.resolve(f) for f in fields_in(*expressions) if isinstance(f, AtPoints)}
        sets = [np.arange(len(self))]
        for name in names:
            first, owners = _distinct([v for f, v in fields.items() if f.name == name], len(self))
            if 1 < len(first) <= MOST_PIECES:
                sets = [np.flatnonzero(owners == i) for i in range(len(first))]
                break
        for some in sets:
            yield some, {f: _plain(v[some[0]]) for f, v in fields.items() if not np.ptp(v[some])}


def at_points(values: Array, name: str, noise: float = 0.0) -> Any:
    """A symbol for values on a region, or their one value. Those within `noise` count as equal."""
    values = np.ravel(values)
    ordered = np.sort(np.append(values, 0.0))
    starts = np.flatnonzero(np.append(True, np.diff(ordered) > noise))
    ends = np.append(starts[1:], len(ordered)) - 1
    if (ordered[ends] - ordered[starts] <= 2 * noise).all():
        levels = ordered[(starts + ends) // 2]
        for i in np.argsort(starts - ends)[:MOST_PIECES]:  # the most frequent
            levels[i] = _simplest(levels[i], noise)
        values = levels[np.searchsorted(ordered[starts], values, side="right") - 1]
    return _plain(values[0]) if not np.ptp(values) else AtPoints(values, name)


def shape_functions(space: Space, region: Region) -> tuple[Indices, Array]:
    """The n nodes of each cell, (n, cells), and their shape functions' values and derivatives,
    (1 + dimension, n, cells, q)."""
    chunk, first = region.chunk(slice(None)), (0,) if space.is_vector else ()
    found = np.empty((1 + space.dimension, len(chunk.dofs) // space.components, *chunk.dx.shape))
    for n in range(found.shape[1]):
        function = region.shape_function(n * space.components, slice(None))
        found[0, n], found[1:, n] = np.asarray(function)[first], np.asarray(function.grad)[first]
    return chunk.dofs[:: space.components] // space.components, found


def _simplest(value: float, noise: float) -> float:
    fraction = float(Fraction(value).limit_denominator(1000))
    return fraction if abs(fraction - value) <= noise else value


def _plain(value: float) -> Any:
    """A small fraction where that is exact, so that SymPy can cancel it."""
    fraction = Fraction(value).limit_denominator(1000)
    return sp.Rational(fraction) if float(fraction) == value else sp.Float(value)


def _distinct(columns: list[Array], count: int) -> tuple[Indices, Indices]:
    """The first of each set of points that agree in all columns, and the set of each point."""
    first, owners = np.zeros(1, dtype=np.int64), np.zeros(count, dtype=np.int64)
    for column in columns:
        keys = owners * count + np.unique(column, return_inverse=True)[1]
        _, first, owners = np.unique(keys, return_index=True, return_inverse=True)
    return first, owners


def is_by_cell(field: Field, space: Space) -> bool:
    length, cells, nodes = len(field.values), space.mesh.nelements, space.nodes.shape[1]
    vertices = space.dofs.nodal_dofs.shape[1]
    by_cell = length == cells and field.by != "node"
    by_node = length in (nodes, vertices) and field.by != "cell"
    if by_cell and by_node:
        raise ProblemError(
            f"the field {field.name!r} has {length} values, and the mesh has as many cells as "
            "nodes. Say which they are, with by='cell' or by='node'."
        )
    if not (by_cell or by_node):
        raise ProblemError(
            f"the field {field.name!r} has {length} values{f' by {field.by}' * bool(field.by)}, "
            f"but the mesh has {cells} cells and {nodes} nodes"
            f"{f', of which {vertices} are vertices' * (vertices != nodes)}. Give one value for "
            "each, over the whole mesh; they may be NaN outside the term's region."
        )
    return by_cell


def _at_nodes(field: Field, space: Space) -> Array:
    """Values by cell are averaged by volume, over the cells at a node that have one."""
    values, nodes, count = field.values, space.dofs.element_dofs, space.nodes.shape[1]
    if is_by_cell(field, space):
        volumes = np.where(np.isnan(values), 0.0, np.abs(space.basis.dx.sum(axis=1)))
        total, weight = (
            np.bincount(nodes.ravel(), np.tile(each, len(nodes)), count)
            for each in (np.where(volumes > 0, values, 0.0) * volumes, volumes)
        )
        return total / np.where(weight > 0, weight, np.nan)
    if len(values) == count:
        return values
    corners, reference = space.mesh.refdom.p.T, space.element.doflocs
    if space.is_simplex:
        hats = np.column_stack([1 - reference.sum(axis=1), reference])
    else:
        hats = (1 - np.abs(reference[:, None] - corners)).prod(axis=2)
    result = np.empty(count)
    for own, shares in zip(nodes, hats, strict=True):
        near = np.abs(shares) > 1e-12  # so that a gap at another vertex stays there
        result[own] = shares[near] @ values[nodes[: len(corners)][near]]
    return result
