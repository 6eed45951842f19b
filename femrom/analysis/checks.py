"""The checks that the analyses share."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from ..base.arrays import Array
from ..base.errors import OptionError, listing
from ..expressions.columns import by_name
from ..expressions.parameters import Box
from ..model.time.grid import TimeGrid
from ..online.reduced_model import ReducedModel


def checked_model(call: str, rom: Any, time: TimeGrid | None = None) -> ReducedModel:
    """The model itself, or the same on another time grid."""
    if not isinstance(rom, ReducedModel):
        raise OptionError(f"{call} needs a ReducedModel, from reduce or load; got {rom!r:.80}.")
    return rom if time is None else replace(rom, _system=rom._system.on(time))


def with_fixed(call: str, box: Box, fixed: Mapping[Any, Any] | None) -> tuple[Array, list[int]]:
    """A point with the `fixed` values, which must cover the inputs; and the other parameters'
    indices. Those lie at the centre of their ranges."""
    named = by_name({} if fixed is None else fixed)
    point = box.point(box.values(box.centre()[0]) | named)
    if missing := [name for name in box.input_names if name not in named]:
        raise OptionError(
            f"{call} needs the input {listing(missing)} in fixed=, as a number, a Signal, an "
            "expression in t, or its values at the times."
        )
    return point, [i for i, name in enumerate(box.names) if name not in named]
