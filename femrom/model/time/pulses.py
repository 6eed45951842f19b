"""Data in time that the steps misjudge, such as a pulse that falls between two of them."""

from collections.abc import Iterator, Mapping
from typing import Any

from ...base.errors import warn
from ...expressions.algebra import plus, summands
from ...expressions.approximation import Univariate
from ...expressions.parameters import Box
from ...expressions.sampling import integral_error, share_seen
from ...expressions.switches import JUMPS
from ...expressions.tree import Expression
from .scheme import Scheme

_MEAN = 'Give the TimeGrid source_theta="mean", or take more steps.'
_WORDS = {
    "source": ("a load", _MEAN),
    "operator": ("a coefficient", "Take more steps."),
    "lifting": ("a Dirichlet value", "Take more steps."),
    "averaged": (
        "a coefficient of a nonlinear source",
        "Its mean is taken, but the solution is not followed within a pulse. Take more steps.",
    ),
}


def check_pulses(expression: Expression, role: str, scheme: Scheme, box: Box) -> None:
    """Warn if one sample in each step misjudges an expression, whose role is a key of `_WORDS`."""
    if not expression.holds("time") or scheme.is_steady:
        return
    times = {"source": scheme.source_times, "lifting": scheme.times[1:]}
    grid = scheme.times[scheme.first_shown :]
    taken, (what, fix) = times.get(role, scheme.operator_times)[scheme.first_shown :], _WORDS[role]
    for part in dict.fromkeys(parts_in_time(expression)):
        for values in box.trials() if part.holds("parameter", "input") else [{}]:
            function, where = Univariate(part, values), _with(part, values)
            if (seen := share_seen(function, grid, taken)) is not None:
                warn(
                    f"{what} has pulses that are too short for the time steps, which see "
                    f"{seen:.0%} of their area{where}. {fix}"
                )
                return
            if role == "source" and (excess := integral_error(function, grid, taken)):
                warn(
                    f"the time steps take {what} at one time each, and so deliver {1 + excess:.0%} "
                    f"of its integral{where}: {abs(excess):.0%} too "
                    f"{'much' if excess > 0 else 'little'}. {fix}"
                )
                return


def parts_in_time(e: Expression) -> Iterator[Expression]:
    """The largest parts that hold neither position nor the solution. Of a sum, also the terms
    that switch and each bell, which the smooth terms beside them could hide."""
    if e.holds("argument"):
        for argument in e.arguments:
            yield from parts_in_time(argument)
    elif e.holds("time"):
        yield e
        terms = [term for term in summands(e) if term.holds("time")]
        if switching := [term for term in terms if term.holds(*JUMPS)]:
            yield plus(*switching)
        yield from (term for term in terms if term.holds("exp") and term.holds("square"))


def _with(coefficient: Expression, values: Mapping[str, Any]) -> str:
    names = sorted({leaf.value for leaf in coefficient.leaves() if leaf.kind == "parameter"})
    return " with " * bool(names) + ", ".join(f"{name}={values[name]:g}" for name in names)
