"""How well the data determine the parameters, and the reasons to doubt a fit."""

from collections.abc import Iterator

import numpy as np
from scipy import stats

from ...base.arrays import Array, Flags
from ...base.errors import listing
from ...base.wording import described
from ...model.solution import Solution
from .search import SINGULAR, Minimum, Misfit, shares_noise

_INVOLVED = 1e-3  # of a direction that the data cannot see, from which a parameter is part of it
# Standard deviations, as shares of a range:
_UNDETERMINED = 0.25  # the 95% interval is as wide as the range
_NOTICEABLE, _INFLATED = (
    0.02,
    30.0,
)  # or it matters, and is so many times that with the others known
_AT_END = 1e-6
_SMALL_BOUND = 1 / 3  # of the noise; added in squares, it would widen an interval by 5%
_POOR_FIT, _NOT_CHANCE = 1.5, 1e-4  # residuals over noise, and the probability of as much
# Residuals are no noise if they are so many times their scatter, and this share of the data's
# spread, in so many measurements.
_SYSTEMATIC, _VISIBLE, _ENOUGH = 3.0, 0.05, 8
_AS_GOOD, _ELSEWHERE = 4.0, 5.0  # in χ², and in standard deviations
_WIDER = 1.2  # An interval that is too short by this factor still holds the truth in 90% of fits.


def unit_covariance(jacobian: Array) -> Array:
    """(JᵀJ)⁻¹ for J (M, q), weighted by the noise. It is infinite where J is singular."""
    _, singular, directions = np.linalg.svd(jacobian, full_matrices=False)
    is_seen = singular > SINGULAR * singular[0]
    scaled = directions[is_seen] / singular[is_seen, None]
    is_free = (np.abs(directions[~is_seen]) > _INVOLVED).any(axis=0)
    return np.where(np.outer(is_free, is_free), np.inf, scaled.T @ scaled)


def doubts(
    misfit: Misfit, minima: list[Minimum], noise: Array, solution: Solution, widening: float
) -> Iterator[str]:
    """The warnings of a fit, whose minimum is the first.

    `widening` is the factor on `std` from a correlation that is beyond doubt; else 1.
    """
    best = minima[0]
    weighted = best.jacobian / noise[:, None]
    deviations = np.sqrt(np.diag(unit_covariance(weighted)))
    vague = list(_vague(misfit, weighted, deviations))
    systematic = list(_systematic(misfit, best))  # which inflates the noise, and so all deviations
    yield from systematic or vague or _rival(misfit, minima, noise, deviations)
    if not best.has_converged:
        yield (
            "the search did not settle. The outputs may not be smooth in the parameters; fix some."
        )
    is_at_end = np.abs(best.unit - 0.5) > 0.5 - _AT_END
    is_at_end &= bool(systematic) | (deviations < _UNDETERMINED)
    if is_at_end.any():
        yield (
            f"the fit of {_named(misfit, is_at_end)} stopped at an end of the range, so the best "
            "value may lie beyond it, and `std` misleads. Check the units, or build with wider "
            "ranges."
        )
    others = [*_of_noise(misfit, best, noise), *_of_bounds(misfit, noise, solution)]
    yield from others
    if widening > _WIDER and not (systematic or others):  # Those name a likelier cause.
        yield (
            "the residuals are correlated. `std` and the intervals allow for that, and are up to "
            f"{widening:.1f} times as wide as for independent noise. If your sensors neither drift "
            "nor filter, the model may miss an effect: look at the residuals."
        )


def _named(misfit: Misfit, flags: Flags) -> str:
    return listing(p.name for p, flag in zip(misfit.ranges, flags, strict=True) if flag)


def _systematic(misfit: Misfit, best: Minimum) -> Iterator[str]:
    """With no noise given, a poor fit shows in residuals that hardly change between times."""
    data, poor = misfit.data, {}
    for i, name in enumerate(data.names if data.noise is None else ()):
        own = np.flatnonzero(data.groups == i)
        residuals = best.residuals[own[np.argsort(data.times[own], kind="stable")]]
        if len(own) >= _ENOUGH:
            size, scatter = np.sqrt([np.mean(residuals**2), np.mean(np.diff(residuals) ** 2) / 2])
            if size > max(_SYSTEMATIC * scatter, _VISIBLE * data.values[own].std()):
                poor[name] = size
    if poor:
        yield (
            f"the residuals of {listing(poor)} are not like noise, and reach "
            f"{max(poor.values()):.3g} in the root mean square. So the model does not explain the "
            "data, and `std` misleads. Check the units (kelvin or °C), the times and fixed=."
        )


