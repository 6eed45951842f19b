"""Checking the expressions of a problem, and finding its parameters in them."""

from collections.abc import Mapping, Sequence
from copy import copy
from typing import Any

import numpy as np
import sympy as sp
from scipy import sparse

from ..base.errors import ParameterError, ProblemError, listing, warn
from ..expressions.curves import Curve
from ..expressions.parameters import Box, Range
from ..expressions.symbols import Parameter, t
from ..expressions.translate import tree
from .scheme import Scheme
from .time import TimeGrid

_ADVICE = {
    "t": "The mass is constant in time.",
    **dict.fromkeys("xyz", "With matrices, put what depends on position into them."),
    **dict.fromkeys(
        ("u", "ux", "uy", "uz"),
        "The unknown belongs in an Integrand, or among the inputs of a Pointwise.",
    ),
}


class Translator:
    """Translates the expressions of one problem, and collects the parameters in them."""

    def __init__(self, time: TimeGrid) -> None:
        if not isinstance(time, TimeGrid):
            raise ProblemError(f"time must be a TimeGrid(end, steps); got {time!r}.")
        self.time, self.scheme = time, Scheme.of(time)
        self.averages = False  # whether parts that move are tabulated as means over the steps
        self._ranges: dict[str, Range] = {}

    @property
    def parameters(self) -> Box:
        return Box(self._ranges[name] for name in sorted(self._ranges))

    def for_loads(self) -> "Translator":
        """One for the source, which collects its parameters together with this one."""
        twin = copy(self)
        twin.averages = self.time.source_theta == "mean"
        return twin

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
        known = {symbol.name: symbol for symbol in symbols}
        renamed = {}
        for symbol in sorted(expression.free_symbols - set(symbols), key=str):
            if isinstance(symbol, Parameter):
                self._register(symbol.range)
            elif symbol.name in known:
                renamed[symbol] = known[symbol.name]
            else:
                raise ProblemError(
                    f"{role}, {expression}, holds the symbol {symbol.name!r}, which is unknown "
                    f"there. It may hold parameters{' and ' + listing(known) if known else ' only'}"
                    f". {_ADVICE.get(symbol.name, 'Make a parameter with femrom.Parameter.')}"
                )
        expression = expression.xreplace(renamed)
        try:
            tree(expression, list(symbols))
        except ProblemError as error:
            raise ProblemError(f"{role}, {expression}, {error}") from None
        for curve in sorted(expression.atoms(Curve), key=str):
            self._check_span(curve)
        return expression

    def _register(self, new: Range) -> None:
        if (old := self._ranges.setdefault(new.name, new)) != new:
            raise ParameterError(
                f"two parameters share a name: {old} and {new}. Rename one, or use one for both."
            )

    def _check_span(self, curve: Curve) -> None:
        """Warn of a table that is too short for the times, or for its parameter's range."""
        argument, (first, *_, last) = curve.args[0], curve.samples.value[0]
        if isinstance(argument, Parameter):
            low, high, what = argument.low, argument.high, f"{argument.name} from"
        elif (rate := argument / t).is_number:  # A delay is meant to hold the first value.
            low, high = sorted((0.0, float(rate) * self.time.end))
            what = "times"
        else:
            return
        if max(first - low, high - last) > 1e-9 * (high - low):
            warn(
                f"the {type(curve).__name__.lower()} {curve.name!r} covers {what} {first:g} to "
                f"{last:g}, not {low:g} to {high:g}; its end values are held beyond that. "
                "Check its unit."
            )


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
            "cell or by node go inside the form, as in basis.interpolate(values) * v."
        )
    return "Write it with femrom's symbols and SymPy's functions, such as sympy.sin(femrom.t)."


def _axes(given: Any) -> int:
    if isinstance(given, list | tuple):
        return 1 + _axes(given[0]) if given else 1
    return int(np.ndim(given)) if hasattr(given, "ndim") else 0
