"""Problems from scikit-fem weak forms."""

from collections.abc import Mapping, Sequence
from typing import Any

import sympy as sp

from ..model.problem import Problem
from ..model.statement import make_problem
from ..model.term import Term, as_list, collect, named_outputs
from ..model.time import TimeGrid
from ..model.translator import Translator
from .assembly import Assembler
from .geometry import geometry
from .integrand import Integrand, nonlinearities
from .nodal import initial_values, lift
from .regions import Regions
from .space import Space


def from_forms(
    basis: Any,
    *,
    time: TimeGrid,
    operator: Sequence[Term],
    source: Sequence[Term] = (),
    initial: Any = 0,
    mass: Sequence[Term] | None = None,
    dirichlet: Mapping[Any, Any] | None = None,
    nonlinear: Sequence[Integrand] = (),
    outputs: Mapping[str, Any] | None = None,
) -> Problem:
    """The problem M u' + A u + n(u) = f on a scikit-fem basis. States have `basis.N` values.

    `operator` and `mass` are terms with bilinear forms, by default the plain mass form for the
    latter; `source` has linear forms. An output is a `Probe`, a term with a linear form, or a
    list of these and of plain expressions, to be summed. Coefficients may hold parameters,
    position and, except in the mass, time.

    `initial` and the values of `dirichlet={"name": value}` are numbers or expressions, or a
    tuple of them for a vector field, in which None leaves a component free. `initial` may also
    be an array (d,). Dirichlet values hold for t > 0; where two meet, the later one wins.
    """
    space, translator = Space(basis), Translator(time)
    regions = Regions(space)
    assembler = Assembler(regions, translator)
    scheme, (readings, offsets) = translator.scheme, named_outputs(outputs)
    loads = Assembler(regions, translator.for_loads())
    free, lifting = lift(assembler, dirichlet)
    inner = space.inner()
    problem = make_problem(
        translator,
        inner=inner,
        free=free,
        mass=(
            collect([(sp.S.One, [inner])])
            if mass is None
            else assembler.terms(mass, "mass", 2, None)
        ),
        operator=assembler.terms(operator, "operator", 2, scheme.operator_times),
        source=loads.terms(source, "source", 1, scheme.source_times),
        initial=initial_values(assembler, initial),
        lifting=lifting,
        nonlinear=tuple(
            part
            for i, term in enumerate(as_list(nonlinear, Integrand, "nonlinear"))
            for part in nonlinearities(term, f"integrand {i}", regions, translator)
        ),
        outputs={
            name: assembler.terms(output, f"output {name!r}", 1, scheme.times)
            for name, output in readings.items()
        },
        geometry=geometry(space),
        offsets=offsets,
    )
    if mass is not None:
        problem.check_mass_range()
    return problem
