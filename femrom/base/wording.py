"""The values of parameters and inputs, in messages and titles."""

from collections.abc import Mapping
from typing import Any

import numpy as np


def described(values: Mapping[str, Any], form: str = "{} = {:.3g}") -> str:
    """Each name with its number in that `form`. An input that varies is given by its extremes."""
    words = []
    for name, value in values.items():
        low, high = float(np.min(value)), float(np.max(value))
        words.append(
            f"{name} from {low:.3g} to {high:.3g}" if low < high else form.format(name, low)
        )
    return ", ".join(words)


def differing(first: Mapping[str, Any], second: Mapping[str, Any]) -> list[str]:
    """The names whose numbers or series are not the same in both."""
    missing: Any = np.nan
    names = sorted({*first, *second})
    return [n for n in names if not np.array_equal(first.get(n, missing), second.get(n, missing))]
