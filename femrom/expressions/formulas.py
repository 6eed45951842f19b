"""Expressions that are evaluated together, at many places."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..base.arrays import Array, Indices
from .algebra import replaced
from .tree import Expression

_SLAB = 2**15  # values that are worked on at once, so that they stay in the processor's cache
_TAIL = 1e-120  # of a bell: its square is all but subnormal, which is slow to compute with


@dataclass(frozen=True, eq=False)
class Formulas:
    """C `results` at P places. Their inputs are the rows of `places` (k, P), then the `steps`."""

    steps: tuple[Expression, ...]
    results: tuple[Expression, ...]
    places: Array

    @classmethod
    def of(cls, results: Sequence[Expression], places: Array) -> "Formulas":
        """With a step for each part that occurs more than once."""
        numbers: dict[Any, int] = {}

        def numbered(e: Expression) -> int:
            key = e.kind, e.value, tuple(map(numbered, e.arguments))
            return numbers.setdefault(key, len(numbers))

        roots, built, steps = list(map(numbered, results)), list[Expression](), list[Expression]()
        uses = Counter([*roots, *(i for _, _, arguments in numbers for i in arguments)])
        for i, (kind, value, arguments) in enumerate(numbers):
            node = Expression(kind, tuple(built[j] for j in arguments), value)
            if arguments and uses[i] > 1:
                steps.append(node)
                node = Expression("argument", value=len(places) + len(steps) - 1)
            built.append(node)
        return cls(tuple(steps), tuple(built[i] for i in roots), places)

    @cached_property
    def unknowns(self) -> tuple[Expression, ...]:
        """The leaves that a query decides: parameters, inputs and time."""
        leaves = {leaf for e in (*self.steps, *self.results) for leaf in e.leaves()}
        found = (leaf for leaf in leaves if leaf.kind in ("parameter", "input", "time"))
        return tuple(sorted(found, key=lambda leaf: (leaf.kind, leaf.value or "")))

    @cached_property
    def arguments(self) -> tuple[Expression, ...]:
        """The `unknowns`, each as the formulas read it: an input may be read as a load is."""
        nodes = (node for e in (*self.steps, *self.results) for node in e.nodes())
        as_loads = {node.arguments[0]: node for node in nodes if node.kind == "as_load"}
        return tuple(as_loads.get(leaf, leaf) for leaf in self.unknowns)

    def holds(self, *kinds: str) -> bool:
        return any(e.holds(*kinds) for e in (*self.steps, *self.results))

    def inlined(self) -> list[Expression]:
        """The results, with the steps put back in."""
        steps: dict[Expression, Expression] = {}
        for i, step in enumerate(self.steps, len(self.places)):
            steps[Expression("argument", value=i)] = replaced(step, steps)
        return [replaced(result, steps) for result in self.results]

    def changed(self, change: Callable[[Expression], Expression]) -> "Formulas":
        steps, results = (tuple(map(change, each)) for each in (self.steps, self.results))
        return Formulas(steps, results, self.places)

    def at(self, some: Any) -> "Formulas":
        """The same at some of the places."""
        return replace(self, places=self.places[:, some])

    def __call__(self, values: Mapping[str, Any], time: Any = 0.0) -> Array:
        """(C, P) at one value of each parameter; (C, N, P) for columns (N, 1)."""
        results = self.evaluate(values, time, list(self.places))
        shape = np.broadcast_shapes(self.places.shape[1:], *map(np.shape, results))
        return np.array([np.broadcast_to(result, shape) for result in results], dtype=float)

    def evaluate(self, values: Mapping[str, Any], time: Any, places: list[Array]) -> list[Any]:
        inputs = list(places)
        for step in self.steps:
            inputs.append(step(values, time, inputs))
        return [result(values, time, inputs) for result in self.results]


@dataclass(frozen=True, eq=False)
class Family:
    """Coefficients that come from the values of `formulas` at a few places.

    Its members are those C·P values, or the rows of `mix` (M, C·P) times them. Member −1 is the
    largest of their sizes. With an `order` n > 0, those numbers fill symmetric matrices (n, n),
    and the one member is the least eigenvalue among them all. With a `schedule` (K, F), only the
    F places of row k are used, at the nearest of K `times`.
    """

    formulas: Formulas
    mix: Array | None = None
    order: int = 0
    schedule: Indices | None = None
    times: Array | None = None

    def __post_init__(self) -> None:
        if self.mix is not None:  # BLAS rounds by the layout, and a file keeps only this one.
            object.__setattr__(self, "mix", np.ascontiguousarray(self.mix))

    def __len__(self) -> int:
        if self.order or self.mix is not None:
            return 1 if self.order or self.mix is None else len(self.mix)
        return len(self.formulas.results) * self.width

    @property
    def width(self) -> int:
        """How many places are used at once."""
        return int((self.formulas.places if self.schedule is None else self.schedule).shape[1])

    def member(self, index: int) -> Expression:
        return Expression("member", self.formulas.arguments, (self, index))

    def __call__(self, arguments: Sequence[Any], out: Array | None = None) -> Array:
        """From the values of `formulas.unknowns`, which broadcast to (..., N): (..., M, N)."""
        shape = np.broadcast_shapes((1,), *map(np.shape, arguments))
        out = np.empty((*shape[:-1], len(self), shape[-1])) if out is None else out
        arguments = [np.atleast_1d(argument)[..., None, :] for argument in arguments]
        if out.ndim < 3:
            out[...] = self._members(arguments)
            return out
        rows = max(_SLAB // out[0].size, 1)
        for start in range(0, len(out), rows):
            slab = slice(start, start + rows)
            some = [a[slab] if a.ndim == out.ndim and len(a) > 1 else a for a in arguments]
            out[slab] = self._members(some)
        return out

    def _members(self, arguments: list[Array]) -> Array:
        formulas = self.formulas
        named = {leaf.value: a for leaf, a in zip(formulas.unknowns, arguments, strict=True)}
        time, places = named.get(None, np.zeros((1, 1))), formulas.places[..., None]
        if self.schedule is not None and self.times is not None:
            steps = np.searchsorted((self.times[:-1] + self.times[1:]) / 2, time[..., 0, :])
            places = formulas.places[:, self.schedule[steps]].swapaxes(-1, -2)
        results = formulas.evaluate(named, time, list(places))
        shape = np.broadcast_shapes((self.width, 1), *map(np.shape, results))
        results = [np.broadcast_to(result, shape) for result in results]
        values = results[0] if len(results) == 1 else np.concatenate(results, axis=-2)
        if self.schedule is None and formulas.holds("exp"):
            values = values * (np.abs(values) > _TAIL)
        if self.mix is not None:
            values = self.mix @ values
        if not self.order:
            return values
        last = np.moveaxis(values, -2, -1)
        matrices = last.reshape(*last.shape[:-1], -1, self.order, self.order)
        return least_eigenvalues(matrices).min(axis=-1)[..., None, :]


def least_eigenvalues(matrices: Array) -> Array:
    """Of symmetric matrices (..., n, n); NaN for any that is not finite."""
    if matrices.shape[-1] == 1:
        return matrices[..., 0, 0]
    if matrices.shape[-1] == 2:
        a, b, c = matrices[..., 0, 0], matrices[..., 0, 1], matrices[..., 1, 1]
        return (a + c) / 2 - np.hypot((a - c) / 2, b)
    is_finite: Any = np.isfinite(matrices).all(axis=(-2, -1))
    found = np.linalg.eigvalsh(np.where(is_finite[..., None, None], matrices, 0.0))[..., 0]
    return np.where(is_finite, found, np.nan)
