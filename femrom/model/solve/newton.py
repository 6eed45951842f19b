"""Newton's method for a step with implicit nonlinear terms."""

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ...base.arrays import Array, Indices, Sparse
from ...linalg.protocols import Factorisation
from ..equation import Equation
from .failures import factorise_regular
from .step_equation import StepEquation

_TOLERANCE = 1e-13  # on the error of each component, against its own size
_SLOW = 0.2  # Old factors that shrink the error by less than this are replaced.
_NOISY = 1e-6  # Updates up to this share of the state may be the round-off of an expression.
# A melting front may take some iterations for each cell, so an attempt ends only when this many
# factorisations in a row have given no smaller update.
_PATIENCE, _STAGE_PATIENCE, _MOST_FACTORISATIONS = 15, 4, 2000
_STAGES, _LONG = 200, 300  # The relaxation's most steps, and the length that counts as infinite.
_SHIFT = 1e-8  # of the diagonal, which makes a singular matrix regular


class Newton:
    """Solves one step after another, and keeps a factorisation for as long as it converges.

    `is_singular` says whether the last Jacobian was, and `visited` holds the states at which the
    first few of a step were taken.
    """

    def __init__(self, problem: Equation) -> None:
        self.problem, self.free = problem, problem.free
        self.factors: Factorisation | None = None
        self.is_singular = False
        self.visited: list[Array] = []
        self.noise = np.zeros(len(self.free))

    def change(self, matrix: Sparse) -> None:
        """Take note of a new linear part. The factors are tried on it before they are dropped."""
        if not hasattr(self, "groups"):
            self.groups = _components(self.problem, matrix)
        self.magnitudes = abs(matrix)
        diagonal = self.magnitudes.diagonal()
        self.diagonal = np.where(diagonal > 0, diagonal, np.inf)

    def solve(self, equation: StepEquation, guess: Array) -> Array | None:
        """The new state, whose fixed entries are those of `guess`; None if none was found."""
        self.visited = []
        guess = self._spread(equation, guess)
        found = self._iterate(equation, guess, _PATIENCE)
        return self._relax(equation, guess) if found is None else found

    def _spread(self, equation: StepEquation, guess: Array) -> Array:
        """Carry a change of the Dirichlet values into the unknowns, as the linearised step would.

        Left at the boundary, it would be a steep gradient, from which Newton's method strays.
        """
        change = guess - equation.old
        change[self.free] = 0
        if change.any() and self.factors is None:
            self._factorise(equation, equation.old)
        if not change.any() or self.factors is None:
            return guess
        spread = guess.copy()
        spread[self.free] -= self.factors.solve((self.coupling @ change)[self.free])
        return spread if np.isfinite(equation.residual(spread)).all() else guess

    def _relax(self, equation: StepEquation, u: Array) -> Array | None:
        """Follow P u′ = −R(u) to its rest by ever longer implicit steps; P is the linear part.

        Where Newton's method cycles, as round a steep change of conductivity, this flow does not.
        """
        pull = equation.matrix + sparse.diags_array(_SHIFT * self.magnitudes.diagonal())
        length, reach = 1.0, np.abs(u).max()
        for _ in range(_STAGES):
            self.factors = None
            stage = replace(
                equation,
                matrix=equation.matrix + pull / length,
                rhs=equation.rhs + pull @ u / length,
            )
            found = self._iterate(equation if length > _LONG else stage, u, _STAGE_PATIENCE)
            if found is not None and length > _LONG:
                return found
            u, length = (u, length / 8) if found is None else (found, 3 * length)
            if length < 1 / _LONG**2 or np.abs(u).max() > 1e9 * (reach or 1.0):
                break
        return None

    def _iterate(self, equation: StepEquation, u: Array, patience: int) -> Array | None:
        residual, scale = equation.residual(u), self._scale(equation, u)
        last, slopes, fresh_sizes = np.inf, np.zeros(0), list[float]()
        while np.isfinite(residual).all() and not _is_stuck(fresh_sizes, patience):
            earlier, is_fresh = slopes, self.factors is None
            if is_fresh:
                slopes, scale = self._factorise(equation, u), self._scale(equation, u)
            if self.factors is None:
                break
            update = np.zeros(len(u))
            update[self.free] = change = -self.factors.solve(residual)
            size = (np.abs(change) / (scale + self.noise / _TOLERANCE + np.abs(change))).max()
            rate = size / last if np.isfinite(last) else 1.0
            if size < _TOLERANCE or (rate < _SLOW and max(rate, 1e-3) * size < _TOLERANCE / 10):
                return u + update
            if np.isfinite(last) and not rate < _SLOW:
                if not is_fresh:
                    self.factors = None
                    continue
                # With the same slopes as before, only round-off can have left an update.
                if _agree(slopes, earlier) and np.abs(change).max() < _NOISY * scale.max():
                    self.noise = np.maximum(self.noise, 4 * self._by_component(np.abs(change)))
                    return u + update
            share, residual = equation.search(u, update, residual)
            u, last = u + share * update, size
            fresh_sizes += [size] * is_fresh
            if share < 1:
                self.factors = None
        self.factors = None
        return None

    def _factorise(self, equation: StepEquation, u: Array) -> Array:
        """Factorise the Jacobian, and return its diagonal."""
        jacobian = equation.jacobian(u)
        diagonal = jacobian.diagonal()
        sizes = np.maximum(np.abs(diagonal), self.magnitudes.diagonal())
        if len(self.free) < len(u):
            self.coupling = self.problem.fixed_columns(jacobian)
        self.visited = [*self.visited[:8], u]
        self.factors = factorise_regular(self.problem, jacobian, sizes)
        self.is_singular = self.factors is None
        if self.is_singular:  # As for radiation at 0 K. The line search then finds the level.
            shift = _SHIFT * np.where(sizes > 0, sizes, 1.0)
            self.factors = factorise_regular(
                self.problem, jacobian + sparse.diags_array(shift), sizes
            )
        return diagonal

    def _scale(self, equation: StepEquation, u: Array) -> Array:
        """The size of each unknown's component, or of what is summed into it, if that is more."""
        sizes = np.maximum(np.abs(u), np.abs(equation.old))
        sizes = np.maximum(sizes, self.magnitudes @ sizes / self.diagonal / 4)
        return self._by_component(sizes[self.free]) + 1e-300

    def _by_component(self, sizes: Array) -> Array:
        largest = np.zeros(self.groups.max() + 1)
        np.maximum.at(largest, self.groups, sizes)
        return largest[self.groups]


def _is_stuck(sizes: list[float], patience: int) -> bool:
    if len(sizes) <= patience:
        return False
    best_before = min(sizes[:-patience])
    return len(sizes) > _MOST_FACTORISATIONS or not min(sizes[-patience:]) < 0.9 * best_before


def _agree(slopes: Array, earlier: Array) -> bool:
    return len(earlier) > 0 and bool((np.abs(slopes - earlier) <= 1e-4 * np.abs(slopes)).all())


def _components(problem: Equation, matrix: Sparse) -> Indices:
    """The component of each unknown. With no geometry, entries that act alike on each other,
    as neighbours do in a diffusion, are taken to be of one component."""
    if problem.geometry is not None:
        groups = np.zeros(problem.size + 1, dtype=np.int64)  # The last stands for the entry -1.
        groups[problem.geometry.entries] = np.arange(problem.geometry.entries.shape[1])
        return groups[problem.free]
    sizes = abs(problem.restrict(matrix))
    mutual = sizes.minimum(sizes.T) * 10 > sizes.maximum(sizes.T)
    return connected_components(mutual, directed=False)[1]
