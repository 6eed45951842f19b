"""The terms of `from_matrices`, checked and summed."""

from typing import Any

import numpy as np
import sympy as sp

from ..base.arrays import Array
from ..base.errors import ProblemError
from ..expressions.symbols import t
from .affine import Affine
from .collect import collect
from .means import part_means
from .term import Probe, Term, as_list, checked_array
from .translator import Translator


def as_terms(given: Any) -> Any:
    items = given if isinstance(given, list | tuple) else [given]
    return given if given is None or any(isinstance(i, Term) for i in items) else Term(1, given)


def _is_abstract(part: Any) -> bool:
    """Whether it is a form or a linear operator, which can be called but is no function of time."""
    return hasattr(part, "assemble") or hasattr(part, "matvec")


def _not_an_array(part: Any, where: str, may_move: bool) -> ProblemError:
    return ProblemError(
        f"{where} is a {type(part).__name__}. Give a matrix or vector"
        f"{', or a function of time that returns one' * may_move}."
    )


class Reader:
    """Checks terms, and that all agree on the size d."""

    def __init__(self, translator: Translator, grid: Any) -> None:
        if grid is not None and not hasattr(grid, "geometry"):
            raise ProblemError(f"grid must be a femrom.fd.Grid; got a {type(grid).__name__}.")
        self.translator, self.grid = translator, grid
        self.size = 0

    def find_size(self, **roles: list[Term]) -> None:
        """Take d from the first part that is a matrix or vector, or returns one."""
        for role, terms in roles.items():
            for i, term in enumerate(terms):
                part = term.part
                if not (self.size or isinstance(part, Probe) or _is_abstract(part)):
                    piece = (
                        part(float(self.translator.scheme.operator_times[0]))
                        if callable(part)
                        else part
                    )
                    self._sized(piece, f"term {i} of {role}", 1 if role == "source" else 2)
                elif not self.size and _is_abstract(part):
                    raise _not_an_array(part, f"term {i} of {role}", role in ("operator", "source"))

    def start(self, given: Any, role: str) -> Affine:
        """A number, a vector or a list of terms, at t = 0."""
        uniform = np.isscalar(given) or isinstance(given, sp.Expr)
        if not self.size and (uniform or given is None):
            raise ProblemError("the problem has no matrix or vector. Give it an operator.")
        terms = Term(given, np.ones(self.size)) if uniform else as_terms(given)
        return self.terms(terms, role, 1, np.zeros(1))

    def terms(self, given: Any, role: str, ndim: int, times: Array | None) -> Affine:
        """Read a list of terms that are needed at `times`; None if they may not depend on time."""
        pairs = []
        for i, term in enumerate(as_list(given, Term, role)):
            where = f"term {i} of {role}"
            if term.on is not None:
                raise ProblemError(
                    f"{where} has on={term.on!r}, but matrices have no regions. "
                    "Leave it out, or use from_forms."
                )
            symbols = () if times is None else (t,)
            coefficient = self.translator.read(
                term.coefficient, f"the coefficient of {where}", symbols
            )
            if isinstance(term.part, Probe) and self.size:
                pieces = [self._probe(term.part, where)]
            elif not callable(term.part):
                pieces = [term.part]
            elif times is None or _is_abstract(term.part):
                raise _not_an_array(term.part, where, times is not None)
            else:
                pieces = self._moving(term.part, role, where, times)
            pairs.append((coefficient, [self._sized(piece, where, ndim) for piece in pieces]))
        return collect(pairs)

    def _moving(self, part: Any, role: str, where: str, times: Array) -> Any:
        """The pieces of a part that is a function of time."""
        self.translator.note_time(where)
        if role == "source" and self.translator.for_loads().averages:
            scheme = self.translator.scheme
            return part_means(lambda at: self._sized(part(at), where, 1), scheme, where)
        return (part(float(time)) for time in times)

    def _probe(self, probe: Probe, where: str) -> Array:
        """Linear interpolation between the grid's points."""
        if self.grid is None:
            raise ProblemError(f"the probe in {where} needs positions. Pass grid=, or a vector.")
        geometry = self.grid.geometry(self.size)
        (point,), component = probe.checked(1, geometry.entries.shape[1], where)
        if not self.grid.a <= point <= self.grid.b:
            raise ProblemError(
                f"the probe at {point:g} in {where} is outside the grid, which spans "
                f"{self.grid.a:g} to {self.grid.b:g}. Move it inside."
            )
        hats = np.maximum(1 - np.abs(geometry.points[:, 0] - point) / self.grid.h, 0)
        return np.bincount(geometry.entries[:, component] + 1, hats, self.size + 1)[1:]

    def _sized(self, given: Any, where: str, ndim: int) -> Any:
        piece = checked_array(given, where, ndim)
        self.size = self.size or piece.shape[0]
        if piece.shape != (self.size,) * ndim:
            raise ProblemError(
                f"{where} has shape {piece.shape}, but the problem has {self.size} unknowns. "
                f"Give it shape {(self.size,) * ndim}."
            )
        return piece
