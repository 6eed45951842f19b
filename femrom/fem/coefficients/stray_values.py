"""A warning for a few values of a measured field that are no measurements, such as −9999."""

from typing import Any

import numpy as np

from ...base.arrays import Array, Flags, Indices
from ...base.errors import warn
from ...expressions.field import AtPoints, Field, fields_in
from ..space.space import Space
from .sites import is_by_cell

# What instruments and maps write for a gap. Any size beyond 1e29 is such a marker too.
_MARKERS = (
    -99, -99.9, -99.99, -999, -999.25, -999.9, -999.99, -9999, -9999.9, -99999, -999999, -32767,
    -32768, 9999, 9999.9, 99999, 999999, 32767, 65535,
)  # fmt: skip
_FEW = 0.02  # of the values: so few negative ones among positive ones are no change of sign


def warn_of_stray_values(
    expression: Any, role: str, space: Space, cells: Indices, multiplies_solution: bool
) -> None:
    """Look at the fields of an expression in these cells."""
    for field in fields_in(expression):
        if isinstance(field, AtPoints):
            continue
        kind, used = "cell", np.unique(cells)
        if not is_by_cell(field, space):
            kind, used = "node", np.unique(space.dofs.element_dofs[:, cells])
            used = used[used < len(field.values)]
        used = used[np.isfinite(field.values[used])]
        if len(stray := used[_is_stray(field.values[used], multiplies_solution)]):
            warn(_message(field, role, kind, stray, np.setdiff1d(used, stray)))


def _is_stray(values: Array, multiplies_solution: bool) -> Flags:
    """Markers far from all other values; and in a coefficient of u, a few below zero."""
    suspect = np.isin(values, _MARKERS) | (np.abs(values) > 1e29)
    if multiplies_solution and np.mean(values < 0) <= max(_FEW, 1 / max(len(values), 10)):
        suspect |= values < 0
    if suspect.all():
        return ~suspect
    low, high = values[~suspect].min(), values[~suspect].max()
    has_other_sign = (values < -_FEW * low) & (low > _FEW * abs(high))
    is_far = (values < low - 3 * (high - low)) | (values > high + 3 * max(high - low, abs(high)))
    return suspect & (has_other_sign | is_far)


def _message(field: Field, role: str, kind: str, stray: Indices, others: Indices) -> str:
    further = f", and is as far out at {len(stray) - 1} more" * (len(stray) > 1)
    low, high = field.values[others].min(), field.values[others].max()
    return (
        f"in {role}, the field {field.name!r} is {field.values[stray[0]]:g} at {kind} {stray[0]}"
        f"{further}, though its other values lie between {low:g} and {high:g}. It is used as it "
        "stands. If it marks a gap in the data, fill the gap."
    )
