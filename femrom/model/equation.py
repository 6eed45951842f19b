"""The discretised equation, M u' + A u + n(u) = f, as plain data."""

from dataclasses import dataclass, field
from functools import cached_property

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
from .scheme import Scheme
from .time import TimeGrid


@dataclass(eq=False, repr=False)
class Equation:
    """What the full solver and the fingerprint read of a `Problem`.

    All matrices are (d, d) and all vectors (d,). The equations hold in the rows `free`; at the
    other entries, the state is `lifting` for t > 0. A part that moves has one piece for each of
    the scheme's `operator_times` (operator), `source_times` (source) or `times` (lifting and
    outputs). `offsets` are added to the outputs that have one. `inner` is the matrix of the norm.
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

    @property
    def size(self) -> int:
        """d, the length of a state."""
        return int(self.inner.shape[0])

    @cached_property
    def scheme(self) -> Scheme:
        """The steps that solvers take."""
        return Scheme.of(self.time)

    @cached_property
    def factoriser(self) -> Factoriser:
        """Factorises matrices on the unknowns, all in one ordering."""
        parts = (*self.mass.parts, *self.operator.parts)
        return Factoriser([self.restrict(m) for m in (self.inner, *(part[0] for part in parts))])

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

    def initial_at(self, point: Array) -> Array | float:
        return self.initial.total(self.weights(self.initial, point, np.zeros(1))[0])

    def mass_at(self, point: Array) -> Sparse:
        return self.mass.total(self.weights(self.mass, point, np.zeros(1))[0])

    def check_mass(self, point: Array) -> None:
        """Refuse a mass that is not symmetric and positive definite at this point."""
        mass = self.restrict(self.mass_at(point)) if self.mass else None
        if mass is not None and not is_symmetric(mass, 1e-13):
            raise ProblemError("the mass is not symmetric. Give a symmetric positive definite one.")
        if mass is None or not self.factoriser.is_definite(mass):
            raise ProblemError(
                f"the mass is not positive definite with {self.parameters.describe(point)}. "
                "Its terms must cover the whole domain, with positive coefficients."
            )

    def check_mass_range(self) -> None:
        """Check the mass at the centre, and where each of its coefficients is extreme."""
        points = self.parameters.survey()
        table = self.parameters.table(points)
        weights = evaluate(self.mass.coefficients, table, np.zeros(1), len(points))[0]
        for row in sorted({0, *weights.argmin(axis=1), *weights.argmax(axis=1)}):
            self.check_mass(points[row])
