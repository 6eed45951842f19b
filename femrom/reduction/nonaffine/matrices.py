"""Interpolating a term of the operator or the mass, so that the bound still finds its constants.

Interpolated terms change sign. But with spectral bounds low(ξ) R ≤ C ≤ high(ξ) R, the term low·R
can stand alone, and of the others the bound needs only that their sum is not negative.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from ...base.arrays import Array, Sparse
from ...expressions.algebra import call, minus, times
from ...expressions.formulas import Family
from ...expressions.parameters import Box
from ...expressions.tree import Expression, number
from ...model.nonaffine import NonAffineMatrix
from .interpolant import SAFETY, Interpolant, interpolate
from .samples import Samples
from .spectral_bounds import SpectralBounds, definite_bounds, scalar_sign
from .target import FAINT, Target, at_every_step

_MOST_TERMS = 80  # A residual costs the square of their number.
# The remainder of a Robin term meets all of an offset such as 300 K, though `tol` is relative to
# what changes. So up to this many terms are spent on this fraction of the accuracy.
_CHEAP, _WITH_OFFSET = 16, 1e-4
_ROUND_OFF = 1e-15

Term = tuple[Expression, Sparse]


@dataclass
class AffineMatrices:
    """The terms that stand for one non-affine term.

    plain: the bound takes these as it takes any term.
    gaps: what a mass may have beyond the plain terms.
    enclosed: with the gaps, these sum to something not negative, and for a mass below the gaps.
    remainder: μ, with |(what is left out u, v)| ≤ μ |c| |u| |v|. There c is the coefficient of the
        first plain term, and the seminorm is that of its matrix. It is 0 if nothing is left out.
    """

    plain: list[Term] = field(default_factory=list)
    gaps: list[Term] = field(default_factory=list)
    enclosed: list[Term] = field(default_factory=list)
    remainder: float = 0.0


def interpolated_matrix(
    term: NonAffineMatrix, box: Box, at: Array, accuracy: float, is_mass: bool, has_offset: bool
) -> AffineMatrices:
    """`at` holds the times at which it is needed. A state that `has_offset` may lie near 300 K."""
    survey = Samples.scattered(box, at, 128, 0) + at_every_step(term, box, at, 0)
    bounds = definite_bounds(term, survey)
    if term.formulas.places.shape[1] == 1:
        return _uniform(term, bounds, is_mass)
    uniform, norms = _uniform_reference(term)
    target = Target(
        term=term,
        box=box,
        times=at,
        scales=np.repeat(norms[:, None], term.formulas.places.shape[1], axis=1),
        sizes=lambda values, _: np.abs(values * norms[:, None]).max(axis=(1, 2)),
        faint=FAINT,
        order=np.inf,
        accuracy=accuracy,
        most=_MOST_TERMS,
    )
    if has_offset and not (is_mass or term.is_slope.all()):
        target = replace(target, finest=_WITH_OFFSET * accuracy, cheap=_CHEAP)
    definite = bounds and _definite(target, bounds, is_mass)
    return definite or _indefinite(target, term, uniform, is_mass)


def _uniform(term: NonAffineMatrix, bounds: SpectralBounds | None, is_mass: bool) -> AffineMatrices:
    """A tensor that is the same everywhere has a term for each channel, and leaves nothing out."""
    family = Family(term.formulas)
    units = np.eye(len(family))
    terms = [(family.member(c), term.assemble(unit[:, None])) for c, unit in enumerate(units)]
    if bounds is None:
        return AffineMatrices(plain=terms)
    high = bounds.exact(-1) if is_mass else None
    return _enclosed(terms, bounds.reference[:, 0], bounds.exact(1), high)


def _definite(target: Target, bounds: SpectralBounds, is_mass: bool) -> AffineMatrices | None:
    """Errors are measured against low·R. None if the tensor turns out not to be definite."""
    scales = np.linalg.norm(bounds.against(slice(None)), axis=(2, 3))
    interpolant = interpolate(
        replace(
            target,
            scales=scales,
            sizes=lambda values, places: bounds.least(values, places).min(axis=1),
            faint=0.0,
        )
    )
    if interpolant is None or interpolant.seen.of(low := bounds.sampled(interpolant, 1)).min() <= 0:
        return None
    terms, missed = _assembled(interpolant, bounds.term)
    high = bounds.sampled(interpolant, -1) if is_mass else None
    at_points = (bounds.reference * scales)[:, interpolant.places].ravel()[interpolant.deim.points]
    found = _enclosed(terms, at_points @ interpolant.deim.fit, low, high)
    remainder = SAFETY * float((missed / interpolant.tests.of(low)).max()) + _ROUND_OFF
    return replace(found, remainder=remainder)


def _enclosed(
    terms: list[Term], in_reference: Array, low: Expression, high: Expression | None
) -> AffineMatrices:
    """`in_reference` holds the weights of the terms' matrices in R. Only a mass needs `high`."""
    weighted = list(zip(in_reference, terms, strict=True))
    reference = sum(weight * matrix for weight, (_, matrix) in weighted)
    return AffineMatrices(
        plain=[(low, reference)],
        gaps=[] if high is None else [(minus(high, low), reference)],
        enclosed=[
            (minus(coefficient, times(number(weight), high or low)), matrix)
            for weight, (coefficient, matrix) in weighted
        ],
    )


