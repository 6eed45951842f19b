"""Checking the expressions of a problem, and finding its parameters in them."""

from collections.abc import Sequence
from typing import Any

import sympy as sp

from ..base.errors import ParameterError, ProblemError, listing, warn
from ..expressions.parameters import Box, Range
from ..expressions.symbols import Parameter, Signal, t
from ..expressions.translate import tree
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
        self.time = time
        self._ranges: dict[str, Range] = {}

    @property
    def parameters(self) -> Box:
        return Box(self._ranges[name] for name in sorted(self._ranges))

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
                "Write it with femrom's symbols and SymPy's functions, such as sympy.sin(femrom.t)."
            )
        known = {symbol.name: symbol for symbol in symbols}
        renamed = {}
        for symbol in sorted(expression.free_symbols - set(symbols), key=str):
            if isinstance(symbol, Parameter):
                self._register(symbol.range)
            elif isinstance(symbol, Signal) and t in symbols:
                self._check_span(symbol)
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
        return expression

    def _register(self, new: Range) -> None:
        if (old := self._ranges.setdefault(new.name, new)) != new:
            raise ParameterError(
                f"two parameters share a name: {old} and {new}. Rename one, or use one for both."
            )

    def _check_span(self, signal: Signal) -> None:
        first, last = signal.data[0][0], signal.data[0][-1]
        if max(first, self.time.end - last) > 1e-9 * self.time.end:
            warn(
                f"the signal {signal.name!r} covers times {first:g} to {last:g}, not 0 to "
                f"{self.time.end:g}; its end values are held beyond that. Check its time unit."
            )
