"""Checking the expressions of a problem, and finding its parameters in them."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import sympy as sp
from scipy import sparse

from ...base.errors import ParameterError, ProblemError, listing
from ...base.options import one_of
from ...expressions.curves import Curve, check_spans
from ...expressions.field import fields_in
from ...expressions.parameters import Box
from ...expressions.symbols import Input, Parameter, t, x
from ...expressions.translate import tree
from ..time.grid import Steady, TimeGrid
from ..time.scheme import Scheme

_ADVICE = {
    "t": "The mass is constant in time.",
    **dict.fromkeys("xyz", "With matrices, put what depends on position into them."),
    **dict.fromkeys(
        ("u", "ux", "uy", "uz"),
        "The solution may enter the operator, source and mass, an Integrand, or a Pointwise that "
        "has it among its inputs. Outputs and inertia are linear in it.",
    ),
}


class Translator:
    """Translates the expressions of one problem, and collects the parameters in them."""

    def __init__(self, time: TimeGrid | None, initial: Any = None) -> None:
        if not isinstance(time, TimeGrid | None):
            raise ProblemError(
                f"time must be a TimeGrid(end, steps), or None for a steady problem; got {time!r}."
            )
        if isinstance(initial, str):
            one_of("initial, if it is a word,", initial, ["steady"])
        self.time = time or Steady()
        self.starts_steady = not self.time.steps or isinstance(initial, str)
        self.scheme = Scheme.of(self.time, self.starts_steady)
        self._symbols: dict[str, Parameter | Input] = {}
        self._curves: set[Curve] = set()
        self._timed: list[str] = []

    @property
    def parameters(self) -> Box:
        found = [self._symbols[name] for name in sorted(self._symbols)]
        parameters = [symbol.range for symbol in found if isinstance(symbol, Parameter)]
        inputs = [symbol.range for symbol in found if isinstance(symbol, Input)]
        return Box(parameters, inputs, self.time.times)

    @property
    def timed(self) -> str:
        """The first thing that depends on t other than through an input, if any does."""
        return self._timed[0] if self._timed else ""

    @property
    def takes_means(self) -> bool:
        """Whether a step takes the mean of the source."""
        return self.time.source_theta == "mean"

    def read(self, given: Any, role: str, symbols: Sequence[sp.Symbol] = (t,)) -> sp.Expr:
        """Check a number or expression that may hold parameters and `symbols`.

        A plain SymPy symbol stands for the one of `symbols` that has its name.
        """
        try:
            if callable(given) and not isinstance(given, sp.Basic):
                raise sp.SympifyError(given)
            expression = sp.sympify(given, strict=True)
        except sp.SympifyError:
            expression = None
        if not isinstance(expression, sp.Expr) or expression.is_Matrix:
            raise ProblemError(
                f"{role} must be a number or a SymPy expression; got {given!r:.80}. "
                + _route(given)
            )
        known, fields = {symbol.name: symbol for symbol in symbols}, fields_in(expression)
        if fields and x not in symbols:
            raise ProblemError(
                f"{role} holds the field {fields[0].name!r}, but cannot depend on position. "
                "A Field needs from_forms; with matrices, put its values into them."
            )
        for leaf in sorted(expression.atoms(Input), key=str):
            if t not in symbols:
                raise ProblemError(
                    f"{role} holds the input {leaf.name!r}, but must be constant in time. "
                    "Make it a Parameter."
                )
            self._register(leaf)
        renamed = {}
        for symbol in sorted(expression.free_symbols - set(symbols), key=str):
            if isinstance(symbol, Parameter):
                self._register(symbol)
            elif symbol.name in known:
                renamed[symbol] = known[symbol.name]
            else:
                name = symbol.name.partition("[")[0]
                raise ProblemError(
                    f"{role}, {expression}, holds the symbol {symbol.name!r}, which is unknown "
                    f"there. It may hold parameters{' and ' + listing(known) if known else ' only'}"
                    f". {_ADVICE.get(name, 'Make a parameter with femrom.Parameter.')}"
                )
        expression = expression.xreplace(renamed)
        try:
            translated = tree(expression, [*symbols, *fields])
        except ProblemError as error:
            raise ProblemError(f"{role}, {expression}, {error}") from None
        if translated.holds("time"):
            self.note_time(role)
        check_spans(expression.atoms(Curve) - self._curves, self.time.end)
        self._curves.update(expression.atoms(Curve))
        return expression

    def _register(self, new: Parameter | Input) -> None:
        if (old := self._symbols.setdefault(new.name, new)) != new:
            raise ParameterError(
                f"two parameters or inputs share a name: {old.range} and {new.range}. "
                "Rename one, or use one for both."
            )

    def implicit_blend(self, role: str) -> float:
        """The share of the new state in an implicit term."""
        if not self.time.theta:
            raise ProblemError(
                f"{role} needs implicit steps, but theta is 0. Use theta=0.5 or 1, or write an "
                "explicit Integrand or Pointwise."
            )
        return self.time.theta

    def note_time(self, role: str) -> None:
        """Record that `role` depends on t other than through an input."""
        if self.scheme.is_steady:
            raise ProblemError(
                f"{role} depends on t, but the problem is steady (time=None). Put a number in "
                "place of t, or give a TimeGrid."
            )
        self._timed.append(role)


def _route(given: Any) -> str:
    """How to say what was probably meant by something that is no expression."""
    if isinstance(given, Mapping):
        return "For a value in each region, write one term for each: Term(value, form, on='name')."
    if sparse.issparse(given) or getattr(given, "is_Matrix", False) or _axes(given) > 1:
        return (
            "A matrix belongs in the part, as in Term(1, matrix). Put a tensor K inside the form, "
            "as in BilinearForm(lambda u, v, w: dot(mul(K, grad(u)), grad(v))), or write one term "
            "for each entry that holds parameters."
        )
    if _axes(given):
        return (
            "For samples in time, or any table, use Signal(times, values) or curve(argument, "
            "points, values). For the components of a vector, write one term for each. Values by "
            "cell or by node are a Field(values)."
        )
    return "Write it with femrom's symbols and SymPy's functions, such as sympy.sin(femrom.t)."


def _axes(given: Any) -> int:
    if isinstance(given, list | tuple):
        return 1 + _axes(given[0]) if given else 1
    return int(np.ndim(given)) if hasattr(given, "ndim") else 0