def _uniform_reference(term: NonAffineMatrix) -> tuple[Sparse, Array]:
    """The matrix of a uniform, definite tensor R, and the norm of each channel against R, (C,)."""
    ones = np.ones((1, term.formulas.places.shape[1]))
    if sign := scalar_sign(term):
        return sign * term.assemble(ones), np.ones(1)
    units = np.where(term.is_slope, term.length, 1.0)
    norms = np.linalg.norm(term.tensors / np.outer(units, units), 2, axis=(1, 2))
    return term.assemble(ones, np.diag(units**2)[None]), norms


def _indefinite(
    target: Target, term: NonAffineMatrix, uniform: Sparse, is_mass: bool
) -> AffineMatrices:
    """Errors are at most ε·R, for a uniform R. The further term −ε·R makes up for them.

    What is then left out is at most 2ε·R, so μ = 2. As ε follows the term's peak, and acts where
    the other terms are least, it is made ten times smaller if that takes few terms.
    """
    finer = replace(target, finest=min(target.finest, target.accuracy / 10), cheap=2 * _CHEAP)
    if (interpolant := interpolate(finer)) is None:
        return AffineMatrices()
    terms, missed = _assembled(interpolant, term)
    at_points, sign = interpolant.cardinal().family(), scalar_sign(term)
    floor = FAINT * np.abs(interpolant.seen.members(at_points)).max()
    peak = call("max", at_points.member(-1), number(floor))
    error = SAFETY * float((missed / interpolant.tests.of(peak)).max()) + _ROUND_OFF
    margin = times(number(-error), peak), uniform
    blocks = interpolant.seen.values_in_blocks(term, interpolant.places)
    if not sign or any((sign * values).min() < 0 for values in blocks):
        return AffineMatrices(plain=[margin, *terms], remainder=2.0)
    if not is_mass:
        return AffineMatrices(plain=[margin], enclosed=terms, remainder=2.0)
    count = term.formulas.places.shape[1]
    bounds = SpectralBounds(term, np.full((1, 1, 1), float(sign)), np.full((1, count), float(sign)))
    high = bounds.sampled(interpolant, -1)
    return AffineMatrices([margin], [(high, uniform)], [*terms, (high, -uniform)], remainder=2.0)


def _assembled(interpolant: Interpolant, term: NonAffineMatrix) -> tuple[list[Term], Array]:
    """The interpolant's terms, and the largest scaled remainder of each test, (N,)."""
    scales, family = interpolant.target.scales, interpolant.family()
    modes, missed = np.empty((len(family), *scales.shape)), np.zeros(len(interpolant.tests))
    for run, found, remainders in interpolant.everywhere(interpolant.tests):
        modes[..., run] = found / scales[:, run]
        missed = np.maximum(missed, np.abs(remainders).sum(axis=1).max(axis=1))
    return [(family.member(i), term.assemble(mode)) for i, mode in enumerate(modes)], missed
