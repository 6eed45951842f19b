"""Values from 0 to 1 for training and testing: of parameters, and of inputs over time."""

from typing import Any

import numpy as np

from ..base.arrays import Array
from ..base.errors import OptionError, warn
from .ranges import Range

_SHORTEST = 4  # steps in a period
_BISECTIONS = 40  # They find a probability to 1e-12, and keep clear of the infinite quantiles.
_NEGLIGIBLE = 1e-4  # A normal distribution that loses this probability keeps 99.8% of its variance.


def sobol(n: int, dimension: int, seed: Any) -> Array:
    from scipy.stats import qmc

    if not dimension:
        return np.empty((n, 0))
    sampler = qmc.Sobol(dimension, bits=52, rng=np.random.default_rng(seed))
    return sampler.random_base2((n - 1).bit_length())[:n]


def is_distribution(given: Any) -> bool:
    """Whether it has quantiles, under SciPy's older name for them or its newer one."""
    return hasattr(given, "ppf") or hasattr(given, "icdf")


def quantiles(name: str, distribution: Any, shares: Array) -> Array:
    quantile = getattr(distribution, "ppf", None) or getattr(distribution, "icdf", None)
    try:
        drawn = quantile(shares)  # type: ignore[misc]
    except TypeError:
        drawn = np.nan
    if not np.isfinite(drawn).all():
        raise OptionError(
            f"cannot draw {name!r} from {distribution!r}. Give a SciPy distribution "
            "with valid parameters, such as scipy.stats.norm(2, 0.1)."
        )
    return np.asarray(drawn, dtype=float)


def quantiles_within(limits: Range, distribution: Any, shares: Array) -> Array:
    """The quantiles of a distribution that is truncated to a range."""
    name = limits.name
    start = _probability_below(name, distribution, limits.low)
    inside = _probability_below(name, distribution, np.nextafter(limits.high, np.inf)) - start
    if 1 - inside > _NEGLIGIBLE:
        warn(
            f"{100 * (1 - inside):.3g}% of the distribution of {name!r} lies outside its range "
            f"[{limits.low:g}, {limits.high:g}], so it is truncated to the range. Give a "
            "distribution within the range, or build with a wider one."
        )
    if inside < _NEGLIGIBLE:
        raise OptionError(
            f"nothing is left of the distribution of {name!r} within its range, so there is no "
            "variance. Check its unit, or build with a wider range."
        )
    return quantiles(name, distribution, start + inside * shares).clip(limits.low, limits.high)


def _probability_below(name: str, distribution: Any, value: float) -> float:
    """By bisection, since quantiles are all that a distribution is asked to have."""
    low, high = 0.0, 1.0
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        is_below = quantiles(name, distribution, np.array([middle]))[0] < value
        low, high = (middle, high) if is_below else (low, middle)
    return low


def draw_profiles(n: int, count: int, random: np.random.Generator) -> Array:
    """n profiles at `count` times, (n, count). Each five in a row are of five kinds.

    Time is counted in steps, so that the short steps of an uneven grid get their share.
    """
    kinds, steps = (_steps, _ramps, _pulses, _chirp, _noise), np.arange(count, dtype=float)
    order = np.concatenate([random.permutation(len(kinds)) for _ in range(n // len(kinds) + 1)])
    return np.array([kinds[kind](steps, random) for kind in order[:n]]).reshape(n, count)


def _levels(count: int, random: np.random.Generator) -> Array:
    """A third of them are at the ends of the range, as for a heater that is on or off."""
    return np.clip(random.uniform(-0.25, 1.25, count), 0, 1)


def _swing(shape: Array, random: np.random.Generator) -> Array:
    """Stretch values from 0 to 1 between a low level and a high one."""
    low, high = _levels(2, random) / 2
    return low + (high + 0.5 - low) * shape


def _period(steps: Array, random: np.random.Generator) -> float:
    """Every time scale from a few steps to the whole span is as likely."""
    return _SHORTEST * max(len(steps) / _SHORTEST, 1.0) ** random.random()


def _steps(steps: Array, random: np.random.Generator) -> Array:
    jumps = np.sort(random.uniform(0, steps[-1], random.integers(1, 5)))
    sides = (np.arange(len(jumps) + 1) + random.integers(2)) % 2
    return ((sides + _levels(len(sides), random)) / 2)[np.searchsorted(jumps, steps)]


def _ramps(steps: Array, random: np.random.Generator) -> Array:
    corners = np.sort([0, steps[-1], *random.uniform(0, steps[-1], random.integers(0, 5))])
    return np.interp(steps, corners, _levels(len(corners), random))


def _pulses(steps: Array, random: np.random.Generator) -> Array:
    phase = (steps / _period(steps, random) + random.random()) % 1
    return _swing(phase < random.uniform(0.15, 0.85), random)


def _chirp(steps: Array, random: np.random.Generator) -> Array:
    periods = np.geomspace(_period(steps, random), _period(steps, random), len(steps))
    return _swing((1 + np.sin(2 * np.pi * (np.cumsum(1 / periods) + random.random()))) / 2, random)


def _noise(steps: Array, random: np.random.Generator) -> Array:
    gap = _period(steps, random) / _SHORTEST
    knots = np.arange(0, steps[-1] + gap, gap)
    return np.interp(steps, knots, _levels(len(knots), random))
