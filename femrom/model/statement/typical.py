"""Typical states, at which a coefficient that holds the solution gives its ordinary part.

The choice does not change the full model. It gives a reduced model something to lean on.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import sympy as sp

from ...base.arrays import Array, Indices
from ...expressions.approximation import Univariate, merged, wide_grid
from ...expressions.symbols import Input, Parameter, Unknown, t
from ...expressions.translate import tree
from ...expressions.tree import Expression
from ..affine import Affine, evaluate
from .translator import Translator

_ATYPICAL = 4  # A value this many times off the others is no reference.
_NEAR = 10  # states within the range of the data


@dataclass(frozen=True, eq=False)
class Typical:
    """What the initial and Dirichlet values say of the solution, at the centre of the ranges.

    A state has the `shape` (nodes, components). `length` is the size of the domain, from which a
    typical gradient follows.
    """

    translator: Translator
    initial: Affine
    lifting: Affine
    free: Indices
    shape: tuple[int, int]
    length: float = 1.0

    @property
    def size(self) -> int:
        return self.shape[0] * self.shape[1]

    @cached_property
    def levels(self) -> Array:
        """The mean of each component of the initial state."""
        return self._total(self.initial, 0).reshape(self.shape).mean(axis=0)

    @cached_property
    def limits(self) -> tuple[Array, Array]:
        """The least and the greatest given value of each component."""
        steps = np.linspace(1, self.translator.scheme.steps, 5, dtype=int)
        states = np.array([self._total(self.lifting, k) for k in steps])
        states[:, self.free] = self._total(self.initial, 0)[self.free]
        values = states.reshape(-1, self.shape[1])
        return values.min(axis=0), values.max(axis=0)

    def _total(self, terms: Affine, k: int) -> Array:
        box, times = self.translator.parameters, self.translator.scheme.times
        terms = terms.at(box.values(box.centre()[0]), times)
        weights = evaluate(terms.coefficients, box.table(box.centre()), times[[k]], 1)[0, :, 0]
        return np.zeros(self.shape).ravel() + terms.total(np.nan_to_num(weights), k)

    def level(self, symbol: Any) -> float:
        return 0.0 if symbol.direction else float(self.levels[symbol.component or 0])

    def coefficient(self, e: Any, centre: Mapping[Any, float]) -> Any:
        """e at the initial level, unless it is undefined or nearly vanishes there."""
        states = self._states(e)
        sizes = np.abs(self._values(e, states, centre)[0])
        for tried in (_NEAR, len(sizes)):  # Far states serve only if no near one does.
            if len(usable := np.flatnonzero(sizes[:tried] > 0)):
                middle = usable[sizes[usable].argsort()[len(usable) // 2]]
                return _at(e, states, 0 if _ATYPICAL * sizes[0] >= sizes[middle] else middle)
        return sp.S.Zero

    def capacity(self, e: Any, centre: Mapping[Any, float], may_vanish: bool) -> Any:
        """e at the initial level, unless that is a peak. It is positive if it can be.

        A latent heat that is added to another term's capacity `may_vanish`.
        """
        states = self._states(e)
        for symbol in [s for s in states if not s.direction]:
            beside = self._beside_peaks(e, symbol, states, centre)
            states = {
                s: np.append(values, beside if s == symbol else np.full(len(beside), values[0]))
                for s, values in states.items()
            }
        values = self._values(e, states, centre)
        positive, highest = np.all(values > 0, axis=0), values.max(axis=0)
        # If it is nowhere positive and no other term makes up for that, the mass will be refused.
        if (may_vanish and ((values == 0).any() or not positive[0])) or not positive.any():
            return sp.S.Zero
        least = np.where(positive, highest, np.inf).argmin()
        is_typical = positive[0] and highest[0] <= _ATYPICAL * highest[least]
        return _at(e, states, 0 if is_typical else least)

    def _states(self, e: Any) -> dict[Any, Array]:
        """Values to try: the initial level, `_NEAR` − 1 across the data, and two beyond them."""
        states = {}
        for symbol in sorted(e.atoms(Unknown), key=str):
            c = symbol.component or 0
            low, high = (limit[c] for limit in self.limits)
            reach = (high - low) or 0.05 * abs(high) or 1.0
            if symbol.direction:
                states[symbol] = np.append(np.zeros(_NEAR), [reach / self.length] * 2)
            else:
                across = np.linspace(low, high, _NEAR - 1)
                states[symbol] = np.array([self.levels[c], *across, high + reach, high + reach / 2])
        return states

    def _beside_peaks(
        self, e: Any, symbol: Any, states: Mapping[Any, Array], centre: Mapping[Any, float]
    ) -> Array:
        """Values just beyond the switches and peaks that are closest to the initial level."""
        level = states[symbol][0]
        others = {s: values[0] for s, values in states.items() if s != symbol}
        function = self.along(e, symbol, {**others, **centre})
        grid = wide_grid(function, level)
        marks = merged(grid[[0, -1]], function.landmarks(grid))[1:-1]
        marks = np.sort(marks[np.abs(marks - level).argsort()[:4]])
        if not len(marks):
            return marks
        return marks[[0, -1]] + np.array([-1, 1]) * max(np.ptp(marks) / 2, 0.02 * abs(level))

    def along(self, e: Any, symbol: Any, others: Mapping[Any, float]) -> Univariate:
        """e as a function of one symbol, with parameters and inputs in the middle."""
        fixed = {s: sp.Float(value) for s, value in {**self._middles(e), **others}.items()}
        return Univariate.of(tree(e.xreplace(fixed), [symbol]), Expression("argument", value=0))

    def _middles(self, e: Any) -> dict[Any, float]:
        half = np.array(0.5)
        middles = {s: float(s.range.from_unit(half)) for s in e.atoms(Parameter, Input)}
        return middles | {t: self.translator.scheme.span / 2}

    def _values(self, e: Any, states: Mapping[Any, Array], centre: Mapping[Any, float]) -> Array:
        """e at the centre and the corners of the ranges, by state; NaN where it is not finite."""
        box = self.translator.parameters.on(np.zeros(1))
        points = np.vstack([box.centre(), box.corners(64)])
        table = {name: column.reshape(-1, 1) for name, column in box.table(points).items()}
        time, inputs = self.translator.scheme.span / 2, [*states.values(), *centre.values()]
        values = tree(e, [*states, *centre])(table, time, inputs)
        return np.atleast_2d(np.where(np.isfinite(values), values, np.nan))


def _at(e: Any, states: Mapping[Any, Array], index: Any) -> Any:
    return e.xreplace({symbol: sp.Float(values[index]) for symbol, values in states.items()})


def ambient(typical: Typical, e: Any, centre: Mapping[Any, float]) -> dict[int, float]:
    """A positive level at which a load such as h·(300 − u) falls through zero, by component."""
    symbol, *others = sorted(e.atoms(Unknown), key=str)
    if others or symbol.direction:
        return {}
    ladder = np.geomspace(1e-6, 1e6, 1200)
    values = typical.along(e, symbol, centre)(ladder)
    roots = ladder[1:][(values[:-1] > 0) & (values[1:] <= 0)]
    return {symbol.component or 0: float(roots[0])} if len(roots) else {}
