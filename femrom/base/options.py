"""Checks of the plain arguments of public calls."""

import math
from collections.abc import Sequence
from numbers import Integral, Real
from typing import Any

from .errors import OptionError, listing, suggestion


def whole_number(name: str, value: Any, least: int = 1) -> int:
    whole = isinstance(value, Integral) or (isinstance(value, float) and value.is_integer())
    if isinstance(value, bool) or not whole or value < least:
        raise OptionError(f"{name} must be a whole number, {least} or more; got {value!r}.")
    return int(value)


def real_number(name: str, value: Any, least: float = 0.0) -> float:
    if not isinstance(value, Real) or not least <= float(value) < math.inf:
        limit = f", {least:g} or more" if least > -1e300 else ""
        raise OptionError(f"{name} must be a finite number{limit}; got {value!r}.")
    return float(value)


def one_of(name: str, value: Any, choices: Sequence[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise OptionError(
            f"{name} must be one of {listing(choices)}; got {value!r}.{suggestion(value, choices)}"
        )
    return value


def step_number(k: Any, count: int) -> int:
    """Check the number of one of `count` states. A negative one counts from the end."""
    if not isinstance(k, Integral) or not -count <= int(k) < count:
        raise OptionError(f"there is no step {k!r}. Give a whole number from 0 to {count - 1}.")
    return int(k) % count