def _vague(misfit: Misfit, weighted: Array, deviations: Array) -> Iterator[str]:
    lengths = np.linalg.norm(weighted, axis=0)  # 1 / (the deviation if all others were known)
    is_unseen = lengths <= max(1 / _UNDETERMINED, SINGULAR * lengths.max())
    with np.errstate(invalid="ignore"):
        is_inflated = (deviations > _NOTICEABLE) & (deviations * lengths > _INFLATED)
    is_confounded = ((deviations > _UNDETERMINED) | is_inflated) & ~is_unseen
    mend = "Give a known value in fixed=, or measure other outputs or times."
    if is_confounded.any():
        others = " from the other parameters" * (int(is_confounded.sum()) == 1)
        yield (
            f"the data cannot tell {_named(misfit, is_confounded)} apart{others}: a change of one "
            f"makes up for another, so `std` is large. {mend}"
        )
    if is_unseen.any():
        yield (
            f"the data cannot tell the value of {_named(misfit, is_unseen)}: over the whole range, "
            f"the effect is lost in the noise. {mend}"
        )


def _rival(misfit: Misfit, minima: list[Minimum], noise: Array, deviations: Array) -> Iterator[str]:
    best = minima[0]
    for other in minima[1:]:
        is_apart = np.abs(other.unit - best.unit) > np.maximum(_ELSEWHERE * deviations, _NOTICEABLE)
        if is_apart.any() and other.chi_squared(noise) < best.chi_squared(noise) + _AS_GOOD:
            values = {
                p.name: p.from_unit(u) for p, u in zip(misfit.ranges, other.unit, strict=True)
            }
            yield (
                f"the data cannot tell the fit apart from another, with {described(values)}, which "
                "`std` does not cover. Narrow the ranges, or measure other outputs or times."
            )
            return


def _of_noise(misfit: Misfit, best: Minimum, noise: Array) -> Iterator[str]:
    data, freedom = misfit.data, len(noise) - len(misfit.free)
    if data.noise is None:
        if not freedom:
            yield (
                "there are only as many data as parameters, so the noise and `std` are unknown. "
                "Give noise=."
            )
        elif len(data.names) > 1 and shares_noise(data, len(misfit.free)):
            yield (
                "the data are too few to estimate the noise of each output, so one level is taken "
                "for all. If their units or their sensors differ, give noise= by name."
            )
    elif freedom:
        chi_squared = best.chi_squared(noise)
        excess = np.sqrt(chi_squared / freedom)
        if excess > _POOR_FIT and stats.chi2.sf(chi_squared, freedom) < _NOT_CHANCE:
            yield (
                f"the residuals are {excess:.3g} times the noise, so the model does not explain "
                "the data, and `std` misleads. Check the units, the times, noise= and fixed=."
            )


def _of_bounds(misfit: Misfit, noise: Array, solution: Solution) -> Iterator[str]:
    def over_noise(errors: dict[str, Array]) -> dict[str, float]:
        shares = misfit.data.by_output(misfit.data.read(np.array(list(errors.values()))) / noise)
        with np.errstate(over="ignore"):
            return {name: float(np.sqrt(np.mean(share**2))) for name, share in shares.items()}

    bounds = over_noise(solution.output_bounds)
    if loose := [name for name, share in bounds.items() if share > _SMALL_BOUND]:
        bound, estimate = (
            max(each[n] for n in loose) for each in (bounds, over_noise(solution.output_estimates))
        )
        yield (
            f"the model's bound on {listing(loose)} is not small beside the noise: it is "
            f"{bound:.2g} times as large, and the estimate {estimate:.2g} times. `std` leaves the "
            "model's error out. Build with a smaller tol or output_tol."
        )
