"""Terms whose coefficients hold the solution, split into ordinary terms and a nonlinear rest.

A problem that is linear in u thus stays linear, and any other keeps a linear mass and operator.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, Protocol

import sympy as sp

from ...base.arrays import Sparse
from ...expressions.symbols import POSITION, Unknown, t
from ..nonlinearity import Nonlinearity
from ..time.load_times import as_load
from ..time.pulses import check_pulses
from .evaluation_points import EvaluationPoints
from .means import averaged_term
from .term import Term, as_list
from .translator import Translator
from .typical import Typical, ambient

Laid = tuple[EvaluationPoints, Any, dict[Any, Sparse]]


class Medium(Protocol):
    """What a front end does with terms whose coefficients hold the solution."""

    translator: Translator

    def read(self, term: Term, role: str, where: str, *symbols: Any) -> Any:
        """The checked coefficient, which may hold the solution and `symbols`."""

    def separates(self, coefficient: Any, term: Term, where: str) -> bool:
        """Whether this coefficient splits into parameters times position."""

    def centre(self, term: Term, where: str) -> Mapping[Any, float]:
        """A position in the term's region, and the values there of its coefficient's fields."""

    def times(self, term: Term, symbol: Unknown) -> Any:
        """The bilinear part that is a source's part times `symbol`."""

    def layouts(self, term: Term, coefficient: Any, role: str, where: str) -> Iterator[Laid]:
        """The points, the coefficient there, and the test matrix (d, P) for each symbol that the
        part is linear in. A mapped shape may take several such parts.

        A source's part has none, and its one key is 1.
        """


@dataclass(frozen=True)
class _Rest:
    role: str
    where: str
    term: Term
    coefficient: Any


class Dependent:
    """Takes the solution out of the terms, and keeps what was taken."""

    def __init__(self, medium: Medium) -> None:
        self.medium, self.translator = medium, medium.translator
        self._rests: list[_Rest] = []

    def source(self, given: Any) -> tuple[list[Term], list[Term], list[Term]]:
        """The ordinary loads, and what is linear in the solution, as terms of the operator.

        Those come in two lists. The second holds the ones that vary in time; see load_times.py.
        """
        loads, constant, varying = as_list(given, Term, "source"), list[Term](), list[Term]()
        for i, term, where in _dependent(loads, "source"):
            load = rest = sp.S.Zero
            slopes: dict[Any, Any] = {}
            for summand in _summands(self.medium.read(term, "source", where, t)):
                if linear := _linear(summand):
                    load += linear.pop(1)
                    slopes |= {s: slopes.get(s, 0) + slope for s, slope in linear.items()}
                else:
                    rest += summand
            if not rest.has(Unknown):
                load, rest = load + rest, sp.S.Zero
            loads[i] = replace(term, coefficient=load)
            for symbol, slope in slopes.items():
                moved = Term(-slope, self.medium.times(term, symbol), term.on)
                (varying if slope.has(t) else constant).append(moved)
            self._keep("source", where, term, -rest)
        return loads, constant, varying

    def ambient(self, source: Any, typical: Typical) -> dict[int, float]:
        """Levels at which loads that hold the solution vanish, by component."""
        levels: dict[int, float] = {}
        for _, term, where in _dependent(as_list(source, Term, "source"), "source"):
            coefficient = self.medium.read(term, "source", where, t)
            levels |= ambient(typical, coefficient, self.medium.centre(term, where))
        return levels

    def references(self, given: Any, role: str, typical: Typical) -> list[Term]:
        """The "operator" or "mass", with each coefficient at a typical state."""
        originals = as_list(given, Term, role)
        terms = list(originals)
        for i, term, where in _dependent(originals, role):
            coefficient = self.medium.read(term, role, where, *([] if role == "mass" else [t]))
            centre = self.medium.centre(term, where)
            if role == "mass":
                shared = any(other is not term and _overlap(other, term) for other in originals)
                reference = typical.capacity(coefficient, centre, may_vanish=shared)
            else:
                reference = typical.coefficient(coefficient, centre)
            if reference.has(*POSITION) and not self.medium.separates(reference, term, where):
                reference = reference.xreplace({s: sp.Float(at) for s, at in centre.items()})
            terms[i] = replace(term, coefficient=reference)
            if role != "mass" or self.translator.scheme.span:
                self._keep(role, where, term, coefficient - reference)
        return terms

    def nonlinear(self, typical: Typical) -> Iterator[Nonlinearity]:
        """What was taken out. Call it once the ordinary terms have been found sound."""
        scheme = self.translator.scheme
        for rest in self._rests:
            theta = self.translator.implicit_blend(f"{rest.where}, which holds the solution,")
            for layout, e, tests in self.medium.layouts(
                rest.term, rest.coefficient, rest.role, rest.where
            ):
                if rest.role == "mass":
                    levels = {symbol: typical.level(symbol) for symbol in tests}
                    yield from layout.capacities(e, tests, theta, levels)
                elif tests and rest.role == "source":
                    yield self._as_load(layout.product(e, tests, theta))
                elif tests:
                    term = layout.product(e, tests, theta)
                    check_pulses(term.function, "operator", scheme, self.translator.parameters)
                    yield term

    def _keep(self, role: str, where: str, term: Term, coefficient: Any) -> None:
        if coefficient != 0:
            self._rests.append(_Rest(role, where, term, coefficient))

    def _as_load(self, term: Nonlinearity) -> Nonlinearity:
        translator = self.translator
        if translator.takes_means:
            check_pulses(term.function, "averaged", translator.scheme, translator.parameters)
            term = averaged_term(term, translator.scheme, translator.parameters)
        else:
            check_pulses(term.function, "source", translator.scheme, translator.parameters)
        return term.changed(as_load(translator.time, translator.scheme))


def _summands(e: Any) -> list[Any]:
    """The terms of a sum, with factors that are free of the solution multiplied in."""
    if e.is_Add:
        return [summand for term in e.args for summand in _summands(term)]
    factor, rest = e.as_independent(*e.atoms(Unknown), as_Add=False)
    if e.has(Unknown) and rest.is_Add:
        return [factor * summand for summand in _summands(rest)]
    return [e]


def _dependent(terms: list[Term], role: str) -> Iterator[tuple[int, Term, str]]:
    for i, term in enumerate(terms):
        if isinstance(term.coefficient, sp.Expr) and term.coefficient.has(Unknown):
            yield i, term, f"term {i} of {role}"


def _overlap(first: Term, second: Term) -> bool:
    """Whether one is on the whole domain, or both name the same region."""
    names = [
        set(map(str, on if isinstance(on, list | tuple | set) else [on]))
        for on in (first.on, second.on)
    ]
    return first.on is None or second.on is None or bool(names[0] & names[1])


def _linear(e: Any) -> dict[Any, Any] | None:
    """The slope by each unknown, and under the key 1 the rest; None if e is not linear."""
    unknowns = sorted(e.atoms(Unknown), key=str)
    slopes = {symbol: e.diff(symbol) for symbol in unknowns}
    if any(part.has(Unknown) for part in (*slopes.values(), *e.atoms(sp.Rel))):
        return None
    return {1: e.xreplace(dict.fromkeys(unknowns, sp.S.Zero)), **slopes}
