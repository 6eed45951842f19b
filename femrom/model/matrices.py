"""Problems from SciPy matrices and vectors."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import sympy as sp
from scipy import sparse

from ..base.errors import ProblemError
from .affine import Affine
from .collect import collect
from .dependent import Dependent
from .pointwise import Entries, Pointwise, nonlinearities
from .problem import Problem
from .reader import Reader, as_terms
from .reference import Typical
from .state_space import by_column, by_row
from .statement import check_rate, make_problem, named
from .term import Term, as_list, named_outputs
from .time import TimeGrid
from .translator import Translator


def from_matrices(
    *,
    time: TimeGrid | None,
    operator: Sequence[Term],
    source: Sequence[Term] = (),
    initial: Any = None,
    mass: Any = None,
    nonlinear: Sequence[Pointwise] = (),
    outputs: Any = None,
    grid: Any = None,
    inertia: Any = None,
    initial_rate: Any = None,
    components: Sequence[str] | None = None,
) -> Problem:
    """The problem M u' + A u + n(u) = f, from terms that hold matrices (d, d) and vectors (d,).

    `time=None` asks for the steady state. `initial` is a number, a vector, a list of terms or
    "steady", by default zero. `mass` is a matrix or a list of terms, by default the identity.
    With `inertia`, given likewise, the problem is M₂ u'' + M u' + A u = f, and M is by default 0.

    A source may be `Term([inputs], B)`. An output is a term or a list of terms, with vectors, or
    a row of a matrix C. `grid`, an `fd.Grid`, places the states in space for plots, ParaView and
    `Probe` outputs. It may hold several fields, one after another, which `components` names.
    """
    translator = Translator(time, initial)
    reader, scheme = Reader(translator, grid), translator.scheme
    check_rate(translator, inertia, initial_rate)
    dependent = Dependent(Entries(translator), translator)
    loads, linear, varying = dependent.source(by_column(source))
    operator, masses = as_list(operator, Term, "operator"), as_list(as_terms(mass), Term, "mass")
    inertias = as_list(as_terms(inertia), Term, "inertia")
    reader.find_size(operator=operator, mass=masses, inertia=inertias, source=loads)
    start = reader.start(None if isinstance(initial, str) else initial, "initial")
    free = np.arange(reader.size)
    typical = Typical(translator, start, Affine(), free, (reader.size, 1))
    operator = dependent.references(operator, "operator", typical) + linear
    parts = {
        "operator": reader.terms(operator, "operator", 2, scheme.operator_times),
        "mass": reader.terms(dependent.references(masses, "mass", typical), "mass", 2, None),
        "inertia": reader.terms(inertias, "inertia", 2, None),
        "source": reader.terms(loads, "source", 1, scheme.source_times),
        "from_source": reader.terms(varying, "source", 2, scheme.source_times),
        "initial": start,
        "initial_rate": reader.start(initial_rate, "initial_rate"),
    }
    pointwise = [
        part
        for term in as_list(nonlinear, Pointwise, "nonlinear")
        for part in nonlinearities(term, translator, grid, reader.size)
    ]
    identity = sparse.eye_array(reader.size, format="csr")
    if inertia is not None and not parts["inertia"]:
        raise ProblemError("the inertia is zero. Give a positive definite one, or leave it out.")
    if mass is None and inertia is None:
        parts["mass"] = collect([(sp.S.One, [identity])])
    readings, offsets = named_outputs(by_row(outputs))
    problem = make_problem(
        translator,
        inner=identity,
        free=free,
        **parts,
        nonlinear=pointwise,
        from_coefficients=list(dependent.nonlinear(typical)),
        outputs={
            name: reader.terms(terms, f"output {name!r}", 1, scheme.times)
            for name, terms in readings.items()
        },
        offsets=offsets,
        geometry=named(None if grid is None else grid.geometry(reader.size), components),
        check_mass=mass is not None or inertia is not None,
    )
    problem.inner = problem.leading_at(problem.parameters.centre()[0])
    if not scheme.span:
        problem.mass, problem.inertia = collect([(sp.S.One, [problem.inner])]), Affine()
    return problem
