"""Interpolating a source, an output, or initial or Dirichlet values."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ...base.arrays import Array
from ...expressions.algebra import ONE, call, times
from ...expressions.formulas import Family, Formulas
from ...expressions.parameters import Box
from ...expressions.tree import Expression, number
from ...model.affine import Affine, Mixed, Part
from ...model.nonaffine import NonAffineVector
from .interpolant import SAFETY, interpolate
from .per_step import per_step
from .target import FAINT, Target

_MOST_TERMS = 500  # With more, a query is hardly faster than a full solve of a small mesh.
_IF_MOVING = 0.2  # of the accuracy: the worst remainder of any step is allowed for in all of them
# So many vectors cost little. They are used for up to this fraction of the accuracy, which may
# spare a bound that an offset or a probe inflates.
_CHEAP, _FINEST = 32, 1e-4


class Missed(NamedTuple):
    """The remainder is no larger than `weight` times the largest of `rows` (N, d), in any norm."""

    weight: Expression
    rows: Array


def interpolated_vector(
    term: NonAffineVector, box: Box, at: Array, accuracy: float, is_source: bool
) -> tuple[Affine, list[Missed]]:
    """The affine terms that stand for it, and what they leave out. It is needed `at` some times."""
    accuracy *= _IF_MOVING if term.moves else 1.0
    target = Target(
        term=term,
        box=box,
        times=at,
        scales=np.ones((1, term.loads.shape[1])),
        sizes=lambda values, _: np.linalg.norm(values[:, 0], axis=1),
        faint=1.0 if term.moves else FAINT,  # What fades with time is judged by its full size.
        order=2,
        accuracy=accuracy,
        most=_MOST_TERMS,
        finest=_FINEST * accuracy,
        cheap=_CHEAP,
    )
    if (interpolant := interpolate(target)) is None:
        return Affine(), []
    interpolant, loads = interpolant.cardinal(), sparse.csc_array(term.loads)
    family, tests = interpolant.family(), interpolant.tests
    vectors, missed = (
        np.zeros((len(family), loads.shape[0])),
        np.zeros((len(tests), loads.shape[0])),
    )
    for run, modes, remainders in interpolant.everywhere(tests):
        vectors += modes[:, 0] @ loads[:, run].T
        missed += remainders[:, 0] @ loads[:, run].T

    weight = call("abs", term.factor)
    if not term.moves:  # The remainder is taken to grow with the largest coefficient.
        floor = FAINT * np.abs(interpolant.seen.members(family)).max()
        weight = times(weight, call("max", family.member(-1), number(floor)))
        missed /= np.abs(tests.members(family)).max(axis=1).clip(floor)[:, None]
    left_out: list[Array] = [missed]
    parts: list[Part] = [[vector] for vector in vectors]
    if is_source and (steps := per_step(interpolant)):
        family, left_out = steps.family, [missed, steps.remainders @ vectors]
        parts = [Mixed(vectors, weights) for weights in steps.maps.transpose(1, 0, 2)]
    terms = Affine(_coefficients(term.factor, family), tuple(parts))
    return terms, [Missed(weight, SAFETY * rows) for rows in left_out]


def _coefficients(factor: Expression, family: Family) -> tuple[Expression, ...]:
    """The factor times each member. As one family they are found in one go, but an input stays
    a plain factor."""
    own = family.formulas
    if factor != ONE and not (factor.holds("input") or own.holds("input")):
        formulas = Formulas(own.steps, (times(factor, own.results[0]),), own.places)
        family, factor = replace(family, formulas=formulas), ONE
    return tuple(times(factor, family.member(i)) for i in range(len(family)))
