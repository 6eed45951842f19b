"""The last steps from a user's statement to a `Problem`, for forms and matrices alike."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from numbers import Real
from typing import Any

from ..base.errors import ProblemError
from ..expressions.translate import tree
from .affine import Affine
from .geometry import Geometry
from .load_times import as_load, changed_sum
from .means import averaged
from .nonlinearity import Nonlinearity
from .problem import Problem
from .pulses import check_pulses
from .retiming import check_theta
from .signs import check_sign
from .translator import Translator


def make_problem(
    translator: Translator,
    *,
    source: Affine,
    operator: Affine,
    from_source: Affine,
    nonlinear: Sequence[Nonlinearity],
    from_coefficients: Sequence[Nonlinearity],
    offsets: Mapping[str, Any],
    check_mass: bool,
    **fields: Any,
) -> Problem:
    """The problem with these fields, once all its other expressions have been read.

    `from_source` holds the terms of the source that are linear in u and vary in time.
    `nonlinear` are the user's own nonlinear terms, beside those `from_coefficients`.
    """
    trees = {
        name: tree(translator.read(offset, f"what is added to output {name!r}"))
        for name, offset in offsets.items()
    }
    scheme, box = translator.scheme, translator.parameters
    sampled = [("operator", operator), ("lifting", fields.get("lifting", Affine()))]
    if translator.for_loads().averages:
        source, from_source = averaged(source, scheme, box), averaged(from_source, scheme, box)
    else:
        sampled = [("source", source + from_source), *sampled]
    problem = Problem(
        parameters=box,
        time=translator.time,
        starts_steady=translator.starts_steady,
        timed=translator.timed,
        source=source,
        operator=operator + changed_sum(from_source, as_load(translator.time, scheme)),
        nonlinear=(*nonlinear, *from_coefficients),
        offsets=trees,
        **fields,
    )
    _check_pairings(problem)
    if check_mass:
        problem.check_mass_range()
    for role, terms in sampled:
        for coefficient in terms.coefficients:
            check_pulses(coefficient, role, scheme, box)
        for unsplit in terms.unsplit:
            for e in (unsplit.factor, *unsplit.formulas.inlined()):
                check_pulses(e, role, scheme, box)
    for term in nonlinear:
        check_pulses(term.function, "operator", scheme, box)
    check_sign(problem)
    if not scheme.span:
        problem.nonlinear = tuple(
            replace(term, blends=term.blends_in(scheme, 0)) for term in problem.nonlinear
        )
    if problem.starts_steady and not problem.nonlinear:  # Only Newton's method needs a guess.
        problem.initial = Affine()
    return problem


def check_rate(translator: Translator, inertia: Any, initial_rate: Any) -> None:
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
