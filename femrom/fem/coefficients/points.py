"""The solution at quadrature points, and what a form of first order does with it there."""

from functools import cached_property
from typing import Any

import numpy as np
import skfem
from scipy import sparse

from ...base.arrays import Array, Sparse
from ...base.errors import ProblemError, listing
from ...expressions.field import fields_in
from ...expressions.symbols import POSITION, Unknown, unknown
from ...model.statement.evaluation_points import EvaluationPoints
from ...model.statement.translator import Translator
from ..space.chunks import Chunk, Region
from ..space.space import Space
from .sites import Site
from .splitting import read


def unknowns(space: Space) -> list[Unknown]:
    """The symbols for the values and the first derivatives, component by component."""
    components = range(space.components) if space.is_vector else [None]
    return [unknown(j, c) for c in components for j in range(space.dimension + 1)]


def read_with_unknowns(
    translator: Translator, given: Any, role: str, space: Space, *symbols: Any
) -> Any:
    """Check an expression in parameters, position, the solution and `symbols`."""
    own = unknowns(space)
    found = given.atoms(Unknown) if hasattr(given, "atoms") else set()
    if space.components == 1:  # u and u[0] are then the same.
        same = {s: own[s.direction] for s in found if not s.component and s.direction < len(own)}
        given, found = (given.xreplace(same), found - set(same)) if same else (given, found)
    if extra := sorted(found - set(own), key=str):
        too_deep = extra[0].direction > space.dimension
        kind = f"has {space.components} components" if space.is_vector else "is a scalar"
        raise ProblemError(
            f"{role}, {given}, holds {listing(extra)}, but the "
            + (f"mesh is {space.dimension}D" if too_deep else f"field {kind}")
            + f". Use {listing(own)} only."
        )
    return read(translator, given, role, space.dimension, *own, *symbols)


def pick(field: Any, symbol: Unknown) -> Array:
    """The value or derivative that a symbol stands for, of a field as a form takes it."""
    component = () if symbol.component is None else (symbol.component,)
    if symbol.direction:
        return np.asarray(field.grad)[(*component, symbol.direction - 1)]
    return np.asarray(field)[component]


class Points:
    """The quadrature points of a region; if `merged`, one point for each cell, its centroid."""

    def __init__(self, space: Space, region: Region, merged: bool = False) -> None:
        self.space, self.region, self.merged = space, region, merged
        self._matrices: dict[Unknown, Sparse] = {}

    @cached_property
    def chunk(self) -> Chunk:
        return self.region.chunk(slice(None))

    def layout(self, symbols: Any, *expressions: Any) -> EvaluationPoints:
        """With the inputs for these symbols, and the fields of these expressions."""
        region = self.region  # Its basis may itself be on some of the cells only.
        places = region.basis.global_coordinates() if region.subset is None else region.points()
        places = self._thinned(np.asarray(places)).reshape(self.space.dimension, -1)
        inputs = {s: self.evaluation(s) for s in unknowns(self.space) if s in symbols}
        positions: dict[Any, Array] = dict(zip(POSITION, places, strict=False))
        if fields_in(*expressions):
            positions = Site.of_region(self.space, region).used(*expressions)
        return EvaluationPoints(inputs, positions)

    def evaluation(self, symbol: Unknown) -> Sparse:
        """The matrix (P, d) that gives a symbol's values."""
        if symbol not in self._matrices:
            self._matrices[symbol] = self._evaluation(symbol)
        return self._matrices[symbol]

    def test(self, symbol: Unknown, factor: Any = 1.0) -> Sparse:
        """The matrix (d, P) that integrates values times `factor` and a test function's symbol."""
        weights = self.chunk.dx * factor
        weights = weights.sum(axis=1) if self.merged else weights.ravel()
        return self.evaluation(symbol).T @ sparse.diags_array(weights)

    def _evaluation(self, symbol: Unknown) -> Sparse:
        own = range(symbol.component or 0, len(self.chunk.dofs), self.space.components)
        fields = (pick(self.region.shape_function(i, slice(None)), symbol) for i in own)
        shape = self.chunk.dx.shape
        values = np.stack([self._thinned(np.broadcast_to(f, shape)) for f in fields], axis=-1)
        columns = np.broadcast_to(self.chunk.dofs[own].T[:, None], values.shape)
        starts = np.arange(0, values.size + 1, len(own), dtype=np.min_scalar_type(-values.size - 1))
        matrix = sparse.csr_array(
            (values.ravel(), columns.flatten(), starts), shape=(len(starts) - 1, self.space.size)
        )
        matrix.sum_duplicates()
        matrix.eliminate_zeros()
        return matrix

    def _thinned(self, values: Array) -> Array:
        """Values (..., cells, q), or their mean in each cell, (..., cells, 1)."""
        if not self.merged:
            return values
        dx = self.chunk.dx
        return (values * dx).sum(axis=-1, keepdims=True) / dx.sum(axis=1, keepdims=True)


def form_factors(
    form: Any, space: Space, region: Region, where: str
) -> dict[Any, dict[Any, Array]]:
    """The C that is not zero in ∫ Σ C[trial][test]·trial·test, (cells, q) each.

    The keys are symbols of the solution. A linear form has the one trial key 1.
    """
    shape, w, symbols = region.weights().shape, region.parameters(), unknowns(space)
    units = unit_fields(space, shape)
    is_linear = isinstance(form, skfem.LinearForm)
    trials: dict[Any, list[Any]] = {1: []} if is_linear else {s: [f] for s, f in units.items()}
    factors: dict[Any, dict[Any, Array]] = {}
    for trial, first in trials.items():
        for test, second in units.items():
            if (values := np.broadcast_to(form.form(*first, second, w), shape)).any():
                factors.setdefault(trial, {})[test] = values

    # The same sum must give the form's value for fields that are not units.
    a, b = (dict(zip(symbols, np.cos(np.arange(len(symbols)) + k), strict=True)) for k in (2, 7))
    fields = [_field(space, np.array(list(mix.values())), shape) for mix in (a, b)]
    direct = np.asarray(form.form(*fields[is_linear:], w))
    parts = [a.get(s, 1) * b[z] * c for s, row in factors.items() for z, c in row.items()]
    if not (np.abs(sum(parts) - direct) <= 1e-9 * sum(map(np.abs, parts))).all():
        raise ProblemError(
            f"the form of {where} is not linear in the values and first derivatives at each point, "
            "so it cannot be pulled back, or take a coefficient that holds the solution or does "
            "not separate. Put all that is nonlinear into the coefficient, or write an Integrand."
        )
    return factors


def unit_fields(space: Space, shape: tuple[int, ...]) -> dict[Unknown, Any]:
    """For each symbol of the solution, the field in which it is 1 and all others are 0."""
    symbols = unknowns(space)
    return {s: _field(space, np.eye(len(symbols))[i], shape) for i, s in enumerate(symbols)}


def _field(space: Space, entries: Array, shape: tuple[int, ...]) -> Any:
    """A field that has the same value and gradient everywhere, given in the order of `unknowns`."""
    entries = entries.reshape(space.components, -1) if space.is_vector else entries
    value, gradient = entries[..., 0, None, None], entries[..., 1:, None, None]
    return skfem.DiscreteField(
        np.broadcast_to(value, value.shape[:-2] + shape),
        np.broadcast_to(gradient, gradient.shape[:-2] + shape),
    )
