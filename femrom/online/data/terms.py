"""The coefficients of a problem's terms, and the weights that they give each step."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...base.arrays import Array, Indices
from ...expressions.tree import Expression
from ...model.affine import at, evaluate, within
from ...model.nonlinearity import curves_in
from ...model.time.scheme import Scheme
from ..kernel.buffers import Weights
from ..kernel.tape import Tape, record
from ..window import Window


@dataclass(frozen=True, eq=False)
class NonlinearTerm:
    """The pointwise part of a `Nonlinearity`. An explicit one needs no `slopes`.

    blends: (inputs,). Input j is taken at (1 − blends[j]) u + blends[j] u⁺.
    """

    function: Expression
    slopes: tuple[Expression, ...]
    blends: Array

    @cached_property
    def curves(self) -> tuple[Expression, ...]:
        """The user's tables of the solution. Those of a capacity are in its slope."""
        is_capacity = self.function.holds("step") and self.slopes
        return curves_in(self.slopes[0] if is_capacity else self.function, len(self.blends))

    def blends_at(self, scheme: Scheme, k: int) -> Array:
        """A steady step takes every input at the new state."""
        return self.blends if k >= scheme.first_shown else np.ones_like(self.blends)

    def at_step(
        self, table: Mapping[str, Array], scheme: Scheme, k: int, inputs: list[Array]
    ) -> Array:
        """The function at step k, for inputs whose last axis is that of the table's rows."""
        time = scheme.operator_times[k] if self.blends_at(scheme, k).any() else scheme.times[k]
        return self.function(table, time, inputs, step=at(_lengths(scheme), k))


class Sides(NamedTuple):
    """Whether the operator acts on the new state and on the old one, in any step."""

    new: bool
    old: bool

    @classmethod
    def of(cls, scheme: Scheme) -> "Sides":
        return cls(new=bool((scheme.theta > 0).any()), old=bool((scheme.theta < 1).any()))


class Coefficients(NamedTuple):
    """The values of `Terms` at N points. Each is (S, terms, N), or (1, terms, N) if constant.

    The lifting has S+1 rows. `loads` are the weights of the sources, then of the couplings.
    `scalars` and `blends` are those of `Weights`.
    """

    mass: Array
    operator: Array
    initial: Array
    lifting: Array
    loads: Array
    scalars: Array
    blends: Array


