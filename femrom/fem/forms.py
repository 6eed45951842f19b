"""Problems from scikit-fem weak forms."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import sympy as sp

from ..base.errors import ProblemError
from ..model.affine import Affine
from ..model.collect import collect
from ..model.dependent import Dependent
from ..model.problem import Problem
from ..model.reference import Typical
from ..model.statement import check_rate, make_problem, named
from ..model.term import Term, as_list, named_outputs
from ..model.time import TimeGrid
from ..model.translator import Translator
from .assembly import Assembler
from .geometry import geometry
from .integrand import Integrand, nonlinearities
from .mapping import Shape
from .medium import Forms
from .nodal import initial_values, level_of, lift, lift_rates
from .regions import Regions
from .space import Space


def from_forms(
    basis: Any,
    *,
    time: TimeGrid | None,
    operator: Sequence[Term],
    source: Sequence[Term] = (),
    initial: Any = None,
    mass: Sequence[Term] | None = None,
    dirichlet: Mapping[Any, Any] | None = None,
    nonlinear: Sequence[Integrand] = (),
    outputs: Mapping[str, Any] | None = None,
    inertia: Sequence[Term] | None = None,
    initial_rate: Any = 0,
    components: Sequence[str] | None = None,
    mapping: Any = None,
) -> Problem:
    """The problem M u' + A u + n(u) = f on a scikit-fem basis. States have `basis.N` values.

    `operator` and `mass` are terms with bilinear forms, by default the plain mass form for the
    latter; `source` has linear forms. An output is a `Probe`, a term with a linear form, or a
    list of these and of plain expressions, to be summed. Coefficients may hold parameters,
    position and, except in the mass, time. Outside the outputs they may hold u, ux, uy and uz
    too, or u[0], ux[0], … for a system, whose `components` may be given names.

    `initial` and the values of `dirichlet={"name": value}` are numbers or expressions, or a
    tuple of them for a vector field, in which None leaves a component free. `initial` may also
    be an array (d,), or values by subdomain. Dirichlet values hold for t > 0. Where two regions
    meet, the later one wins.

    `mapping=(X, Y, Z)` moves each node, by expressions in its position and parameters. Forms and
    expressions then see the moved mesh. Probes and `problem.norm` keep to the one of `basis`.

    `time=None` asks for the steady state, and `initial="steady"` starts from it. With `inertia`,
    the problem is M₂ u'' + M u' + A u = f, and `mass` is the damping, by default none.
    """
    space, translator = Space(basis), Translator(time, initial)
    moved = None if mapping is None else Shape(mapping, space, translator)
    regions, scheme = Regions(space, moved), translator.scheme
    assembler = Assembler(
        regions, translator, keeps_tensors=inertia is None and 0 not in scheme.theta
    )
    loads = Assembler(regions, translator.for_loads())
    check_rate(translator, inertia, initial_rate)
    free, lifting = lift(assembler, dirichlet)
    dependent = Dependent(Forms(regions, translator), translator)
    source_terms, linear, varying = dependent.source(source)
    source_sum = loads.terms(source_terms, "source", 1, scheme.source_times)
    shape, length = (space.nodes.shape[1], space.components), np.ptp(space.nodes, axis=1).max()
    typical = Typical(translator, Affine(), lifting, free, shape, length)
    if initial is not None and not isinstance(initial, str):
        typical = replace(typical, initial=initial_values(assembler, initial))
    elif translator.starts_steady:
        guess = level_of(space, free, lifting, dependent.ambient(source, typical))
        typical = replace(typical, initial=guess)
    operator = dependent.references(operator, "operator", typical) + linear
    inner = space.inner()
    if moved and mass is None and inertia is None and scheme.span:
        mass = [Term(1, space.mass_form)]
    parts = {"mass": assembler.terms(dependent.references(mass, "mass", typical), "mass", 2, None)}
    if inertia is not None:
        parts |= _second_order(assembler, inertia, initial_rate, dirichlet if scheme.span else None)
    if plain := not scheme.span or (mass is None and inertia is None):
        parts = {"mass": collect([(sp.S.One, [inner])])}
    integrands = [
        part
        for i, term in enumerate(as_list(nonlinear, Integrand, "nonlinear"))
        for part in nonlinearities(term, f"integrand {i}", regions, translator)
    ]
    readings, offsets = named_outputs(outputs)
    return make_problem(
        translator,
        inner=inner,
        free=free,
        **parts,
        operator=assembler.terms(operator, "operator", 2, scheme.operator_times),
        from_source=loads.terms(varying, "source", 2, scheme.source_times),
        source=source_sum,
        initial=typical.initial,
        lifting=lifting,
        nonlinear=integrands,
        from_coefficients=list(dependent.nonlinear(typical)),
        outputs={
            name: assembler.terms(output, f"output {name!r}", 1, scheme.times)
            for name, output in readings.items()
        },
        offsets=offsets,
        geometry=named(geometry(space, moved), components),
        volumes=moved and moved.volumes,
        check_mass=not plain,
    )


def _second_order(
    assembler: Assembler, inertia: Any, initial_rate: Any, dirichlet: Any
) -> dict[str, Affine]:
    if not (terms := assembler.terms(inertia, "inertia", 2, None)):
        raise ProblemError("the inertia is zero. Give a positive definite one, or leave it out.")
    return {
        "inertia": terms,
        "initial_rate": initial_values(assembler, initial_rate, "the initial rate"),
        "rate_lifting": lift_rates(assembler, dirichlet),
    }
