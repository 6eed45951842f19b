"""The problem that a build works on, where that differs from the user's."""

from dataclasses import replace

import numpy as np

from ..base.arrays import Array, Sparse
from ..bound.constants import Norms
from ..expressions.parameters import Box
from ..expressions.ranges import Range
from ..expressions.tree import Expression, apply
from ..linalg.eigenvalues import Spectrum
from ..linalg.factor import symmetric
from ..model.affine import Affine, evaluate
from ..model.problem import Problem
from ..model.second_order import parts_by_coefficient
from .view import View

# No user's parameter starts with a space.
STRETCH = Range(" stretch of time", 1.0, 10.0, "log")
_ROUGHLY = 0.3  # the relative accuracy of an eigenvalue that only weighs the jumps
_NEGLIGIBLE_GROWTH = 0.1  # the exponent by which an error may grow over the model's own span


def in_first_order(problem: Problem) -> tuple[Problem, View]:
    """With inertia, the state is (u, u′) and its norm is the energy, diag(E, M₂)."""
    if not problem.inertia:
        return problem, View()
    working, first, second = problem.first_order, slice(problem.size), slice(problem.size, None)
    energy, inertia = (symmetric(problem.restrict(working.inner[i, i])) for i in (first, second))
    spectrum = Spectrum(symmetric(problem.restrict(problem.inner)), problem.factoriser)
    reach = spectrum.lowest(inertia, 0.0) ** -0.5
    return working, View.of_first_half(problem.inner, reach, _weak_norms(problem, energy, inertia))


def _weak_norms(problem: Problem, energy: Sparse, inertia: Sparse) -> Array:
    """Bound each part [[M, M₂], [M₂, 0]] of the weak mass by the sum of its blocks' norms."""
    of_inertia = Spectrum(inertia, problem.factoriser)
    of_energy = Spectrum(energy, problem.factoriser) if problem.mass else of_inertia
    frequency, norms = np.sqrt(of_inertia.lowest(energy, 0.0, relative=_ROUGHLY)), []
    for parts in parts_by_coefficient(problem).values():
        damping = problem.restrict(parts.damping)
        of_damping = _radius(of_energy, symmetric(damping))
        of_turning = of_inertia.radius((damping - damping.T) / 2) / frequency**2
        of_coupling = _radius(of_inertia, symmetric(problem.restrict(parts.inertia))) / frequency
        norms.append(of_damping + of_turning + of_coupling)
    return np.array(norms)


def _radius(spectrum: Spectrum, matrix: Sparse) -> float:
    """A bound on the size of all eigenvalues, which is close if most of them are positive."""
    if not matrix.count_nonzero():
        return 0.0
    top = abs(spectrum.lowest(-matrix, 0.0, relative=_ROUGHLY))
    return max(top, -spectrum.lowest(matrix, top, relative=_ROUGHLY, enough=-top))


def can_stretch(problem: Problem, norms: Norms) -> bool:
    """Whether a model with inputs can be trained for longer spans than its own."""
    box, scheme = problem.parameters, problem.scheme
    if not (box.inputs and scheme.span and scheme.theta.all()) or problem.timed:
        return False
    if problem.nonlinear or problem.second_order is not None:
        return False
    points = box.survey()
    weights = evaluate(
        problem.operator.coefficients, box.table(points), scheme.operator_times, len(points)
    )
    return bool(
        norms.stability.split(np.nan_to_num(weights)).decay.min() * scheme.span
        > -_NEGLIGIBLE_GROWTH
    )


def stretched(problem: Problem) -> Problem:
    """The problem with one more parameter, which stretches time by dividing the mass."""
    box, stretch = problem.parameters, Expression("parameter", value=STRETCH.name)
    masses = tuple(
        apply("divide", coefficient, stretch) for coefficient in problem.mass.coefficients
    )
    working = replace(
        problem,
        parameters=Box([*box, STRETCH], box.inputs, box.times),
        mass=Affine(masses, problem.mass.parts),
    )
    working.factoriser = problem.factoriser
    return working
