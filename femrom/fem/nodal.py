"""Data given at the nodes: initial values, and the lifting of Dirichlet values."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import sympy as sp

from ..base.arrays import Array, Indices
from ..base.errors import ProblemError
from ..expressions.symbols import t
from ..model.affine import Affine, Part
from ..model.term import Term, collect
from .assembly import Assembler
from .space import Space
from .splitting import read, split


def initial_values(assembler: Assembler, given: Any) -> Affine:
    space, role, start = assembler.space, "the initial value", np.zeros(1)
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
) -> Iterator[tuple[Any, Part]]:
    """Split an expression into vectors that hold its values at `entries`, and zero elsewhere."""
    space = assembler.space
    if not len(entries):
        read(assembler.translator, given, role, space.dimension, t)
        return
    points = space.nodes[:, entries // space.components]
    for coefficient, fields in split(assembler.translator, given, role, points, times):
        vectors = []
        for values in fields:
            vectors.append(np.zeros(space.size))
            vectors[-1][entries] = values
        yield coefficient, vectors
