"""Data given at the nodes: initial values, and the lifting of Dirichlet values."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import sympy as sp
from scipy import sparse

from ...base.arrays import Array, Indices
from ...base.errors import ProblemError
from ...expressions.approximation import Univariate
from ...expressions.field import fields_in
from ...expressions.symbols import POSITION, Input, t
from ...expressions.translate import derivative, tree
from ...expressions.tree import number
from ...model.affine import Affine
from ...model.statement.collect import collect
from ...model.statement.term import Term
from ..coefficients.channels import nonaffine_vectors
from ..coefficients.sites import Site
from ..coefficients.splitting import read, split
from ..coefficients.stray_values import warn_of_stray_values
from ..space.space import Space, place
from .assembler import Assembler


def initial_values(assembler: Assembler, given: Any, role: str = "the initial value") -> Affine:
    space, start = assembler.space, np.zeros(1)
    if isinstance(given, Mapping):
        return _by_subdomain(assembler, given, role)
    several = isinstance(given, list | tuple | np.ndarray) and getattr(given, "ndim", 1) > 0
    items = list(given) if several and not isinstance(given, np.ndarray) else [given]
    if any(isinstance(item, Term) for item in items):
        if any(callable(getattr(item, "part", None)) for item in items):
            raise ProblemError("initial takes values, not forms. Give an expression or a vector.")
        return assembler.terms(given, "initial", 1, start)
    if several and len(given) > space.components and not isinstance(given, tuple):
        return collect([(sp.S.One, [assembler.array(given, role, 1)])])
    entries = space.entries(np.arange(space.nodes.shape[1]))
    return collect(
        pair
        for c, value in enumerate(_components(space, given, role))
        for pair in _interpolate(
            assembler, 0 if value is None else value, role, entries[:, c], start
        )
    )


def _by_subdomain(assembler: Assembler, given: Mapping[Any, Any], role: str) -> Affine:
    """Where subdomains meet, the later one wins."""
    space, owner = assembler.space, np.full(assembler.space.nodes.shape[1], -1)
    for i, on in enumerate(given):
        owner[assembler.regions.subdomain_nodes(on, role)] = i
    if owner.min() < 0:
        raise ProblemError(
            f"{role} is not given at {place(space.nodes[:, owner.argmin()])}, nor at "
            f"{np.count_nonzero(owner < 0) - 1} other nodes. Name subdomains that cover the mesh."
        )
    return collect(
        pair
        for i, (on, values) in enumerate(given.items())
        for entries in [space.entries(np.flatnonzero(owner == i))]
        for c, value in enumerate(_components(space, values, f"{role} on {on!r}"))
        for pair in _interpolate(
            assembler,
            0 if value is None else value,
            f"{role} on {on!r}",
            entries[:, c],
            np.zeros(1),
        )
    )


def lift(assembler: Assembler, dirichlet: Any) -> tuple[Indices, Affine]:
    """The free entries, and the values at the others. Where regions meet, the later one wins."""
    space = assembler.space
    if not isinstance(dirichlet, Mapping | None):
        raise ProblemError(
            f"dirichlet must map boundary names to values, as in {{'left': 0}}; "
            f"got {dirichlet!r:.80}."
        )
    owner = np.full(space.size, -1)
    data: list[tuple[Any, str]] = []
    for on, given in (dirichlet or {}).items():
        role = f"the Dirichlet value on {on!r}"
        entries = space.entries(assembler.regions.boundary_nodes(on, "dirichlet"))
        if given is None:
            raise ProblemError(f"{role} is None. Give a value, or leave the boundary out.")
        for c, value in enumerate(_components(space, given, role)):
            if value is not None:
                owner[entries[:, c]] = len(data)
                data.append((value, role))
    if owner.min() >= 0:
        raise ProblemError(
            f"all {space.size} values lie on Dirichlet boundaries, so none is free. "
            "Refine the mesh."
        )
    times = assembler.translator.scheme.times
    lifting = collect(
        pair
        for i, (value, role) in enumerate(data)
        for pair in _interpolate(assembler, value, role, np.flatnonzero(owner == i), times)
    )
    return np.flatnonzero(owner < 0), lifting


def lift_rates(assembler: Assembler, dirichlet: Any) -> Affine:
    """The rates of Dirichlet values that `lift` has accepted."""

    def rate(value: Any, role: str) -> Any:
        if value is None:
            return None
        value = read(assembler.translator, value, role, assembler.space.dimension, t)
        if value.has(Input) or _jumps(value, assembler):
            raise ProblemError(
                f"with inertia, {role}, {value}, needs a known rate, so it can neither jump nor "
                "hold an input. Write it as a smooth expression or a Signal, or drive the "
                "boundary by a load."
            )
        return derivative(value, t)

    rates = {
        on: [rate(value, role) for value in _components(assembler.space, given, role)]
        for on, given in (dirichlet or {}).items()
        for role in [f"the Dirichlet value on {on!r}"]
    }
    return lift(assembler, rates)[1]


def _jumps(value: Any, assembler: Assembler) -> bool:
    """Whether it jumps in time, which its values just before and after each switch show."""
    site = Site.of_nodes(assembler.space)
    columns = dict(zip(POSITION, site.points, strict=False))
    columns |= {field: np.nan_to_num(site.resolve(field)) for field in fields_in(value)}
    function, grid = tree(value, list(columns)), assembler.translator.time.times
    nodes, nudge = np.array(list(columns.values())), 1e-10 * grid[-1]
    places = list(nodes[:, :: max(nodes.shape[1] // 64, 1), None])
    for values in assembler.translator.parameters.trials():
        marks = Univariate(function, values).landmarks(grid, centres=False)
        if not len(marks := marks[(marks > nudge) & (marks < grid[-1])]):
            continue
        before, after = (function(values, marks + side, places) for side in (-nudge, nudge))
        size = np.ptp(function(values, np.concatenate([grid, marks + nudge]), places))
        if np.abs(after - before).max() > 1e-4 * size:
            return True
    return False


def level_of(space: Space, free: Indices, lifting: Affine, ambient: dict[int, float]) -> Affine:
    """A uniform state: for each component, the mean of its Dirichlet values at t = 0.

    A component that has none takes its `ambient` level, if it has one.
    """
    fixed = np.isin(np.arange(space.size), free, invert=True).reshape(-1, space.components)
    parts = []
    for part in lifting.parts:
        values = part[0].reshape(fixed.shape)
        means = values.sum(axis=0) / np.maximum(fixed.sum(axis=0), 1)
        parts.append([np.tile(means, len(fixed))])
    levels = [0.0 if fixed[:, c].any() else ambient.get(c, 0.0) for c in range(space.components)]
    if not any(levels):
        return Affine(lifting.coefficients, tuple(parts))
    return Affine((*lifting.coefficients, number(1)), (*parts, [np.tile(levels, len(fixed))]))


def _components(space: Space, given: Any, role: str) -> list[Any]:
    if isinstance(given, np.ndarray):
        given = given.tolist()
    if not isinstance(given, list | tuple | sp.Tuple | sp.MatrixBase):
        return [given] * space.components
    if len(given) != space.components:
        raise ProblemError(
            f"{role} has {len(given)} components, but the element has {space.components}. "
            "Give one number or expression for each, or one for all."
        )
    return list(given)


def _interpolate(
    assembler: Assembler, given: Any, role: str, entries: Indices, times: Array
) -> Iterator[Any]:
    """Split an expression into vectors that hold its values at `entries`, and zero elsewhere."""
    space, mapping = assembler.space, assembler.mapping
    expression = read(assembler.translator, given, role, space.dimension, t)
    if not len(entries):
        return
    nodes = entries // space.components
    if fields_in(expression):
        cells = np.flatnonzero(np.isin(space.dofs.element_dofs, nodes).any(axis=0))
        warn_of_stray_values(expression, role, space, cells, multiplies_solution=False)
    site = Site.of_nodes(space).within(nodes)
    expression = expression if mapping is None else mapping.at_nodes(expression)
    found = split(assembler.translator, expression, role, site, times)
    for coefficient, fields in found.parts:
        vectors = []
        for values in fields:
            vectors.append(np.zeros(space.size))
            vectors[-1][entries] = values
        yield coefficient, vectors
    if found.rest != 0:
        placing = sparse.eye_array(space.size, format="csc")[:, entries]
        yield from nonaffine_vectors(role, found.rest, site, placing)