@dataclass(frozen=True, eq=False)
class Terms:
    """An expression for the coefficient of each term.

    A row (q, j, side) of `couplings` is a further load: matrix q of the operator and the mass,
    applied to term j of the lifting before the step (side 0) or after it (side 1).
    """

    mass: tuple[Expression, ...]
    operator: tuple[Expression, ...]
    source: tuple[Expression, ...]
    initial: tuple[Expression, ...]
    lifting: tuple[Expression, ...]
    couplings: Indices
    nonlinear: tuple[NonlinearTerm, ...]

    @property
    def tape(self) -> Tape:
        """The nonlinear functions, then the slopes of each in turn."""
        return self._recorded[0]

    def at(self, table: Mapping[str, Array], scheme: Scheme, count: int) -> Coefficients:
        """Evaluate at the `count` points of a table."""
        mass = evaluate(self.mass, table, scheme.times[:1], count)
        operator = evaluate(self.operator, table, scheme.operator_times, count)
        lifting = evaluate(self.lifting, table, scheme.times, count)
        source = evaluate(self.source, table, scheme.source_times, count)
        loads = -scheme.dt[:, None, None] * source
        if len(self.couplings):
            loads = joined(loads, self._coupled(scheme, operator, mass, lifting))
        return Coefficients(
            mass=mass,
            operator=operator,
            initial=evaluate(self.initial, table, scheme.times[:1], count),
            lifting=lifting,
            loads=loads,
            scalars=self._scalars(table, scheme, count),
            blends=self._blends(scheme),
        )

    @cached_property
    def _recorded(self) -> tuple[Tape, list[Expression]]:
        functions = [term.function for term in self.nonlinear]
        slopes = [slope for term in self.nonlinear for slope in term.slopes]
        leaves = (leaf for function in functions for leaf in function.leaves())
        inputs = max((leaf.value + 1 for leaf in leaves if leaf.kind == "argument"), default=0)
        return record([*functions, *slopes], inputs)

    @cached_property
    def is_implicit(self) -> bool:
        """Whether a step needs Newton's method."""
        return any(term.slopes for term in self.nonlinear)

    @property
    def failure(self) -> str:
        """What a solution that is not finite has done."""
        newton = ", defeated Newton's method," * self.is_implicit
        return f"blew up{newton} or is undefined"

    def _coupled(self, scheme: Scheme, operator: Array, mass: Array, lifting: Array) -> Array:
        matrix, term, side = self.couplings.T
        before, after = (lifting[:-1], lifting[1:]) if len(lifting) > 1 else (lifting, lifting)
        new, old = step_weights(scheme, operator, mass, Sides(new=True, old=True))
        on_new, on_old = new[:, matrix] * after[:, term], old[:, matrix] * before[:, term]
        return np.where(side[:, None], on_new, on_old)

    def _scalars(self, table: Mapping[str, Array], scheme: Scheme, count: int) -> Array:
        if not (parts := self._recorded[1]):
            return np.empty((1, 0, count))
        lengths = _lengths(scheme)[:, None]
        moments = [scheme.times[:-1], scheme.operator_times][: 1 + self.is_implicit]
        values = [part(table, times[:, None], step=lengths) for times in moments for part in parts]
        rows = max((len(value) for value in values if np.ndim(value) == 2), default=1)
        scalars = np.empty((rows, len(values), count))
        for i, value in enumerate(values):
            scalars[:, i] = value
        return scalars

    def _blends(self, scheme: Scheme) -> Array:
        """A steady step takes every input at the new state."""
        inputs = max((len(term.blends) for term in self.nonlinear), default=0)
        blends = np.zeros((len(scheme.storage), len(self.nonlinear), inputs))
        for i, term in enumerate(self.nonlinear):
            blends[:, i, : len(term.blends)] = np.where(scheme.storage[:, None], term.blends, 1)
        return blends


def window_weights(
    coefficients: Coefficients, scheme: Scheme, sides: Sides, window: Window
) -> Weights:
    """What the kernel needs for the steps of one window."""
    start, stop = window.start, window.stop

    def of_atoms(weights: Array, to_atoms: Array | None, end: int = stop) -> Array:
        weights = within(weights, start, end)
        return weights if to_atoms is None else np.ascontiguousarray(to_atoms @ weights)

    operator = of_atoms(coefficients.operator, window.operator_map)
    new, old = step_weights(scheme, operator, coefficients.mass, sides, slice(start, stop))
    changes = np.zeros(len(new), dtype=bool)
    if window.steps.fixed and len(new) > 1:
        changes[1:] = (new[1:] != new[:-1]).any(axis=(1, 2))
    return Weights(
        new=new,
        old=old,
        loads=of_atoms(coefficients.loads, window.load_map),
        lifting=of_atoms(coefficients.lifting, window.lifting_map, stop + 1),
        changes=changes,
        dt=within(scheme.dt, start, stop),
        scalars=within(coefficients.scalars, start, stop),
        blends=within(coefficients.blends, start, stop),
    )


def step_weights(
    scheme: Scheme, operator: Array, mass: Array, sides: Sides, steps: slice = slice(None)
) -> tuple[Array, Array]:
    """The new weights, of θ dt A + m M, and the old ones, of (1−θ) dt A − m M."""
    dt, theta, m = (
        within(values, steps.start, steps.stop)[:, None, None]
        for values in (scheme.dt, scheme.theta, scheme.storage)
    )
    stiffness, stored = dt * operator, m * mass
    new = joined(theta * stiffness, stored) if sides.new else stored
    old = joined((1 - theta) * stiffness, -stored) if sides.old else -stored
    return new, old


def _lengths(scheme: Scheme) -> Array:
    """dt as an expression sees it: a steady step is endless."""
    return np.where(scheme.storage, scheme.dt, np.inf)


def joined(first: Array, second: Array) -> Array:
    """Stack the terms of two (S or 1, terms, N) arrays."""
    split = first.shape[1]
    both = np.empty((max(len(first), len(second)), split + second.shape[1], first.shape[2]))
    both[:, :split], both[:, split:] = first, second
    return both
