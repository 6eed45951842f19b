"""A family of coefficients in a model file: a record of the fields of `Family` and `Formulas`."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ...expressions.formulas import Family, Formulas
from ...expressions.tree import TIME, Expression
from ...storage.stored import LazyArray

# The type and the number of axes of each array. All but the places may be null.
_ARRAYS = {
    "places": ("float64", 2),
    "mix": ("float64", 2),
    "schedule": ("int64", 2),
    "times": ("float64", 1),
}


def write_family(family: Family, write: Callable[[Expression], Any]) -> Any:
    formulas = family.formulas
    arrays = formulas.places, family.mix, family.schedule, family.times
    return {
        "steps": list(map(write, formulas.steps)),
        "results": list(map(write, formulas.results)),
        "order": family.order,
        **{
            name: None if array is None else np.ascontiguousarray(array)
            for name, array in zip(_ARRAYS, arrays, strict=True)
        },
    }


def read_family(
    stored: Any, read: Callable[[Any], Expression], count: Callable[[int], None]
) -> Family | None:
    """None if it is not sound. `count` is told of all numbers before they are read or made."""
    if not isinstance(stored, dict) or stored.keys() != {"steps", "results", "order", *_ARRAYS}:
        return None
    if [type(stored[key]) for key in ("steps", "results", "order")] != [list, list, int]:
        return None
    arrays: dict[str, Any] = dict.fromkeys(_ARRAYS)
    for name, (dtype, axes) in _ARRAYS.items():
        if (array := stored[name]) is None and name != "places":
            continue
        is_array = isinstance(array, np.ndarray | LazyArray)
        if not (is_array and array.dtype == dtype and len(array.shape) == axes):
            return None
        count(max(array.shape[0], 1) * (array.shape[1] if axes == 2 else 1))
        arrays[name] = np.asarray(array)
    steps, results = (tuple(map(read, stored[key])) for key in ("steps", "results"))
    family = Family(Formulas(steps, results, arrays.pop("places")), order=stored["order"], **arrays)
    count((len(steps) + len(results)) * family.width)
    return family if is_sound(family.formulas) and _fits(family) else None


def is_sound(formulas: Formulas) -> bool:
    """Each may read the places and the steps before it, and nothing that is itself a family."""
    for i, e in enumerate((*formulas.steps, *formulas.results)):
        known = len(formulas.places) + min(i, len(formulas.steps))
        is_ahead = any(leaf.kind == "argument" and leaf.value >= known for leaf in e.leaves())
        if is_ahead or e.holds("member", "signal", "step"):
            return False
    return True


def _fits(family: Family) -> bool:
    formulas, schedule, times = family.formulas, family.schedule, family.times
    values = len(formulas.results) * family.width
    rows, columns = (values, values) if family.mix is None else family.mix.shape
    if not (rows and columns == values > 0 and family.order >= 0 and formulas.unknowns):
        return False
    if rows % max(family.order, 1) ** 2:
        return False
    if schedule is None or times is None:
        return schedule is None and times is None
    is_known = (schedule >= 0) & (schedule < formulas.places.shape[1])
    return TIME in formulas.unknowns and len(schedule) == len(times) > 0 and bool(is_known.all())
