"""Data in time that the steps misjudge, such as a pulse that falls between two of them."""

from collections.abc import Mapping
from typing import Any

from ..base.errors import warn
from ..expressions.approximation import Univariate
from ..expressions.parameters import Box
from ..expressions.sampling import share_seen
from ..expressions.tree import Expression
from .scheme import Scheme


def check_pulses(coefficient: Expression, role: str, scheme: Scheme, box: Box) -> None:
    """Warn if the steps misjudge a coefficient of the "source", "operator" or "lifting"."""
    if not coefficient.holds("time") or not scheme.span:
        return
    taken = {"source": scheme.source_times, "operator": scheme.operator_times}.get(
        role, scheme.times[1:]
    )
    grid, taken = scheme.times[scheme.hidden :], taken[scheme.hidden :]
    for values in box.trials() if coefficient.holds("parameter", "drive") else [{}]:
        if (seen := share_seen(Univariate(coefficient, values), grid, taken)) is not None:
            what = {"source": "a load", "operator": "a coefficient"}.get(role, "a Dirichlet value")
            mend = 'Give the TimeGrid source_theta="mean", or take' if role == "source" else "Take"
            warn(
                f"{what} has pulses that are too short for the time steps, which see {seen:.0%} of "
                f"their area{_with(coefficient, values)}. {mend} more steps."
            )
            return


def _with(coefficient: Expression, values: Mapping[str, Any]) -> str:
    names = sorted({leaf.value for leaf in coefficient.leaves() if leaf.kind == "parameter"})
    return " with " * bool(names) + ", ".join(f"{name}={values[name]:g}" for name in names)
