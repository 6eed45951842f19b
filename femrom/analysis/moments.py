"""Means and spreads of vectors, accumulated piece by piece without cancellation."""

from typing import NamedTuple

import numpy as np

from ..base.arrays import Array


class Moments(NamedTuple):
    """`size` samples z of S vectors of length m.

    mean: (S, m).
    factor: (S, at most m, m), triangular, with factorᵀ factor = Σ (z − mean)(z − mean)ᵀ. The
        product itself would lose every spread below 1e-8 of the largest.
    """

    size: int
    mean: Array
    factor: Array


def moments(samples: Array) -> Moments:
    """The moments of (S, m, N) samples."""
    steps, length, size = samples.shape
    if not size:
        return Moments(0, np.zeros((steps, length)), np.zeros((steps, 0, length)))
    mean = samples.mean(axis=2)
    return Moments(size, mean, _triangle((samples - mean[..., None]).swapaxes(1, 2)))


def merged(first: Moments, second: Moments) -> Moments:
    """The moments of both sets of samples together."""
    if not first.size or not second.size:
        return first if first.size else second
    size, shift = first.size + second.size, second.mean - first.mean
    between = np.sqrt(first.size * second.size / size) * shift[:, None]
    factor = _triangle(np.concatenate([first.factor, second.factor, between], axis=1))
    return Moments(size, first.mean + second.size / size * shift, factor)


def _triangle(rows: Array) -> Array:
    return np.asarray(np.linalg.qr(rows, mode="r"))
