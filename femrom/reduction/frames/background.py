"""A uniform level, such as 300 K, that a solution sits on.

It joins the lifting, so a problem in kelvin is reduced just as the same problem written as a rise.
Any level would be exact. A poor one only costs a vector.
"""

from typing import Any, NamedTuple

import numpy as np

from ...base.arrays import Array, Indices
from ...expressions.tree import Expression, number
from ...model.affine import Affine
from ...model.problem import Problem

_ROUND_OFF = 1e-10  # a row of A that sums to less than this share of its entries sums to zero
_DOMINANT = 0.5  # the share of a typical value that a level must reach to be worth taking out


class Background(NamedTuple):
    """coefficient · vector, which is uniform in each component, and zero on Dirichlet entries."""

    coefficient: Expression
    vector: Array

    def at(self, problem: Problem, point: Array) -> Array:
        return self.coefficient(problem.parameters.table(point[None])) * self.vector


def components(problem: Problem) -> list[Indices]:
    """The entries of a state that belong to each component of the field."""
    geometry = problem.geometry
    if geometry is None or geometry.entries.shape[1] == 1:
        return [np.arange(problem.size)]
    known = [np.unique(column[column >= 0]) for column in geometry.entries.T]
    count = len(known)
    if all((entries % count == c).all() for c, entries in enumerate(known)):
        return [np.arange(c, problem.size, count) for c in range(count)]  # with any inner nodes
    return known


def find_background(problem: Problem) -> Background | None:
    """Look at the centre of the ranges. The level follows the initial value's largest term."""
    if problem.second_order:  # whose loads come from the Dirichlet values alone
        return None
    point = problem.parameters.centre()[0]
    weights = problem.weights(problem.initial, point, np.zeros(1))[0]
    initial = np.zeros(problem.size) + problem.initial.total(weights)
    vector = np.zeros(problem.size)
    for entries in components(problem):
        free = np.intersect1d(entries, problem.free)
        ambient = _ambient_values(problem, point, free)
        if initial.any():
            vector[free] = _level(initial[free], np.median(ambient) if len(ambient) else None)
        elif problem.scheme.first_shown:
            vector[free] = _level(ambient, None)
    if not vector.any():
        return None
    if not initial.any():
        return Background(number(1), vector)
    sizes = [
        np.abs(w * part[0]).sum() for w, part in zip(weights, problem.initial.parts, strict=True)
    ]
    largest = int(np.argmax(sizes))
    coefficient = problem.initial.coefficients[largest]
    return (
        None if coefficient.holds("input") else Background(coefficient, vector / weights[largest])
    )


def _ambient_values(problem: Problem, point: Array, free: Indices) -> Array:
    """The uniform value that balances each row which ties the state to its surroundings."""
    if not problem.operator:
        return np.empty(0)
    scheme, uniform = problem.scheme, np.zeros(problem.size)
    uniform[free] = 1

    def first(terms: Affine, times: Array) -> Any:
        return terms.total(problem.weights(terms, point, times[:1])[0])

    operator = first(problem.operator, scheme.operator_times)
    lifting = np.zeros(problem.size) + first(problem.lifting, scheme.times)
    loads = first(problem.source, scheme.source_times) - operator @ lifting
    sums = operator @ uniform
    tied = free[(np.abs(sums) > _ROUND_OFF * (abs(operator) @ uniform))[free]]
    return loads[tied] / sums[tied]


def _level(values: Array, ambient: float | None) -> float:
    """The lower of the typical value and the ambient one, or else the least value; or 0."""
    if not len(values):
        return 0.0
    typical = float(np.median(values))
    sign = np.sign(typical)
    other = (sign * values).min() if ambient is None else sign * ambient
    level = min(abs(typical), other)
    return float(sign * level) if level >= _DOMINANT * abs(typical) else 0.0
