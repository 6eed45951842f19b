"""Problems from scikit-fem weak forms."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..base.arrays import Array, Indices, Sparse
from ..expressions.algebra import ONE
from ..model.affine import Affine
from ..model.nonlinearity import Nonlinearity
from ..model.problem import Problem
from ..model.statement.dependent import Dependent
from ..model.statement.pipeline import Statement, make_problem, named
from ..model.statement.term import Term, as_list
from ..model.statement.translator import Translator
from ..model.statement.typical import Typical
from ..model.time.grid import TimeGrid
from .assembly.assembler import Assembler
from .assembly.nodal import initial_values, level_of, lift, lift_rates
from .mapping.mapping import MappedShape
from .nonlinear.dependent_terms import DependentForms
from .nonlinear.integrand import Integrand, nonlinearities
from .space.cells import geometry
from .space.regions import Regions
from .space.space import Space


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
    stated = Statement(
        operator=operator,
        source=source,
        initial=initial,
        mass=mass,
        inertia=inertia,
        initial_rate=initial_rate,
        nonlinear=nonlinear,
        outputs=outputs,
    )
    space, translator = Space(basis), Translator(time, initial)
    shape = None if mapping is None else MappedShape(mapping, space, translator)
    keeps_tensors = inertia is None and 0 not in translator.scheme.theta
    return make_problem(
        Forms(Assembler(Regions(space), shape, translator, keeps_tensors), dirichlet),
        stated,
        geometry=named(geometry(space, shape.formulas if shape else None), components),
        volumes=shape and shape.volumes,
    )


class Forms(DependentForms):
    """The `FrontEnd` of weak forms."""

    def __init__(self, assembler: Assembler, dirichlet: Any) -> None:
        super().__init__(assembler.regions, assembler.mapping, assembler.translator)
        self.assembler, self.dirichlet = assembler, dirichlet

    def assemble(self, terms: Any, role: str, ndim: int, times: Array | None) -> Affine:
        return self.assembler.terms(terms, role, ndim, times)

    def constraints(self) -> tuple[Indices, Affine]:
        return lift(self.assembler, self.dirichlet)

    def constraint_rates(self) -> Affine:
        is_steady = self.translator.scheme.is_steady
        return Affine() if is_steady else lift_rates(self.assembler, self.dirichlet)

    def start(self, initial: Any, source: Any, free: Indices, lifting: Affine) -> Typical:
        space = self.space
        shape, length = (space.nodes.shape[1], space.components), np.ptp(space.nodes, axis=1).max()
        typical = Typical(self.translator, Affine(), lifting, free, shape, length)
        if initial is not None and not isinstance(initial, str):
            return replace(typical, initial=initial_values(self.assembler, initial))
        if self.translator.starts_steady:
            ambient = Dependent(self).ambient(source, typical)
            return replace(typical, initial=level_of(space, free, lifting, ambient))
        return typical

    def start_rate(self, initial_rate: Any) -> Affine:
        return initial_values(self.assembler, initial_rate, "the initial rate")

    def default_mass(self) -> Affine:
        if self.mapping is None or self.translator.scheme.is_steady:
            return Affine((ONE,), ([self.space.inner],))
        return self.assemble([Term(1, self.space.mass_form)], "mass", 2, None)

    def nonlinearities(self, terms: Any) -> list[Nonlinearity]:
        return [
            found
            for i, term in enumerate(as_list(terms, Integrand, "nonlinear"))
            for found in nonlinearities(term, f"integrand {i}", self.assembler)
        ]

    def norm(self, problem: Problem) -> Sparse:
        return self.space.inner
