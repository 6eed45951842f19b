"""The problem that a build works on, where that differs from the user's."""

from dataclasses import replace

import numpy as np

from ..bound.constants import Norms
from ..expressions.parameters import Box
from ..expressions.ranges import Range
from ..expressions.tree import Expression, apply
from ..linalg.eigenvalues import Spectrum
from ..linalg.factor import symmetric
from ..model.affine import Affine, evaluate
from ..model.problem import Problem
from .view import View

# No user's parameter starts with a space.
STRETCH = Range(" stretch of time", 1.0, 10.0, "log")
_NEGLIGIBLE_GROWTH = 0.1  # the exponent by which an error may grow over the model's own span


def in_first_order(problem: Problem) -> tuple[Problem, View]:
    """With inertia, the state is (u, u′) and its norm is the energy, which lies above that of u."""
    if not problem.inertia:
        return problem, View()
    working, size = problem.first_order, problem.size
    energy = symmetric(problem.restrict(working.inner[:size, :size]))
    spectrum = Spectrum(symmetric(problem.restrict(problem.inner)), problem.factoriser)
    return working, View.of_first_half(problem.inner, spectrum.lowest(energy, 0.0) ** -0.5)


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
