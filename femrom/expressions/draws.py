"""Values from 0 to 1 for training and testing: of parameters, and of inputs over time."""

from typing import Any

import numpy as np

from ..base.arrays import Array
from ..base.errors import OptionError

_SHORTEST = 4  # steps in a period


def sobol(n: int, dimension: int, seed: Any) -> Array:
    from scipy.stats import qmc

    if not dimension:
        return np.empty((n, 0))
    sampler = qmc.Sobol(dimension, bits=52, rng=np.random.default_rng(seed))
    return sampler.random_base2((n - 1).bit_length())[:n]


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
