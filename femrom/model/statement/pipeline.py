"""From a user's statement to a `Problem`: the one pipeline for weak forms and for matrices."""

from dataclasses import dataclass, replace
from numbers import Real
from typing import Any, Protocol

from scipy import sparse

from ...base.arrays import Array, Indices, Sparse
from ...base.errors import ProblemError
from ...expressions.algebra import ONE
from ...expressions.translate import tree
from ..affine import Affine
from ..geometry import Geometry
from ..nonlinearity import Nonlinearity
from ..problem import Problem, check_theta
from ..solve.failures import check_sign
from ..time.load_times import as_load
from ..time.pulses import check_pulses
from .dependent import Dependent, Medium
from .means import averaged
from .term import named_outputs
from .translator import Translator
from .typical import Typical


class FrontEnd(Medium, Protocol):
    """What differs between weak forms and matrices."""

    def assemble(self, terms: Any, role: str, ndim: int, times: Array | None) -> Affine:
        """Sum matrices (ndim = 2) or vectors, which are needed at `times`, or are constant."""

    def constraints(self) -> tuple[Indices, Affine]:
        """The free entries of a state, and the Dirichlet values at the others."""

    def constraint_rates(self) -> Affine:
        """The derivative of those values by time."""

    def start(self, initial: Any, source: Any, free: Indices, lifting: Affine) -> Typical:
        """The initial value, or the guess for a steady state, and what is typical beside it."""

    def start_rate(self, initial_rate: Any) -> Affine:
        """u′ at t = 0."""

    def default_mass(self) -> Affine:
        """The mass of a problem that states none."""

    def nonlinearities(self, terms: Any) -> list[Nonlinearity]:
        """The terms of the user's `nonlinear`."""

    def norm(self, problem: Problem) -> Sparse:
        """The matrix of the norm, for a problem that is complete otherwise."""


@dataclass(frozen=True, kw_only=True)
class Statement:
    """The arguments that `from_forms` and `from_matrices` share, as the user gave them."""

    operator: Any
    source: Any
    initial: Any
    mass: Any
    inertia: Any
    initial_rate: Any
    nonlinear: Any
    outputs: Any


def make_problem(front: FrontEnd, stated: Statement, **fields: Any) -> Problem:
    """Read and assemble all terms, and check the result. `fields` are further ones of `Problem`."""
    translator, scheme, dependent = front.translator, front.translator.scheme, Dependent(front)
    _check_rate(translator, stated.inertia, stated.initial_rate)
    free, lifting = front.constraints()
    loads, linear, linear_in_time = dependent.source(stated.source)
    source = front.assemble(loads, "source", 1, scheme.source_times)
    from_source = front.assemble(linear_in_time, "source", 2, scheme.source_times)
    typical = front.start(stated.initial, stated.source, free, lifting)
    operator_terms = dependent.references(stated.operator, "operator", typical) + linear
    mass = front.assemble(dependent.references(stated.mass, "mass", typical), "mass", 2, None)
    if stated.inertia is not None:
        fields |= _inertia_fields(front, stated)
    elif stated.mass is None:
        mass = front.default_mass()
    nonlinear = front.nonlinearities(stated.nonlinear)
    operator = front.assemble(operator_terms, "operator", 2, scheme.operator_times)
    from_coefficients = list(dependent.nonlinear(typical))
    fields |= _output_fields(front, stated.outputs)

    box, sampled = translator.parameters, {"operator": operator, "lifting": lifting}
    if translator.takes_means:
        source, from_source = averaged(source, scheme, box), averaged(from_source, scheme, box)
    else:
        sampled = {"source": source + from_source} | sampled
    problem = Problem(
        parameters=box,
        time=translator.time,
        starts_steady=translator.starts_steady,
        timed=translator.timed,
        inner=sparse.eye_array(typical.size, format="csr"),  # until the mass is known
        free=free,
        mass=mass,
        operator=operator + from_source.changed(as_load(translator.time, scheme)),
        source=source,
        lifting=lifting,
        initial=typical.initial,
        nonlinear=(*nonlinear, *from_coefficients),
        **fields,
    )
    problem.inner = front.norm(problem)
    _simplify_if_steady(problem)
    _check_pairings(problem)
    if not scheme.is_steady and (stated.inertia is not None or stated.mass is not None):
        problem.check_mass_range()
    _check_time_steps(problem, sampled, nonlinear)
    check_sign(problem)
    return problem


