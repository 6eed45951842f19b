"""Interpolating a term of the operator or the mass, so that the bound still finds its constants.

Interpolated terms change sign. But if the tensor is enclosed, low(ξ) R ≤ C ≤ high(ξ) R, then low·R
can be a term of its own, and of the others the bound needs only that their sum is not negative.
Where there is no such R, it takes each term as it comes.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from ...base.arrays import Array, Indices, Sparse
from ...expressions.algebra import call, minus, times
from ...expressions.formulas import Family
from ...expressions.parameters import Box
from ...expressions.tree import Expression, number
from ...model.unsplit import UnsplitMatrix
from .enclosure import Enclosure, firm_enclosure, scalar_sign
from .occasions import Occasions
from .skeleton import SAFETY, Skeleton, find_skeleton
from .task import Task

_MOST = 80  # a residual costs the square of the number of terms
_FAINT = 1e-3  # of its largest size: where a term is fainter, its error is measured against this
# A Robin term's remainder meets the whole offset, though `tol` is relative to what changes.
_WITH_OFFSET, _CHEAP = 1e-4, 16
_LEAST_LEFT = 1e-15

Pair = tuple[Expression, Sparse]


@dataclass
class Matrices:
    """What stands for one unsplit term.

    plain: the bound takes these as it takes any term.
    gaps: what a mass may have beyond the plain terms.
    enclosed: with the gaps, these sum to something not negative, and for a mass below the gaps.
    left: μ, with |(what is left out u, v)| ≤ μ |c| |u| |v|. There c is the coefficient of the
        first plain term, and the seminorm is that of its matrix.
    """

    plain: list[Pair] = field(default_factory=list)
    gaps: list[Pair] = field(default_factory=list)
    enclosed: list[Pair] = field(default_factory=list)
    left: float = 0.0


def interpolated_matrix(
    term: UnsplitMatrix, box: Box, at: Array, accuracy: float, is_mass: bool, has_offset: bool
) -> Matrices:
    """`at` holds the times at which it is needed. A state that `has_offset` may lie near 300 K."""
    enclosure = firm_enclosure(term, Occasions.draw(box, at, 128, 0))
    if term.formulas.places.shape[1] == 1:
        return _exact(term, enclosure, is_mass)
    task = partial(Task, term=term, box=box, times=at, order=np.inf, accuracy=accuracy, most=_MOST)
    if has_offset and not (is_mass or term.is_slope.all()):
        task = partial(task, finest=_WITH_OFFSET * accuracy, cheap=_CHEAP)
    return _loose(task, term, is_mass) if enclosure is None else _firm(task, enclosure, is_mass)


def _exact(term: UnsplitMatrix, enclosure: Enclosure | None, is_mass: bool) -> Matrices:
    """A tensor that is the same everywhere has a term for each channel."""
    family = Family(term.formulas)
    pairs = [
        (family.member(c), term.assemble(unit[:, None]))
        for c, unit in enumerate(np.eye(len(family)))
    ]
    if enclosure is None:
        return Matrices(plain=pairs)
    high = enclosure.exact(-1) if is_mass else None
    return _enclosed(pairs, enclosure.reference[:, 0], enclosure.exact(1), high)


def _firm(task: Callable[..., Task], enclosure: Enclosure, is_mass: bool) -> Matrices:
    scales = np.linalg.norm(enclosure.against(slice(None)), axis=(2, 3))
    skeleton = find_skeleton(
        task(scales=scales, sizes=lambda values, at: enclosure.least(values, at).min(axis=1))
    )
    pairs, missed = _assembled(skeleton, enclosure.term)
    low, tested = enclosure.measured(skeleton, 1)
    if not (tested > 0).all():  # The survey missed where it is not definite.
        return _loose(task, enclosure.term, is_mass)
    high = enclosure.measured(skeleton, -1)[0] if is_mass else None
    of_reference = (enclosure.reference * scales)[:, skeleton.places].ravel()[skeleton.picks]
    found = _enclosed(pairs, of_reference @ skeleton.fit, low, high)
    return replace(found, left=SAFETY * float((missed / tested).max()) + _LEAST_LEFT)


def _enclosed(pairs: list[Pair], of_r: Array, low: Expression, high: Expression | None) -> Matrices:
    """`of_r` holds the weights of the matrices in R. Only a mass needs `high`."""
    reference = sum(weight * matrix for weight, (_, matrix) in zip(of_r, pairs, strict=True))
    return Matrices(
        plain=[(low, reference)],
        gaps=[] if high is None else [(minus(high, low), reference)],
        enclosed=[
            (minus(coefficient, times(number(weight), high or low)), matrix)
            for weight, (coefficient, matrix) in zip(of_r, pairs, strict=True)
        ],
    )


def _loose(task: Callable[..., Task], term: UnsplitMatrix, is_mass: bool) -> Matrices:
    """Errors are measured against a uniform tensor R. The term −ε·R makes up for them."""
    count, sign = term.formulas.places.shape[1], scalar_sign(term)
    if sign:
        uniform, norms = sign * term.assemble(np.ones((1, count))), np.ones(1)
    else:
        units = np.where(term.is_slope, term.length, 1.0)
        uniform = term.assemble(np.ones((1, count)), np.diag(units**2)[None])
        norms = np.linalg.norm(term.tensors / np.outer(units, units), 2, axis=(1, 2))

    def sizes(values: Array, places: Indices) -> Array:
        peaks = np.abs(values * norms[:, None]).max(axis=(1, 2))
        return np.maximum(peaks, _FAINT * peaks.max())

    skeleton = find_skeleton(task(scales=np.repeat(norms[:, None], count, axis=1), sizes=sizes))
    pairs, missed = _assembled(skeleton, term)
    picked, training = skeleton.cardinal().family(), skeleton.task.draw(0)
    floor = _FAINT * np.abs(training.members(picked)).max()
    peaks = np.maximum(np.abs(skeleton.tests.members(picked)).max(axis=1), floor)
    error = SAFETY * float((missed / peaks).max()) + _LEAST_LEFT
    margin = times(number(-error), call("max", picked.member(-1), number(floor))), uniform
    if not sign or (sign * training.values(term, skeleton.places)).min() < 0:
        return Matrices(plain=[margin, *pairs], left=2.0)
    if not is_mass:
        return Matrices(plain=[margin], enclosed=pairs, left=2.0)
    enclosure = Enclosure(term, np.full((1, 1, 1), float(sign)), np.full((1, count), float(sign)))
    high = enclosure.measured(skeleton, -1)[0]
    return Matrices([margin], [(high, uniform)], [*pairs, (high, -uniform)], left=2.0)


def _assembled(skeleton: Skeleton, term: UnsplitMatrix) -> tuple[list[Pair], Array]:
    """The interpolant's terms, and the largest scaled remainder of each test, (N,)."""
    scales, family = skeleton.task.scales, skeleton.family()
    modes, missed = np.empty((len(family), *scales.shape)), np.zeros(len(skeleton.tests.times))
    for run, found, remainders in skeleton.chunks():
        modes[..., run] = found / scales[:, run]
        missed = np.maximum(missed, np.abs(remainders).sum(axis=1).max(axis=1))
    return [(family.member(i), term.assemble(mode)) for i, mode in enumerate(modes)], missed
