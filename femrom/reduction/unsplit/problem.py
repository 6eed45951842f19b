"""The affine problem that stands for one with unsplit terms, and what that leaves out."""

from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ...base.arrays import Array
from ...base.errors import ProblemError
from ...base.progress import phase
from ...bound.terms import Enclosed, Enclosures
from ...model.affine import Affine
from ...model.problem import Problem
from ..options import Options
from .matrices import Matrices, interpolated_matrix
from .skeleton import Vanishes
from .vectors import Missed, interpolated_vector

# The accuracy of each kind of term, over tol. An output's remainder meets the whole state, with
# any offset. That of a matrix is weighed against the residual, and Dirichlet values act through
# their gradient.
_SHARES = {"source": 1e-2, "initial": 1e-2, "initial_rate": 1e-2, "lifting": 1e-4, "output": 1e-3}
_MATRIX_SHARE = 1e-3
_COARSEST_TOL, _WITHOUT_TOL, _FINEST = 1e-2, 1e-6, 1e-12


@dataclass
class Leftovers:
    """What interpolation leaves out.

    vectors: by the name of the sum, or by ("output", name).
    carriers: (the index of a matrix among those of the operator and then the mass, its μ). See
        `Matrices.left`.
    """

    vectors: dict[Any, list[Missed]] = field(default_factory=dict)
    carriers: list[tuple[int, float]] = field(default_factory=list)
    enclosures: Enclosures = field(default_factory=Enclosures)

    def __bool__(self) -> bool:
        return bool(self.vectors or self.carriers)


def interpolated(problem: Problem, options: Options) -> tuple[Problem, Leftovers]:
    leftovers, scheme, start = Leftovers(), problem.scheme, np.zeros(1)
    if not any(terms.unsplit for terms in problem.sums):
        return problem, leftovers
    _check_pairings(problem)
    tol = min(options.tol or _WITHOUT_TOL, _COARSEST_TOL)

    has_offset = bool(problem.initial or problem.lifting or scheme.hidden)

    def accuracy(share: float) -> float:
        return max(options.interpolation_tol or share * tol, _FINEST)

    def vectors(terms: Any, key: Any, times: Array) -> Affine:
        total, share = replace(terms, unsplit=()), _SHARES[key if key in _SHARES else key[0]]
        for term in terms.unsplit:
            with suppress(Vanishes):
                found, missed = interpolated_vector(
                    term,
                    problem.parameters,
                    times,
                    accuracy(share),
                    key == "source" and not problem.inertia,
                )
                total = Affine(total.coefficients + found.coefficients, total.parts + found.parts)
                leftovers.vectors.setdefault(key, []).extend(missed)
        # Full solves take the exact source, lest the frames fill up with the remainder.
        return replace(total, exact=terms) if key == "source" and terms.unsplit else total

    def matrices(terms: Any, times: Array, before: int | None) -> tuple[Affine, Enclosed]:
        """`before` counts the operator's terms, for the mass."""
        found = []
        for term in terms.unsplit:
            with suppress(Vanishes):
                arguments = problem.parameters, times, accuracy(_MATRIX_SHARE)
                found.append(
                    interpolated_matrix(
                        term, *arguments, is_mass=before is not None, has_offset=has_offset
                    )
                )
        return _joined(terms, found, before or 0, leftovers)

    with phase("interpolation"):
        operator, of_operator = matrices(problem.operator, scheme.operator_times, None)
        mass, of_mass = matrices(problem.mass, start, len(operator))
        leftovers.enclosures = Enclosures(operator=of_operator, mass=of_mass)
        working = replace(
            problem,
            operator=operator,
            mass=mass,
            source=vectors(problem.source, "source", scheme.source_times),
            initial=vectors(problem.initial, "initial", start),
            initial_rate=vectors(problem.initial_rate, "initial_rate", start),
            lifting=vectors(problem.lifting, "lifting", scheme.times),
            outputs={
                n: vectors(o, ("output", n), scheme.times) for n, o in problem.outputs.items()
            },
        )
    working.factoriser = problem.factoriser
    return working, leftovers


def _joined(
    terms: Affine, found: list[Matrices], before: int, leftovers: Leftovers
) -> tuple[Affine, Enclosed]:
    """The plain terms come first, then the gaps, then those that are enclosed."""
    pairs: list[Any] = []
    for each in found:
        if each.left:
            leftovers.carriers.append((before + len(terms) + len(pairs), each.left))
        pairs += each.plain
    gaps = [pair for each in found for pair in each.gaps]
    enclosed = [pair for each in found for pair in each.enclosed]
    pairs += gaps + enclosed
    joined = Affine(
        (*terms.coefficients, *(c for c, _ in pairs)), (*terms.parts, *([m] for _, m in pairs))
    )
    return joined, Enclosed(gaps=len(gaps), hidden=len(enclosed))


def _check_pairings(problem: Problem) -> None:
    matrices = [*problem.operator.unsplit, *problem.mass.unsplit, *problem.inertia.unsplit]
    inexact = [term for term in matrices if term.formulas.places.shape[1] > 1]
    boundary = [*problem.lifting.unsplit, *problem.rate_lifting.unsplit]
    cases = [
        (
            bool(problem.inertia) and [*matrices, *boundary],
            "with inertia, a reduced model allows that in sources, outputs and initial values only",
            "Write it as a sum of (parameters) * (position), or map the shape by affine pieces.",
        ),
        (
            not problem.scheme.theta.all() and matrices,
            "a reduced model then needs implicit steps",
            "Use theta=0.5 or 1.",
        ),
        (
            problem.lifting.has_moving_part and inexact,
            "a reduced model cannot pair that with Dirichlet values that tie position to time",
            "Write those as a sum of (time) * (position).",
        ),
    ]
    for terms, cause, mend in cases:
        if terms:
            raise ProblemError(
                f"{terms[0].role} does not separate into parameters and position, and {cause}. "
                f"{mend} The full model can be solved as it is."
            )
