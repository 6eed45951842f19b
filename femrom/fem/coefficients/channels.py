"""A form of first order as a sum of expressions times constant tensors."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
import sympy as sp
from scipy import sparse

from ...base.arrays import Array, Indices
from ...expressions.symbols import POSITION, Unknown
from ...expressions.translate import tree
from ...model.nonaffine import NonAffineMatrix, NonAffineVector
from ..space.chunks import Region
from ..space.space import Space
from .points import Points, form_factors, pick, unknowns
from .sites import Site, at_points

# An expression by (trial, test), which are symbols of the solution. A linear form's trial is 1.
Entries = dict[tuple[Any, Unknown], Any]

_SAME = 1e-13  # two factors that differ by less than this share are taken to be equal


class Channel(NamedTuple):
    """expression · Σ numbers[trial, test]·trial·test."""

    expression: Any
    numbers: dict[tuple[Any, Unknown], float]

    def form(self) -> Callable[..., Array]:
        """Without the expression, as scikit-fem would call it."""

        def form(*fields: Any) -> Any:
            return sum(
                number * pick(fields[-2], test) * (1 if trial == 1 else pick(fields[0], trial))
                for (trial, test), number in self.numbers.items()
            )

        return form


def entries_of(form: Any, space: Space, region: Region, where: str) -> Entries:
    """Factors that are multiples of one array share its symbol."""
    entries: Entries = {}
    shapes: list[tuple[Array, Any]] = []
    for trial, row in form_factors(form, space, region, where).items():
        for test, values in row.items():
            peak = float(values.flat[np.abs(values).argmax()])
            shape = values / peak
            symbol = next((s for a, s in shapes if np.abs(a - shape).max() <= _SAME), None)
            if symbol is None:
                shapes.append((shape, symbol := at_points(shape, "form", _SAME)))
            entries[trial, test] = sp.Rational(peak) * symbol
    return entries


def channels_of(entries: Mapping[tuple[Any, Unknown], Any]) -> list[Channel]:
    """Entries that differ by a number only share a channel."""
    numbers: dict[Any, dict[Any, float]] = {}
    for key, entry in entries.items():
        number, rest = (entry, sp.S.One) if entry.is_number else entry.as_coeff_Mul()
        if number != 0:
            numbers.setdefault(rest, {})[key] = float(number)
    return [Channel(*item) for item in numbers.items()]


def tensors_of(channels: list[Channel], space: Space) -> tuple[list[Unknown], Array]:
    """The n symbols that occur, and the numbers (C, n, n) with the test function along rows."""
    used = {symbol for channel in channels for key in channel.numbers for symbol in key}
    symbols = [symbol for symbol in unknowns(space) if symbol in used]
    tensors = np.array(
        [[[c.numbers.get((a, b), 0.0) for a in symbols] for b in symbols] for c in channels]
    )
    mirrored = tensors.transpose(0, 2, 1)
    is_symmetric = np.allclose(tensors, mirrored, rtol=_SAME, atol=0)
    return symbols, (tensors + mirrored) / 2 if is_symmetric else tensors


class Piece(NamedTuple):
    """The quadrature points `some` of a region, and their `site`."""

    points: Points
    some: Indices
    site: Site

    def spread(self, values: Any) -> Any:
        """From values at these points to a field (cells, q) that is zero at the others."""
        shape = self.points.chunk.dx.shape
        if len(self.some) == np.prod(shape):
            return values.reshape(shape) if np.ndim(values) else values
        field = np.zeros(shape)
        field.flat[self.some] = values
        return field

    def matrix(self, role: str, channels: list[Channel], density: Any = 1.0) -> NonAffineMatrix:
        space = self.points.space
        symbols, tensors = tensors_of(channels, space)
        formulas, owners = self.site.distinct_formulas(*(c.expression for c in channels))
        return NonAffineMatrix(
            role=role,
            formulas=formulas,
            samplers=tuple(self.points.evaluation(symbol)[self.some] for symbol in symbols),
            tensors=tensors,
            weights=self.points.chunk.dx.ravel()[self.some] * density,
            owners=owners,
            is_slope=np.array([symbol.direction > 0 for symbol in symbols]),
            length=float(np.ptp(space.nodes, axis=1).max()),
        )

    def loads(self, channel: Channel) -> Any:
        """(d, points): integrates values at these points with a linear form's channel."""
        tests = (self.points.test(test, number) for (_, test), number in channel.numbers.items())
        return sparse.csc_array(sum(tests))[:, self.some]


def nonaffine_vectors(role: str, rest: Any, site: Site, loads: Any) -> list[NonAffineVector]:
    """`loads` (d, points) times the sum `rest`, with one term for each factor without position."""
    by_factor: dict[Any, Any] = {}
    for summand in sp.Add.make_args(rest):
        factor, shape = summand.as_independent(*POSITION, as_Add=False)
        number, factor = factor.as_coeff_Mul()
        by_factor[factor] = by_factor.get(factor, 0) + number * shape
    terms = []
    for factor, shape in by_factor.items():
        formulas, owners = site.distinct_formulas(shape)
        gather = sparse.csr_array((np.ones(len(owners)), (np.arange(len(owners)), owners)))
        summed = sparse.csr_array(loads @ gather)
        terms.append(
            NonAffineVector(role=role, formulas=formulas, factor=tree(factor), loads=summed)
        )
    return terms