def _inertia_fields(front: FrontEnd, stated: Statement) -> dict[str, Affine]:
    if not (inertia := front.assemble(stated.inertia, "inertia", 2, None)):
        raise ProblemError("the inertia is zero. Give a positive definite one, or leave it out.")
    rates = front.start_rate(stated.initial_rate), front.constraint_rates()
    return {"inertia": inertia, "initial_rate": rates[0], "rate_lifting": rates[1]}


def _output_fields(front: FrontEnd, given: Any) -> dict[str, Any]:
    (terms, offsets), translator = named_outputs(given), front.translator
    return {
        "outputs": {
            name: front.assemble(own, f"output {name!r}", 1, translator.scheme.times)
            for name, own in terms.items()
        },
        "offsets": {
            name: tree(translator.read(offset, f"what is added to output {name!r}"))
            for name, offset in offsets.items()
        },
    }


def _check_time_steps(
    problem: Problem, sampled: dict[str, Affine], nonlinear: list[Nonlinearity]
) -> None:
    """Warn of data that one sample in each step misjudges. `sampled` has the sums by role."""
    scheme, box = problem.scheme, problem.parameters
    for role, terms in sampled.items():
        tied = (e for term in terms.nonaffine for e in (term.factor, *term.formulas.inlined()))
        for expression in (*terms.coefficients, *tied):
            check_pulses(expression, role, scheme, box)
    for term in nonlinear:
        check_pulses(term.function, "operator", scheme, box)


def _simplify_if_steady(problem: Problem) -> None:
    """A steady state has no use for a mass, and only Newton's method needs a guess for it."""
    if problem.scheme.is_steady:
        problem.mass = Affine((ONE,), ([problem.inner],))
        problem.inertia = problem.initial_rate = problem.rate_lifting = Affine()
        problem.nonlinear = tuple(
            replace(term, blends=term.blends_in(problem.scheme, 0)) for term in problem.nonlinear
        )
    if problem.starts_steady and not problem.nonlinear:
        problem.initial = Affine()


def _check_rate(translator: Translator, inertia: Any, initial_rate: Any) -> None:
    """Refuse an `initial_rate` that would have no effect."""
    if initial_rate is None or (isinstance(initial_rate, Real) and initial_rate == 0):
        return
    if inertia is None:
        raise ProblemError("initial_rate needs a second derivative in time. Give inertia too.")
    if translator.starts_steady:
        raise ProblemError("a steady state is at rest. Leave initial_rate out, or give initial.")


def named(geometry: Geometry | None, components: Any) -> Geometry | None:
    """The geometry with the user's names for its components."""
    if components is None:
        return geometry
    if geometry is None:
        raise ProblemError("components names the fields on a grid. Give grid too, or leave it out.")
    count = geometry.entries.shape[1]
    names = tuple(components) if isinstance(components, list | tuple) else (components,)
    if (
        not all(isinstance(n, str) and n for n in names)
        or not len(set(names)) == len(names) == count
    ):
        raise ProblemError(
            f"components must be {count} different names, one for each component of the field; "
            f"got {components!r:.80}."
        )
    return replace(geometry, names=names)


def _check_pairings(problem: Problem) -> None:
    check_theta(problem.time.theta, problem.starts_steady, bool(problem.inertia))
    if problem.inertia and problem.nonlinear:
        raise ProblemError(
            "a problem with inertia must be linear, but this one has terms that hold u. Linearise "
            "them, or write a first-order system for u and its rate."
        )
