"""Heavy tails: when a few rows carry a variance, other samples would give another one."""

import numpy as np

from ..base.arrays import EPS, Array

ROUND_OFF = 1000 * EPS  # of a quantity's size: a smaller spread is none
# A normal distribution has a kurtosis of 3, and an exponential one of 9. Beyond this limit the
# tail is to blame for an uncertain variance, and not merely a small number of rows.
_HEAVY_KURTOSIS = 20.0
_UNCERTAIN = 0.15  # the relative standard error from which a variance has no reliable first digit

NARROW_THE_TAIL = (
    "Take more samples, or narrow the range or the distribution that reaches those values."
)


def heavy_tail(squares: Array) -> str:
    """Describe the tail of N squared deviations from a mean; empty if it is not heavy."""
    if not 0 < squares.sum() < np.inf:
        return ""
    shares, count = squares / squares.sum(), len(squares)
    kurtosis = count * float(shares @ shares)
    if kurtosis < _HEAVY_KURTOSIS or (error := np.sqrt((kurtosis - 1) / count)) < _UNCERTAIN:
        return ""
    return (
        f"a heavy tail: one of {count:,} rows carries {shares.max():.0%} of the variance, whose "
        f"sampling error is {error:.0%} or more"
    )
