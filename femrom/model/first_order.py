"""A problem with inertia as one of first order in (u, v = u′), whose mass is its energy.

    E u′ − E v = 0,    M₂ v′ + M v + A u = f,    E = A + σ M₂

σ = 1/T² gives an energy to rigid motions, and lets it grow by a modest factor only in the time T.
"""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np
from scipy import sparse

from ..base.arrays import Array, Sparse
from ..base.errors import ProblemError
from ..expressions.tree import Expression
from ..linalg.factor import is_symmetric
from .affine import Affine, Part
from .equation import Equation
from .signs import sign_advice

P = TypeVar("P", bound=Equation)
_FULL_ONLY = "The full model can be solved, but not reduced."


def first_order(problem: P) -> P:
    for term in (term for terms in problem.sums for term in terms.unsplit):
        raise ProblemError(
            f"in {term.role}, parameters do not separate from position, and a problem with inertia "
            f"allows that in its source, outputs and initial values only. {_FULL_ONLY} Write it "
            "as a sum of (parameters) * (position), or make the mapping affine piece by piece."
        )
    _check_stiffness(problem)
    d, sigma = problem.size, 1 / problem.scheme.span**2
    zero = sparse.csr_array((d, d))
    mass, operator = [], []
    for coefficient, (stiffness,) in _terms(problem.operator):
        energy = _uncoupled(problem, stiffness)
        mass.append((coefficient, _blocks(energy, zero, zero, zero)))
        operator.append((coefficient, _blocks(zero, -energy, stiffness, zero)))
    for coefficient, (inertia,) in _terms(problem.inertia):
        energy = sigma * _uncoupled(problem, inertia)
        mass.append((coefficient, _blocks(energy, zero, zero, inertia)))
        operator.append((coefficient, _blocks(zero, -energy, zero, zero)))
    for coefficient, (damping,) in _terms(problem.mass):
        operator.append((coefficient, _blocks(zero, zero, zero, damping)))

    def stacked(upper: Affine = Affine(), lower: Affine = Affine()) -> Affine:  # noqa: B008
        placed = [(c, [np.pad(piece, (0, d)) for piece in part]) for c, part in _terms(upper)]
        placed += [(c, [np.pad(piece, (d, 0)) for piece in part]) for c, part in _terms(lower)]
        return _joined(placed)

    energy_terms = _joined(mass)
    system = replace(
        problem,
        inner=problem.start_of(energy_terms, problem.parameters.centre()[0]),
        free=np.append(problem.free, problem.free + d),
        mass=energy_terms,
        operator=_joined(operator),
        source=stacked(lower=problem.source),
        initial=stacked(problem.initial, problem.initial_rate),
        lifting=stacked(problem.lifting, problem.rate_lifting),
        outputs={name: stacked(output) for name, output in problem.outputs.items()},
        inertia=Affine(),
        initial_rate=Affine(),
        rate_lifting=Affine(),
        second_order=problem,
    )
    for point in system.extremes(system.mass):
        _check_energy(system, problem, point)
    return system


def _check_stiffness(problem: Equation) -> None:
    operator = problem.operator
    if operator.has_moving_part or any(c.holds("time", "drive") for c in operator.coefficients):
        raise ProblemError(
            "the operator depends on time or on an input, so this problem with inertia has no "
            f"energy to bound the error in. {_FULL_ONLY} Keep the operator constant in time."
        )
    if not all(is_symmetric(problem.restrict(part[0]), 1e-13) for part in operator.parts):
        raise ProblemError(
            "a term of the operator is not symmetric, so this problem with inertia has no energy "
            f"to bound the error in. {_FULL_ONLY} Give symmetric terms."
        )


def _check_energy(system: Equation, problem: Equation, point: Array) -> None:
    energy = system.mass_at(point)[: problem.size, : problem.size]
    if not problem.factoriser.is_definite(problem.restrict(energy)):
        raise ProblemError(
            f"the operator is not positive semidefinite with {problem.parameters.describe(point)}, "
            f"so this problem with inertia has no energy to bound the error in. {_FULL_ONLY} "
            + (sign_advice(problem, point) or "Keep its coefficients positive in their ranges.")
        )


def _uncoupled(problem: Equation, matrix: Sparse) -> Sparse:
    """Without the entries that join unknowns to Dirichlet values, so that E (u′ − v) = 0 says
    u′ = v of the unknowns, whatever the Dirichlet values do."""
    is_free = np.zeros(problem.size, dtype=bool)
    is_free[problem.free] = True
    entries = sparse.coo_array(matrix)
    kept = is_free[entries.row] == is_free[entries.col]
    return sparse.csr_array(
        (entries.data[kept], (entries.row[kept], entries.col[kept])), matrix.shape
    )


def _blocks(a: Sparse, b: Sparse, c: Sparse, d: Sparse) -> Part:
    return [sparse.block_array([[a, b], [c, d]], format="csr")]


def _terms(terms: Affine) -> Iterable[tuple[Expression, Part]]:
    return zip(terms.coefficients, terms.parts, strict=True)


def _joined(terms: Iterable[tuple[Expression, Part]]) -> Affine:
    """Sum the parts that have the same coefficient."""
    sums: dict[tuple[Expression, int], Any] = {}
    for coefficient, part in terms:
        earlier = sums.get(key := (coefficient, len(part)))
        sums[key] = part if earlier is None else [a + b for a, b in zip(earlier, part, strict=True)]
    return Affine(tuple(coefficient for coefficient, _ in sums), tuple(sums.values()))
