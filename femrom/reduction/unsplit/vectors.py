"""Interpolating a source, an output, or initial or Dirichlet values."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ...base.arrays import Array, Indices
from ...expressions.algebra import ONE, call, times
from ...expressions.formulas import Formulas
from ...expressions.parameters import Box
from ...expressions.tree import Expression, number
from ...model.affine import Affine, Mixed, Part
from ...model.unsplit import UnsplitVector
from .skeleton import SAFETY, find_skeleton
from .stepwise import stepwise
from .task import Task

_MOST = 500
_IF_MOVING = 0.2  # of the accuracy: the worst remainder of any step is allowed for in all of them
_CHEAP = 32  # so many vectors cost little, and may spare a bound that an offset or a probe inflates
_FINEST = 1e-4  # of the accuracy
_FAINT = 1e-3  # of its largest size: where a term is fainter, its error is measured against this


class Missed(NamedTuple):
    """The remainder is no larger than `weight` times the largest of `rows` (N, d), in any norm."""

    weight: Expression
    rows: Array


def interpolated_vector(
    term: UnsplitVector, box: Box, at: Array, accuracy: float, is_source: bool
) -> tuple[Affine, list[Missed]]:
    """`at` holds the times at which it is needed."""
    faint = 1.0 if term.moves else _FAINT  # What fades with time is judged by its full size.

    accuracy *= _IF_MOVING if term.moves else 1.0

    def sizes(values: Array, places: Indices) -> Array:
        norms = np.linalg.norm(values[:, 0], axis=1)
        return np.maximum(norms, faint * norms.max())

    task = Task(
        term=term,
        box=box,
        times=at,
        scales=np.ones((1, term.loads.shape[1])),
        sizes=sizes,
        order=2,
        accuracy=accuracy,
        most=_MOST,
        finest=_FINEST * accuracy,
        cheap=_CHEAP,
    )
    skeleton, loads = find_skeleton(task).cardinal(), sparse.csc_array(term.loads)
    family = skeleton.family()
    parts, missed = (
        np.zeros((n, loads.shape[0])) for n in (len(family), len(skeleton.tests.times))
    )
    for run, modes, remainders in skeleton.chunks():
        parts += modes[:, 0] @ loads[:, run].T
        missed += remainders[:, 0] @ loads[:, run].T
    weight = ONE
    if not term.moves:
        peaks = np.abs(skeleton.tests.members(family)).max(axis=1)
        floor = _FAINT * np.abs(task.draw(0).members(family)).max()
        weight = call("max", family.member(-1), number(floor))
        missed /= np.maximum(peaks, floor)[:, None]
    left, factor = [missed], term.factor
    pieces: list[Part] = [[part] for part in parts]
    if is_source and (steps := stepwise(task, family)):
        family, left = steps.family, [missed, steps.missed @ parts]
        pieces = [Mixed(parts, weights) for weights in steps.maps.transpose(1, 0, 2)]
    if not (factor.holds("drive") or term.formulas.holds("drive")) and factor != ONE:
        # As one family, the coefficients are found in one go. An input stays a plain factor.
        own = family.formulas
        formulas = Formulas(own.steps, (times(factor, own.results[0]),), own.places)
        family, factor = replace(family, formulas=formulas), ONE
    coefficients = tuple(times(factor, family.member(i)) for i in range(len(family)))
    weight = times(call("abs", term.factor), weight)
    return Affine(coefficients, tuple(pieces)), [Missed(weight, SAFETY * rows) for rows in left]
