"""Numbers from the command line."""

import numpy as np

from ..base.arrays import Table
from ..base.errors import OptionError, ParameterError
from ..expressions.parameters import Box


def named_values(words: list[str]) -> dict[str, float]:
    values = {}
    for word in words:
        name, _, text = map(str.strip, word.rpartition("="))
        if not name:
            raise ParameterError(
                f"cannot read {word!r}. Write NAME=VALUE without spaces, such as kappa=2."
            )
        if name in values:
            raise ParameterError(f"{name!r} is given twice. Use `femrom sweep` for many values.")
        try:
            values[name] = float(text)
        except ValueError:
            raise ParameterError(
                f"the value of {name!r} is {text!r}. Write a number such as 0.05 or 5e-2, with a "
                "decimal point and no unit."
            ) from None
    return values


def number_or_named(flag: str, words: list[str]) -> float | dict[str, float]:
    """The words of a flag that takes one number, or is repeated with NAME=VALUE."""
    if all("=" in word for word in words):
        return named_values(words)
    try:
        (word,) = words
        return float(word)
    except ValueError:
        raise OptionError(
            f"cannot read {flag} {' '.join(words)!r}. Give one number such as 0.05, or repeat "
            f"{flag} NAME=VALUE for each output."
        ) from None


def held(box: Box, columns: Table) -> Table:
    """A table in which each input's column (N,) is a level that stays constant in time."""
    return {
        name: np.repeat(column[:, None], len(box.times), axis=1)
        if name in box.input_names
        else column
        for name, column in columns.items()
    }
