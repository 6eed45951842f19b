"""A problem with inertia as one of first order in x = (u, v = u′), in two forms.

The reduced steps take the form whose mass is the energy, which keeps them stable:

    E u′ − E v = 0,    M₂ v′ + M v + A u = f,    E = A + σ M₂.

σ = 1/T² gives an energy to rigid motions, and lets it grow by a modest factor only in the time T.
A steady start has no rigid motions, and takes σ = 0. Its first step is A u = f, M₂ v = 0.

The energy counts an error in u by its frequency, which can be thousands of times the lowest. So
the bound measures the residuals of the *weak* form N x′ + B x = (f, 0):

    M u′ + M₂ v′ + A u = f,    M₂ u′ − M₂ v = 0.

For an error e, let y = (E⁻¹(M e_u + M₂ e_v), e_u). Then N e is the first form's mass times y, and
B e is y times a matrix with the same symmetric part as the first form's operator. So the constants
of that form bound y, whose second half is the error in u itself.
"""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any, NamedTuple, TypeVar

import numpy as np
from scipy import sparse

from ..base.arrays import Array, Sparse
from ..base.errors import ProblemError
from ..expressions.tree import Expression, at_start, later
from ..linalg.factor import is_symmetric
from .affine import Affine, Part
from .equation import Equation, SecondOrder
from .solve.failures import sign_advice, singular

P = TypeVar("P", bound=Equation)
_FULL_ONLY = "The full model can be solved, but not reduced."


class Parts(NamedTuple):
    """The shares of A, M and M₂ that one coefficient multiplies."""

    stiffness: Sparse
    damping: Sparse
    inertia: Sparse


class _SystemTerm(NamedTuple):
    """A term in the energy form, and in the weak one as `SecondOrder` keeps it."""

    coefficient: Expression
    matrix: Sparse
    weak_matrix: Sparse
    round_off: Sparse


def first_order(problem: P) -> P:
    _check_terms(problem)
    _check_stiffness(problem)
    by_coefficient = parts_by_coefficient(problem).items()
    mass = [_mass_term(problem, *pair) for pair in by_coefficient]
    operator = [term for pair in by_coefficient for term in _operator_terms(problem, *pair)]
    source = _stacked(problem, lower=problem.source)
    if problem.starts_steady:
        resting = [(at_start(c), part[:1]) for c, part in _terms(problem.source)]
        moving = [(later(c), part) for c, part in _terms(problem.source)]
        source = _stacked(problem, _joined(resting), _joined(moving))

    energy = _joined((term.coefficient, [term.matrix]) for term in mass)
    system = replace(
        problem,
        inner=problem.start_of(energy, problem.parameters.centre()[0]),
        free=np.append(problem.free, problem.free + problem.size),
        mass=energy,
        operator=_joined((term.coefficient, [term.matrix]) for term in operator),
        source=source,
        initial=_stacked(problem, problem.initial, problem.initial_rate),
        lifting=_stacked(problem, problem.lifting, problem.rate_lifting),
        outputs={name: _stacked(problem, output) for name, output in problem.outputs.items()},
        inertia=Affine(),
        initial_rate=Affine(),
        rate_lifting=Affine(),
        second_order=SecondOrder(
            equation=problem,
            matrices=tuple(term.weak_matrix for term in operator + mass),
            round_off=tuple(term.round_off for term in operator + mass),
        ),
    )
    for point in system.extremes(system.mass):
        _check_energy(system, problem, point)
    return system


def parts_by_coefficient(problem: Equation) -> dict[Expression, Parts]:
    """In the order of the terms of the mass in `first_order`."""
    zero = sparse.csr_array(problem.inner.shape)
    sums = problem.operator, problem.mass, problem.inertia

    def share(terms: Affine, coefficient: Expression) -> Sparse:
        return sum((part[0] for c, part in _terms(terms) if c == coefficient), zero)

    coefficients = dict.fromkeys(c for terms in sums for c in terms.coefficients)
    return {c: Parts(*(share(terms, c) for terms in sums)) for c in coefficients}


