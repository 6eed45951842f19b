"""Data in time that the steps misjudge, such as a pulse that falls between two of them."""

from collections.abc import Iterator, Mapping
from typing import Any

from ..base.errors import warn
from ..expressions.algebra import plus, summands
from ..expressions.approximation import Univariate
from ..expressions.parameters import Box
from ..expressions.sampling import share_seen
from ..expressions.switches import JUMPS
from ..expressions.tree import Expression
from .scheme import Scheme

_WORDS = {
    "source": ("a load", 'Give the TimeGrid source_theta="mean", or take more steps.'),
    "operator": ("a coefficient", "Take more steps."),
    "lifting": ("a Dirichlet value", "Take more steps."),
}


def check_pulses(expression: Expression, role: str, scheme: Scheme, box: Box) -> None:
    """Warn if the steps misjudge something in the "source", "operator" or "lifting"."""
    if not expression.holds("time") or not scheme.span:
        return
    times = {"source": scheme.source_times, "operator": scheme.operator_times}
    grid, taken = scheme.times[scheme.hidden :], times.get(role, scheme.times[1:])[scheme.hidden :]
    for part in dict.fromkeys(_parts_in_time(expression)):
        for values in box.trials() if part.holds("parameter", "drive") else [{}]:
            if (seen := share_seen(Univariate(part, values), grid, taken)) is not None:
                what, mend = _WORDS[role]
                warn(
                    f"{what} has pulses that are too short for the time steps, which see "
                    f"{seen:.0%} of their area{_with(part, values)}. {mend}"
                )
                return


def _parts_in_time(e: Expression) -> Iterator[Expression]:
    """The largest parts that hold neither position nor the solution. Of a sum, also the terms
    that switch and each bell, which the smooth terms beside them could hide."""
    if e.holds("input"):
        for argument in e.arguments:
            yield from _parts_in_time(argument)
    elif e.holds("time"):
        yield e
        terms = [term for term in summands(e) if term.holds("time")]
        if switching := [term for term in terms if term.holds(*JUMPS)]:
            yield plus(*switching)
        yield from (term for term in terms if term.holds("exp") and term.holds("square"))


def _with(coefficient: Expression, values: Mapping[str, Any]) -> str:
    names = sorted({leaf.value for leaf in coefficient.leaves() if leaf.kind == "parameter"})
    return " with " * bool(names) + ", ".join(f"{name}={values[name]:g}" for name in names)
