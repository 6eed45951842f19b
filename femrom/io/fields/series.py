"""What the writers of time series share."""

import re
from typing import Any, NamedTuple

import numpy as np

from ...base.arrays import Array
from ...base.errors import OptionError

_NOT_XML = re.compile("[\x00-\x1f\x7f\ufffe\uffff]")


class Step(NamedTuple):
    """One time of a series. `arrays` are (P,) or (P, 3); `numbers` belong to the whole mesh."""

    number: int
    time: float
    arrays: dict[str, Array]
    numbers: dict[str, float]


def in_space(vectors: Array) -> Array:
    """Give (P, dimension) vectors the three components that ParaView expects."""
    return np.pad(vectors, ((0, 0), (0, 3 - vectors.shape[1])))


def unicode(text: Any, role: str = "a name") -> str:
    """Check that XML can hold `text`, and decode the UTF-8 that an ASCII locale left as bytes."""
    if isinstance(text, str) and text.strip() and not _NOT_XML.search(text):
        try:
            return text.encode("utf-8", "surrogateescape").decode("utf-8")
        except UnicodeError:
            pass
    raise OptionError(f"{role} must be Unicode text on one line, and not empty; got {text!r}.")


def escaped(text: str) -> str:
    """`text` as XML in plain ASCII, which every locale writes alike."""
    return "".join(
        c if c.isascii() and c not in "&<>\"'" else f"&#{ord(c)};" for c in unicode(text)
    )