def _mass_term(problem: Equation, coefficient: Expression, parts: Parts) -> _SystemTerm:
    """It is zero for a coefficient of the damping alone, which only the weak form has here."""
    zero = sparse.csr_array(problem.inner.shape)
    weak = _blocks(parts.damping, parts.inertia, parts.inertia, zero)
    matrix = _blocks(_energy(problem, parts), zero, zero, parts.inertia)
    return _SystemTerm(coefficient, matrix, weak, abs(weak))


def _operator_terms(problem: Equation, coefficient: Expression, parts: Parts) -> list[_SystemTerm]:
    (stiffness, damping, inertia), zero = parts, sparse.csr_array(problem.inner.shape)
    # The full solver also applies the damping and the stiffness to v, and rounds the result.
    on_rates = abs(damping) + np.diff(problem.time.times).max() * abs(stiffness)
    weak = _blocks(stiffness, zero, zero, -inertia)
    round_off = _blocks(abs(stiffness), on_rates, zero, abs(inertia))
    moving = _blocks(zero, -_energy(problem, parts), stiffness, damping)
    if not problem.starts_steady:
        return [_SystemTerm(coefficient, moving, weak, round_off)]
    on_boundary = damping - _uncoupled(problem, damping)
    resting = _blocks(stiffness, on_boundary, zero, _uncoupled(problem, inertia))
    return [
        _SystemTerm(later(coefficient), moving, weak, round_off),
        _SystemTerm(at_start(coefficient), resting, weak, round_off),
    ]


def _energy(problem: Equation, parts: Parts) -> Sparse:
    sigma = 0.0 if problem.starts_steady else 1 / problem.scheme.span**2
    return _uncoupled(problem, parts.stiffness + sigma * parts.inertia)


def _stacked(problem: Equation, upper: Affine = Affine(), lower: Affine = Affine()) -> Affine:  # noqa: B008
    """Vectors of twice the length, with these sums in their halves."""
    d = problem.size
    placed = [(c, [np.pad(piece, (0, d)) for piece in part]) for c, part in _terms(upper)]
    placed += [(c, [np.pad(piece, (d, 0)) for piece in part]) for c, part in _terms(lower)]
    return _joined(placed)


def _check_terms(problem: Equation) -> None:
    for term in (term for terms in problem.sums for term in terms.nonaffine):
        raise ProblemError(
            f"in {term.role}, parameters do not separate from position, and a problem with inertia "
            f"allows that in its source, outputs and initial values only. {_FULL_ONLY} Write it "
            "as a sum of (parameters) * (position), or make the mapping affine piece by piece."
        )
    if problem.starts_steady and not problem.scheme.source_times[1] > 0:
        raise ProblemError(
            "with inertia and a steady start, the first step cannot take its source at t = 0. "
            f"{_FULL_ONLY} Leave out source_theta."
        )


def _check_stiffness(problem: Equation) -> None:
    operator = problem.operator
    if operator.has_moving_part or any(c.holds("time", "input") for c in operator.coefficients):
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
        if problem.starts_steady:
            raise singular(problem, point, 0)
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


def _blocks(a: Sparse, b: Sparse, c: Sparse, d: Sparse) -> Sparse:
    return sparse.block_array([[a, b], [c, d]], format="csr")


def _terms(terms: Affine) -> Iterable[tuple[Expression, Part]]:
    return zip(terms.coefficients, terms.parts, strict=True)


def _joined(terms: Iterable[tuple[Expression, Part]]) -> Affine:
    """Sum the parts that have the same coefficient."""
    sums: dict[tuple[Expression, int], Any] = {}
    for coefficient, part in terms:
        earlier = sums.get(key := (coefficient, len(part)))
        sums[key] = part if earlier is None else [a + b for a, b in zip(earlier, part, strict=True)]
    return Affine(tuple(coefficient for coefficient, _ in sums), tuple(sums.values()))
