"""The affine problem that stands for one with non-affine terms, and what that leaves out."""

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
from .matrices import AffineMatrices, interpolated_matrix
from .vectors import Missed, interpolated_vector

# The accuracy of each kind of term, over tol. An output's remainder meets the whole state, with
# any offset. That of a matrix is weighed against the residual, and Dirichlet values act through
# their gradient.
_ACCURACIES = {
    "source": 1e-2, "initial": 1e-2, "initial_rate": 1e-2, "output": 1e-3, "matrix": 1e-3,
    "lifting": 1e-4,
}  # fmt: skip
_COARSEST_TOL, _WITHOUT_TOL, _FINEST = 1e-2, 1e-6, 1e-12


@dataclass
class LeftOut:
    """What interpolation leaves out.

    vectors: by the name of the sum.  outputs: by the name of the output.
    matrices: (the index of a matrix among those of the operator and then the mass, its μ). See
        `AffineMatrices.remainder`.
    affects_state: whether anything but an output was interpolated, be it to zero.
    """

    vectors: dict[str, list[Missed]] = field(default_factory=dict)
    outputs: dict[str, list[Missed]] = field(default_factory=dict)
    matrices: list[tuple[int, float]] = field(default_factory=list)
    enclosures: Enclosures = field(default_factory=Enclosures)
    affects_state: bool = False

    def __bool__(self) -> bool:
        return self.affects_state or bool(self.outputs)


def interpolated(problem: Problem, options: Options) -> tuple[Problem, LeftOut]:
    left_out, scheme, box = LeftOut(), problem.scheme, problem.parameters
    if not any(terms.nonaffine for terms in problem.sums):
        return problem, left_out
    _check_pairings(problem)
    tol, start = min(options.tol or _WITHOUT_TOL, _COARSEST_TOL), np.zeros(1)
    has_offset = bool(problem.initial or problem.lifting or scheme.first_shown)

    def accuracy(kind: str) -> float:
        return max(options.interpolation_tol or _ACCURACIES[kind] * tol, _FINEST)

    def vectors(terms: Any, kind: str, times: Array, output: str = "") -> Affine:
        total, may_move = replace(terms, nonaffine=()), kind == "source" and not problem.inertia
        record = left_out.outputs if output else left_out.vectors
        for term in terms.nonaffine:
            found, missed = interpolated_vector(term, box, times, accuracy(kind), may_move)
            total += found
            record.setdefault(output or kind, []).extend(missed)
            left_out.affects_state |= not output
        # Full solves take the exact source, lest the frames fill up with the remainder.
        return replace(total, exact=terms) if kind == "source" and terms.nonaffine else total

    def matrices(terms: Any, times: Array, is_mass: bool, first: int) -> tuple[Affine, Enclosed]:
        found = [
            interpolated_matrix(term, box, times, accuracy("matrix"), is_mass, has_offset)
            for term in terms.nonaffine
        ]
        left_out.affects_state |= any(term.formulas.places.shape[1] > 1 for term in terms.nonaffine)
        return _joined(terms, found, first, left_out)

    with phase("interpolation"):
        operator, of_operator = matrices(problem.operator, scheme.operator_times, False, 0)
        mass, of_mass = matrices(problem.mass, start, True, len(operator))
        left_out.enclosures = Enclosures(operator=of_operator, mass=of_mass)
        working = replace(
            problem,
            operator=operator,
            mass=mass,
            source=vectors(problem.source, "source", scheme.source_times),
            initial=vectors(problem.initial, "initial", start),
            initial_rate=vectors(problem.initial_rate, "initial_rate", start),
            lifting=vectors(problem.lifting, "lifting", scheme.times),
            outputs={n: vectors(o, "output", scheme.times, n) for n, o in problem.outputs.items()},
        )
    working.factoriser = problem.factoriser
    return working, left_out


def _joined(
    terms: Affine, found: list[AffineMatrices], first: int, left_out: LeftOut
) -> tuple[Affine, Enclosed]:
    """The plain terms come first, then the gaps, then those that are enclosed.

    `first` is the index of the sum's first term among all the matrices.
    """
    added: list[Any] = []
    for each in found:
        if each.remainder:
            left_out.matrices.append((first + len(terms) + len(added), each.remainder))
        added += each.plain
    gaps = [term for each in found for term in each.gaps]
    enclosed = [term for each in found for term in each.enclosed]
    added += gaps + enclosed
    joined = Affine(
        (*terms.coefficients, *(c for c, _ in added)), (*terms.parts, *([m] for _, m in added))
    )
    return joined, Enclosed(gaps=len(gaps), hidden=len(enclosed))


def _check_pairings(problem: Problem) -> None:
    matrices = [*problem.operator.nonaffine, *problem.mass.nonaffine, *problem.inertia.nonaffine]
    inexact = [term for term in matrices if term.formulas.places.shape[1] > 1]
    boundary = [*problem.lifting.nonaffine, *problem.rate_lifting.nonaffine]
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
