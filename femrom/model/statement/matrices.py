"""Problems from SciPy matrices and vectors."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import sympy as sp
from scipy import sparse

from ...base.arrays import Array, Indices, Sparse
from ...base.errors import ProblemError
from ...expressions.algebra import ONE
from ...expressions.symbols import t
from ..affine import Affine
from ..nonlinearity import Nonlinearity
from ..problem import Problem
from ..time.grid import TimeGrid
from .collect import collect
from .means import part_means
from .pipeline import Statement, make_problem, named
from .pointwise import Entries, Pointwise, nonlinearities
from .state_space import by_column, by_row
from .term import Probe, Term, as_list, checked_array
from .translator import Translator
from .typical import Typical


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
    stated = Statement(
        operator=operator,
        source=by_column(source),
        initial=initial,
        mass=_as_terms(mass),
        inertia=_as_terms(inertia),
        initial_rate=initial_rate,
        nonlinear=nonlinear,
        outputs=by_row(outputs),
    )
    front = Matrices(Translator(time, initial), grid, stated)
    geometry = named(None if grid is None else grid.geometry(front.size), components)
    return make_problem(front, stated, geometry=geometry)


def _as_terms(given: Any) -> Any:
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


class Matrices(Entries):
    """The `FrontEnd` of matrices. It checks that all terms agree on the `size` d."""

    def __init__(self, translator: Translator, grid: Any, stated: Statement) -> None:
        if grid is not None and not hasattr(grid, "geometry"):
            raise ProblemError(f"grid must be a femrom.fd.Grid; got a {type(grid).__name__}.")
        self.translator, self.grid, self.size = translator, grid, 0
        for role in ("operator", "mass", "inertia", "source"):
            for i, term in enumerate(as_list(getattr(stated, role), Term, role)):
                self._learn_size(term.part, role, f"term {i} of {role}")
        if not self.size:
            self._at_start(None if isinstance(stated.initial, str) else stated.initial, "initial")

    def constraints(self) -> tuple[Indices, Affine]:
        return np.arange(self.size), Affine()

    def constraint_rates(self) -> Affine:
        return Affine()

    def start(self, initial: Any, source: Any, free: Indices, lifting: Affine) -> Typical:
        values = self._at_start(None if isinstance(initial, str) else initial, "initial")
        return Typical(self.translator, values, lifting, free, (self.size, 1))

    def start_rate(self, initial_rate: Any) -> Affine:
        return self._at_start(initial_rate, "initial_rate")

    def default_mass(self) -> Affine:
        return Affine((ONE,), ([sparse.eye_array(self.size, format="csr")],))

    def nonlinearities(self, terms: Any) -> list[Nonlinearity]:
        return [
            found
            for term in as_list(terms, Pointwise, "nonlinear")
            for found in nonlinearities(term, self.translator, self.grid, self.size)
        ]

    def norm(self, problem: Problem) -> Sparse:
        """The norm is that of the mass, or of the inertia, at the centre of the ranges."""
        if problem.scheme.is_steady or not (problem.mass or problem.inertia):
            problem.check_mass_range()
        return problem.leading_at(problem.parameters.centre()[0])

    def _learn_size(self, part: Any, role: str, where: str) -> None:
        """Take d from the first part that is a matrix or vector, or returns one."""
        if self.size or isinstance(part, Probe):
            return
        if _is_abstract(part):
            raise _not_an_array(part, where, may_move=role in ("operator", "source"))
        piece = part(float(self.translator.scheme.operator_times[0])) if callable(part) else part
        self._sized(piece, where, 1 if role == "source" else 2)

    def _at_start(self, given: Any, role: str) -> Affine:
        """A number, a vector or a list of terms, at t = 0."""
        uniform = np.isscalar(given) or isinstance(given, sp.Expr)
        if not self.size and (uniform or given is None):
            raise ProblemError("the problem has no matrix or vector. Give it an operator.")
        terms = Term(given, np.ones(self.size)) if uniform else _as_terms(given)
        return self.assemble(terms, role, 1, np.zeros(1))

    def assemble(self, terms: Any, role: str, ndim: int, times: Array | None) -> Affine:
        pairs = []
        for i, term in enumerate(as_list(terms, Term, role)):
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
        if role == "source" and self.translator.takes_means:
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
