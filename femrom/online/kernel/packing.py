"""The arrays of `Steps`, laid out for the kernel. No file holds these, so they may be tuned."""

from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from ...base.arrays import Array, Indices
from ..window import Sampling, Steps

PANEL = 4  # the kernel works on this many rows at a time


class PackedSampling(NamedTuple):
    """`Sampling`, with empty arrays for what is absent."""

    before: Array
    after: Array
    transfer: Array
    positions: Array
    arities: Indices
    counts: Indices


class Packed(NamedTuple):
    """`Steps`, with all axes of rows filled up to whole panels, and empty arrays for None.

    ranks: (1,) in a fixed space, which therefore serves any number of steps.
    scaled: there is one new term, so `explicit` includes its inverse, and a step only divides.
    residual: each panel of each factor, from the panel's first diagonal entry on.
    residual_starts: where each step's factor starts in that.
    widest: the most entries that the stacked vector has in any step.
    """

    fixed: bool
    scaled: bool
    widest: int
    ranks: Indices
    implicit: Array
    explicit: Array
    residual: Array
    residual_rows: Indices
    residual_starts: Indices
    roundoff: Array
    tests: Array
    readouts: Array
    sampling: PackedSampling


_PACKED: WeakKeyDictionary[Steps, Packed] = WeakKeyDictionary()


def packed(steps: Steps) -> Packed:
    """Pack on first use, and keep the result for as long as `steps` lives."""
    if (known := _PACKED.get(steps)) is None:
        known = _PACKED[steps] = _pack(steps)
    return known


def padded(count: int) -> int:
    return -(-count // PANEL) * PANEL


def _pack(steps: Steps) -> Packed:
    size = padded(steps.rank)
    is_implicit = steps.sampling is not None and steps.sampling.after is not None
    scaled = steps.implicit.shape[1] == 1 and not is_implicit
    panels = [_panels(factor) for factor in steps.triangles()]
    return Packed(
        fixed=steps.fixed,
        scaled=scaled,
        widest=int(steps.residual_shapes[:, 1].max()),
        ranks=np.ascontiguousarray(steps.ranks[:1] if steps.fixed else steps.ranks),
        implicit=np.zeros((1, 1, 0, 0)) if scaled else _filled(steps.implicit, size, size),
        explicit=_filled(_solved(steps) if scaled else steps.explicit, size),
        residual=np.concatenate(panels),
        residual_rows=steps.residual_shapes[:, 0].copy(),
        residual_starts=np.cumsum([0, *map(len, panels)]),
        roundoff=np.ascontiguousarray(steps.roundoff),
        tests=np.zeros((1, 0, 0)) if steps.tests is None else _filled(steps.tests),
        readouts=_filled(steps.readouts),
        sampling=_pack_sampling(steps.sampling),
    )


def _pack_sampling(sampling: Sampling | None) -> PackedSampling:
    no_samplers, no_transfer = np.zeros((1, 0, 0, 0, 0)), np.zeros((1, 0, 0))
    if sampling is None:
        arities, counts = np.zeros((0, 2), dtype=np.int64), np.zeros((1, 0), dtype=np.int64)
        positions = np.zeros((1, 0, 0, 0))
        return PackedSampling(no_samplers, no_samplers, no_transfer, positions, arities, counts)
    return PackedSampling(
        before=_filled(sampling.before),
        after=no_samplers if sampling.after is None else _filled(sampling.after),
        transfer=no_transfer if sampling.transfer is None else _filled(sampling.transfer),
        positions=np.ascontiguousarray(sampling.positions),
        arities=np.ascontiguousarray(sampling.arities),
        counts=np.ascontiguousarray(sampling.counts),
    )


def _filled(matrices: Array, rows: int | None = None, columns: int | None = None) -> Array:
    """Fill up a stack of matrices with zeros; by default, their rows to whole panels."""
    *stack, height, width = matrices.shape
    filled = np.zeros((*stack, rows or padded(height), columns or width))
    filled[..., :height, :width] = matrices
    return filled


def _solved(steps: Steps) -> Array:
    """The one step matrix's inverse times `explicit`. NaN, which fails a solve, if it has none."""
    unused = np.arange(steps.rank) >= steps.ranks[1 : len(steps.implicit) + 1, None]
    matrices = steps.implicit[:, 0] + unused[:, None] * np.eye(steps.rank)
    try:
        return np.linalg.solve(matrices, steps.explicit)
    except np.linalg.LinAlgError:
        return np.full_like(steps.explicit, np.nan)


def _panels(triangle: Array) -> Array:
    full = _filled(triangle)
    first_columns = np.arange(len(full)) // PANEL * PANEL
    return full[np.arange(full.shape[1]) >= first_columns[:, None]]
