"""A term as the user writes it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

import numpy as np
import sympy as sp
from scipy import sparse

from ...base.arrays import Array
from ...base.errors import ProblemError


@dataclass(frozen=True, eq=False)
class Term:
    """A number or SymPy expression, times a form, matrix or vector.

    `on` names a subdomain or a boundary, or several. In `from_matrices`, `part` may be a
    function of time that returns a matrix or vector.
    """

    coefficient: Any
    part: Any
    on: str | Sequence[str] | None = None


@dataclass(frozen=True, eq=False)
class Probe:
    """An output: the value at a point, which in 1D may be a bare number.

    A vector field needs a `component`, counted from 0.
    """

    point: Any
    component: int | None = None

    def checked(self, dimension: int, components: int, where: str) -> tuple[Array, int]:
        """The point and the component, if they suit the field."""
        try:
            point = np.array([float(value) for value in np.ravel(self.point)])
        except (TypeError, ValueError):
            point = np.empty(0)
        if len(point) != dimension or not np.isfinite(point).all():
            raise ProblemError(
                f"the probe in {where} is at {self.point!r:.80}, but the mesh is {dimension}D. "
                f"Give a point of {dimension} finite numbers."
            )
        component = 0 if self.component is None and components == 1 else self.component
        if not isinstance(component, Integral) or component not in range(components):
            raise ProblemError(
                f"the probe in {where} has component={self.component!r}, but the field has "
                f"{components}. Give a component from 0 to {components - 1}."
            )
        return point, int(component)


def as_list(given: Any, kind: type, role: str) -> list[Any]:
    """Take one `kind`, several, or None to a list."""
    items = [] if given is None else list(given) if isinstance(given, list | tuple) else [given]
    for item in items:
        if not isinstance(item, kind):
            raise ProblemError(
                f"{role} must be a list of {kind.__name__} objects; got a {type(item).__name__}."
                + " Wrap it as Term(coefficient, part)." * (kind is Term)
            )
    return items


def named_outputs(outputs: Any) -> tuple[dict[str, list[Any]], dict[str, Any]]:
    """Each output's terms, in which a bare probe has the coefficient 1; and the sum of its bare
    numbers and expressions, if it has any."""
    if outputs is None:
        return {}, {}
    if not isinstance(outputs, Mapping) or not all(isinstance(n, str) and n for n in outputs):
        raise ProblemError(
            f"outputs must map names to terms, as in {{'mean': Term(...)}}; got {outputs!r:.80}."
        )
    terms: dict[str, list[Any]] = {name: [] for name in outputs}
    offsets: dict[str, Any] = {}
    for name, output in outputs.items():
        items = output if isinstance(output, list | tuple) else [output]
        # A list of numbers alone is a vector that lacks its Term.
        has_term = any(isinstance(item, Term | Probe) for item in items)
        for item in items:
            if has_term and isinstance(item, Real | sp.Expr):
                offsets[name] = offsets.get(name, 0) + item
            else:
                terms[name].append(Term(1, item) if isinstance(item, Probe) else item)
    return terms, offsets


def checked_array(given: Any, where: str, ndim: int) -> Any:
    """Copy a real, finite matrix (as CSR) or vector."""
    array: Any = given if sparse.issparse(given) else np.asarray(given)
    kind = "matrix" if ndim == 2 else "vector"
    if array.dtype.kind not in "biuf":
        raise ProblemError(f"{where} must be a {kind} of real numbers; got {given!r:.80}.")
    if ndim == 1 and (array.ndim == 1 or (array.ndim == 2 and 1 in array.shape)):
        array = (array.toarray() if sparse.issparse(array) else array).ravel()
    if array.ndim != ndim or 0 in array.shape:
        raise ProblemError(f"{where} must be a {kind}; got shape {array.shape}.")
    array = sparse.csr_array(array, dtype=float, copy=True) if ndim == 2 else array.astype(float)
    if not np.isfinite(array.data if ndim == 2 else array).all():
        raise ProblemError(f"{where} holds NaN or infinity. Give finite numbers.")
    return array
