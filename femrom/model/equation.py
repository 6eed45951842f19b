"""The discretised equation, M u' + A u + n(u) = f, as plain data."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy import sparse

from ..base.arrays import Array, Indices, Sparse
from ..base.errors import OptionError, ParameterError, ProblemError
from ..expressions.parameters import Box
from ..expressions.tree import Expression
from ..linalg.factor import Factoriser, is_symmetric
from .affine import Affine, evaluate
from .geometry import Geometry
from .nonlinearity import Nonlinearity
from .time.grid import TimeGrid
from .time.scheme import Scheme
from .volumes import Volumes


@dataclass(frozen=True, eq=False)
class SecondOrder:
    """What a system in (u, u′) keeps of the `equation` with inertia that it stands for.

    The bound measures residuals of another form of that system, the weak one of second_order.py.
    matrices: that form's terms of the operator, and then of the mass.
    round_off: for each, the sizes of what the full solver sums in its entries.
    """

    equation: "Equation"
    matrices: tuple[Sparse, ...]
    round_off: tuple[Sparse, ...]


@dataclass(eq=False, repr=False)
class Equation:
    """What the full solver and the fingerprint read of a `Problem`.

    All matrices are (d, d) and all vectors (d,). The equations hold in the rows `free`; at the
    other entries, the state is `lifting` for t > 0. A part that moves has one piece for each of
    the scheme's `operator_times` (operator), `source_times` (source) or `times` (lifting and
    outputs). `offsets` are added to the outputs that have one. `inner` is the matrix of the norm.

    starts_steady: the first step leads to the steady state, for which `initial` is a guess.
    timed: names something that depends on t other than through an input, if anything does.
    inertia: M₂ in M₂ u″ + M u′ + A u = f. `initial_rate` and `rate_lifting` are then those of u′.
    second_order: None unless this is the `first_order` of a problem with inertia.
    volumes: those of the cells, if the shape is mapped.
    """

    parameters: Box
    time: TimeGrid
    inner: Sparse
    free: Indices
    mass: Affine
    operator: Affine
    source: Affine = Affine()
    initial: Affine = Affine()
    lifting: Affine = Affine()
    nonlinear: tuple[Nonlinearity, ...] = ()
    outputs: dict[str, Affine] = field(default_factory=dict)
    offsets: dict[str, Expression] = field(default_factory=dict)
    geometry: Geometry | None = None
    starts_steady: bool = False
    timed: str = ""
    inertia: Affine = Affine()
    initial_rate: Affine = Affine()
    rate_lifting: Affine = Affine()
    second_order: SecondOrder | None = None
    volumes: Volumes | None = None

    @property
    def size(self) -> int:
        """d, the length of a state."""
        return int(self.inner.shape[0])

    @cached_property
    def scheme(self) -> Scheme:
        """The steps that solvers take."""
        return Scheme.of(self.time, self.starts_steady)

    @cached_property
    def factoriser(self) -> Factoriser:
        """Factorises matrices on the unknowns, all in one ordering."""
        sums: Any = self.inertia, self.mass, self.operator
        matrices = [self.inner, *(part[0] for terms in sums for part in terms.parts)]
        matrices += [term.pattern() for terms in sums for term in terms.nonaffine]
        return Factoriser([self.restrict(matrix) for matrix in matrices])

    @property
    def has_implicit_terms(self) -> bool:
        """Whether a step needs Newton's method."""
        return any(term.is_implicit for term in self.nonlinear)

    @property
    def sums(self) -> list[Affine]:
        """All sums of terms, those of the outputs last."""
        return [*(getattr(self, name) for name in self._times()), *self.outputs.values()]

    def at(self, point: Array) -> Self:
        """The problem for this one point, with all that is non-affine assembled."""
        if self.volumes is None and not any(terms.nonaffine or terms.exact for terms in self.sums):
            return self
        if self.volumes is not None:
            self.volumes.check(self.parameters, point)
        values, scheme = self.parameters.values(point), self.scheme
        sums: Any = {n: getattr(self, n).at(values, times) for n, times in self._times().items()}
        outputs = {name: terms.at(values, scheme.times) for name, terms in self.outputs.items()}
        return self.with_terms(**sums, outputs=outputs, volumes=None)

    def with_terms(self, **changes: Any) -> Self:
        """A copy whose matrices have the same pattern, so that it can share their ordering."""
        other = replace(self, **changes)
        other.factoriser = self.factoriser
        return other

    def _times(self) -> dict[str, Array]:
        """When each sum is needed."""
        scheme = self.scheme
        return {
            **dict.fromkeys(("mass", "inertia", "initial", "initial_rate"), np.zeros(1)),
            **dict.fromkeys(("lifting", "rate_lifting"), scheme.times),
            "operator": scheme.operator_times,
            "source": scheme.source_times,
        }

    def norm(self, states: Array) -> Array:
        """The norm in which errors are bounded, along the last axis.

        It is L² for forms. For matrices it is the mass norm, with a parametric mass taken at
        the centre of the ranges.
        """
        states = np.asarray(states, dtype=float)
        if states.shape[-1:] != (self.size,):
            raise OptionError(
                f"states must have {self.size} entries along the last axis; got {states.shape}."
            )
        squares = [row @ (self.inner @ row) for row in states.reshape(-1, self.size)]
        return np.sqrt(np.maximum(squares, 0)).reshape(states.shape[:-1])[()]

    def measured(self, loads: Array) -> Array:
        """Loads (..., d) as the bound sees them. The weak form has them in its first half."""
        if self.second_order is None:
            return loads
        first, second = np.split(loads, 2, axis=-1)
        return np.concatenate([first + second, np.zeros_like(second)], axis=-1)

    def restrict(self, matrix: Sparse) -> Sparse:
        """The rows and columns of the unknowns."""
        return matrix if len(self.free) == self.size else matrix[self.free][:, self.free]

    def fixed_columns(self, matrix: Sparse) -> Sparse:
        """The matrix with the columns of the unknowns set to zero."""
        fixed = np.ones(self.size)
        fixed[self.free] = 0
        columns = matrix @ sparse.diags_array(fixed)
        columns.eliminate_zeros()
        return columns

    def weights(self, terms: Affine, point: Array, times: Array) -> Array:
        """The coefficients of `terms` at one point, (times, Q)."""
        table = self.parameters.table(point[None])
        weights = evaluate(terms.coefficients, table, times, 1)[:, :, 0]
        if not np.isfinite(weights).all():
            k, q = np.argwhere(~np.isfinite(weights))[0]
            raise ParameterError(
                f"a coefficient is {weights[k, q]} at t={times[k]:g} with "
                f"{self.parameters.describe(point)}. Keep the parameters and the time where "
                "all expressions are defined."
            )
        return np.broadcast_to(weights, (len(times), len(terms)))

    def start_of(self, terms: Affine, point: Array) -> Any:
        """The sum at t = 0; the number 0 if it has no term."""
        terms = terms.at(self.parameters.values(point), np.zeros(1))
        return terms.total(self.weights(terms, point, np.zeros(1))[0])

    def initial_at(self, point: Array) -> Array | float:
        return self.start_of(self.initial, point)

    def mass_at(self, point: Array) -> Sparse:
        return self.start_of(self.mass, point)

    def leading_at(self, point: Array) -> Sparse:
        """The matrix of the highest derivative in time."""
        return self.start_of(self.inertia or self.mass, point)

    def check_mass(self, point: Array) -> None:
        """Refuse a mass, or an inertia, that is not symmetric positive definite at this point."""
        terms, name = (self.inertia, "inertia") if self.inertia else (self.mass, "mass")
        weights = self.weights(terms, point, np.zeros(1))[0]
        if terms and not terms.nonaffine and terms.proved_definite(weights):
            return
        matrix = self.restrict(self.leading_at(point)) if terms else None
        if matrix is not None and not is_symmetric(matrix, 1e-13):
            raise ProblemError(
                f"the {name} is not symmetric. Give a symmetric positive definite one."
            )
        if matrix is None or not self.factoriser.is_definite(matrix):
            raise ProblemError(
                f"the {name} is not positive definite with {self.parameters.describe(point)}. "
                "Its terms must cover the whole domain, and the capacity or density in each must "
                "be positive."
            )

    def check_mass_range(self) -> None:
        for point in self.extremes(self.inertia or self.mass):
            self.check_mass(point)

    def check_mass_outside(self, point: Array) -> None:
        """Check the mass at a point that `check_mass_range` did not cover."""
        if any(not p.low <= v <= p.high for p, v in zip(self.parameters, point, strict=False)):
            self.check_mass(point)

    def extremes(self, terms: Affine) -> Array:
        """The centre, and the points where each of these constant coefficients is extreme."""
        box = self.parameters
        if terms.nonaffine:
            return np.vstack([box.centre(), box.corners(8)])
        if not any(coefficient.holds("parameter") for coefficient in terms.coefficients):
            return box.centre()
        start = box.on(np.zeros(1))
        survey = start.survey()
        weights = evaluate(terms.coefficients, start.table(survey), start.times, len(survey))[0]
        return box.held(survey[sorted({0, *weights.argmin(axis=1), *weights.argmax(axis=1)})])
