"""Problems from SciPy matrices and vectors."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy as sp
from scipy import sparse

from ..base.arrays import Array
from ..base.errors import ProblemError
from ..expressions.symbols import t, x
from .affine import Affine
from .collect import collect
from .means import part_means
from .nonlinearity import Nonlinearity, nonlinearity
from .problem import Problem
from .state_space import by_column, by_row
from .statement import check_rate, make_problem
from .term import Probe, Term, as_list, named_outputs
from .time import TimeGrid
from .translator import Translator


@dataclass(frozen=True, eq=False)
class Pointwise:
    """The nonlinear term `test @ expression` of `from_matrices`, evaluated at P points.

    `inputs` maps each symbol to the (P, d) matrix that takes u to its values. `test` is (d, P),
    by default the identity. The expression may also hold parameters, time and, if the points
    are those of the problem's grid, x.
    """

    expression: Any
    inputs: Mapping[Any, Any]
    test: Any = None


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
) -> Problem:
    """The problem M u' + A u + n(u) = f, from terms that hold matrices (d, d) and vectors (d,).

    `time=None` asks for the steady state. `initial` is a number, a vector, a list of terms or
    "steady", by default zero. `mass` is a matrix or a list of terms, by default the identity.
    With `inertia`, given likewise, the problem is M₂ u'' + M u' + A u = f, and M is by default 0.

    A source may be `Term([inputs], B)`. An output is a term or a list of terms, with vectors, or
    a row of a matrix C. `grid`, an `fd.Grid`, places the states in space for plots, ParaView and
    `Probe` outputs.
    """
    translator = Translator(time, initial)
    reader, scheme = _Reader(translator, grid), translator.scheme
    check_rate(translator, inertia, initial_rate)
    parts = {
        "operator": reader.terms(operator, "operator", 2, scheme.operator_times),
        "mass": reader.terms(_as_terms(mass), "mass", 2, None),
        "inertia": reader.terms(_as_terms(inertia), "inertia", 2, None),
        "source": reader.terms(by_column(source), "source", 1, scheme.source_times),
    }
    parts["initial"] = reader.start(None if isinstance(initial, str) else initial, "initial")
    parts["initial_rate"] = reader.start(initial_rate, "initial_rate")
    identity = sparse.eye_array(reader.size, format="csr")
    if inertia is not None and not parts["inertia"]:
        raise ProblemError("the inertia is zero. Give a positive definite one, or leave it out.")
    if mass is None and inertia is None:
        parts["mass"] = collect([(sp.S.One, [identity])])
    readings, offsets = named_outputs(by_row(outputs))
    problem = make_problem(
        translator,
        inner=identity,
        free=np.arange(reader.size),
        **parts,
        nonlinear=tuple(reader.pointwise(p) for p in as_list(nonlinear, Pointwise, "nonlinear")),
        outputs={
            name: reader.terms(terms, f"output {name!r}", 1, scheme.times)
            for name, terms in readings.items()
        },
        offsets=offsets,
        geometry=None if grid is None else grid.geometry(reader.size),
        check_mass=mass is not None or inertia is not None,
    )
    problem.inner = problem.leading_at(problem.parameters.centre()[0])
    if not scheme.span:
        problem.mass, problem.inertia = collect([(sp.S.One, [problem.inner])]), Affine()
    return problem


def _as_terms(given: Any) -> Any:
    items = given if isinstance(given, list | tuple) else [given]
    return given if given is None or any(isinstance(i, Term) for i in items) else Term(1, given)


class _Reader:
    """Checks terms, and that all agree on the size d."""

    def __init__(self, translator: Translator, grid: Any) -> None:
        if grid is not None and not hasattr(grid, "geometry"):
            raise ProblemError(f"grid must be a femrom.fd.Grid; got a {type(grid).__name__}.")
        self.translator, self.grid = translator, grid
        self.size = 0

    def start(self, given: Any, role: str) -> Affine:
        """A number, a vector or a list of terms, at t = 0."""
        uniform = np.isscalar(given) or isinstance(given, sp.Expr)
        if not self.size and (uniform or given is None):
            raise ProblemError("the problem has no matrix or vector. Give it an operator.")
        terms = Term(given, np.ones(self.size)) if uniform else _as_terms(given)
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
            elif times is None or hasattr(term.part, "assemble") or hasattr(term.part, "matvec"):
                raise ProblemError(
                    f"{where} is a {type(term.part).__name__}. Give a matrix or vector"
                    f"{'' if times is None else ', or a function of time that returns one'}."
                )
            else:
                pieces = self._moving(term.part, role, where, times)
            pairs.append((coefficient, [self._sized(piece, where, ndim) for piece in pieces]))
        return collect(pairs)

    def _moving(self, part: Any, role: str, where: str, times: Array) -> Any:
        """The pieces of a part that is a function of time."""
        self.translator.note_time(where)
        if role == "source" and self.translator.for_loads().averages:
            return part_means(lambda at: self._sized(part(at), where, 1), self.translator.scheme)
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

    def pointwise(self, term: Pointwise) -> Nonlinearity:
        grid = self.grid
        if not isinstance(term.inputs, Mapping) or not term.inputs:
            raise ProblemError("the inputs of Pointwise must map one or more symbols to matrices.")
        inputs = {
            sp.Symbol(str(symbol), real=True): checked_array(matrix, f"the input {symbol}", 2)
            for symbol, matrix in term.inputs.items()
        }
        if t in inputs:
            raise ProblemError("an input of Pointwise is named 't', which is time. Rename it.")
        test = (
            sparse.eye_array(self.size)
            if term.test is None
            else checked_array(term.test, "test", 2)
        )
        points = test.shape[1]
        shapes = {str(symbol): matrix.shape for symbol, matrix in inputs.items()}
        if test.shape[0] != self.size or set(shapes.values()) != {(points, self.size)}:
            raise ProblemError(
                f"the shapes of Pointwise do not match: test is {test.shape} and the inputs are "
                f"{shapes}. With P points, give test ({self.size}, P) and inputs (P, {self.size})."
            )
        placed = grid is not None and x not in inputs and points % len(grid.x) == 0
        positions = {x: np.resize(grid.x, points)} if placed else {}
        expression = self.translator.read(
            term.expression, "the expression of Pointwise", [*inputs, *positions, t]
        )
        return nonlinearity(expression, inputs, positions, test)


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
