"""The estimators of Sobol indices, and their sampling error.

A and B are the outputs at two independent sets of n points, less their mean. AB are those at the
first set, with one parameter taken from the second. As in Saltelli et al. (2010), table 2,

    first = mean(B (AB − A)) / variance,    total = mean((AB − A)² / 2) / variance.

SciPy has the same two, but it finds their error by a bootstrap, which costs more than the solves.
Here the samples are summed in blocks, and the error is that of the jackknife over the blocks.
"""

import numpy as np

from ..base.arrays import Array

_BLOCKS = 16  # enough to know an error within a fifth; a power of 2 keeps each evenly spread


def variance_sums(a: Array, b: Array) -> Array:
    """The denominator, summed in each block: from (..., n) to (..., blocks)."""
    return _block_sums((a**2 + b**2) / 2)


def index_sums(a: Array, b: Array, ab: Array) -> Array:
    """The numerators of the first and the total index: from (..., n) to (2, ..., blocks)."""
    change = ab - a
    return np.array([_block_sums(b * change), _block_sums(change**2 / 2)])


def indices_and_errors(numerators: Array, denominators: Array) -> tuple[Array, Array]:
    """The indices (2, ...), and the larger of each pair's standard errors (...).

    All are 0 where the denominators are.
    """
    above, below = numerators.sum(axis=-1), denominators.sum(axis=-1)
    without_a_block = _ratio(above[..., None] - numerators, below[..., None] - denominators)
    errors = np.sqrt(denominators.shape[-1] - 1) * without_a_block.std(axis=-1)
    return _ratio(above, below), errors.max(axis=0)


def _block_sums(terms: Array) -> Array:
    blocks = min(_BLOCKS, terms.shape[-1])
    return np.asarray(terms.reshape(*terms.shape[:-1], blocks, -1).sum(axis=-1))


def _ratio(above: Array, below: Array) -> Array:
    return np.asarray(np.divide(above, below, out=np.zeros_like(above), where=below > 0))
