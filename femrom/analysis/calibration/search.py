"""Least squares within the ranges, from several starts."""

from contextlib import suppress
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from ...base.arrays import EPS, Array
from ...base.errors import SolveError
from ...base.progress import phase
from ...expressions.draws import sobol
from ...online.data.system import System
from ...online.queries.gradient import linearised, outputs_at
from ...online.run.chunks import in_chunks
from .data import Measurements

SINGULAR = 1e-7  # of a Jacobian's largest singular value: differences cannot tell less from zero
_TRIED_FOR_A_START = 32  # points that are solved, to take the best of them as a start
_TOLERANCE = 1e-8  # far below any noise, and yet above that of the differences
_MOST_REWEIGHTINGS, _SETTLED_NOISE = 20, 1e-3
_LINEAR = 0.05  # the share of a change that a linear model may miss
_FEWEST_FOR_NOISE = 5  # measurements of an output, beyond the parameters, to tell its own noise


class Misfit:
    """The model less the measurements, as a function of the free parameters' places in their
    ranges: `unit` is (q,), from 0 to 1, and so logarithmic where a range is."""

    def __init__(self, system: System, data: Measurements, point: Array, free: list[int]) -> None:
        self.system, self.data, self.free, self._point = system, data, free, point
        self.ranges = [system.parameters[i] for i in free]

    def points(self, units: Array) -> Array:
        """From (N, q) to (N, width)."""
        points = np.tile(self._point, (len(units), 1))
        for i, limits, unit in zip(self.free, self.ranges, units.T, strict=True):
            points[:, i] = limits.from_unit(unit)
        return points

    def at(self, units: Array) -> Array:
        """(N, M) at (N, q)."""

        def job(system: System, points: Array) -> Array:
            return self.data.read(outputs_at(system, points)).T

        chunks = in_chunks(job, self.system, self.points(units), threads=1)
        return np.vstack([predicted for _, predicted in chunks]) - self.data.values

    def stretch(self, unit: Array) -> Array:
        """The derivative of each free parameter by its `unit`, (q,)."""
        return np.array([
            p.from_unit(place) * np.log(p.high / p.low) if p.scale == "log" else p.high - p.low
            for p, place in zip(self.ranges, unit, strict=True)
        ])  # fmt: skip

    def linearised(self, unit: Array) -> tuple[Array, Array]:
        """The misfit (M,) and its Jacobian (M, q). The first is NaN if either is not finite."""
        outputs, slopes = linearised(self.system, self.points(unit[None])[0], self.free)
        outputs = outputs if np.isfinite(slopes).all() else np.full_like(outputs, np.nan)
        return self.data.read(outputs) - self.data.values, self.data.read(slopes) * self.stretch(
            unit
        )


class Minimum(NamedTuple):
    """unit: (q,).  residuals: (M,), and jacobian: (M, q), not weighted."""

    unit: Array
    residuals: Array
    jacobian: Array
    has_converged: bool

    def chi_squared(self, noise: Array) -> float:
        return float(np.sum((self.residuals / noise) ** 2))

    def attracts(self, unit: Array, residuals: Array, noise: Array) -> bool:
        """Whether a point lies higher, and so near that the model is linear between the two."""
        change = self.jacobian @ (unit - self.unit) / noise
        surprise = (residuals - self.residuals) / noise - change
        is_higher = np.sum((residuals / noise) ** 2) >= self.chi_squared(noise)
        return bool(is_higher and np.linalg.norm(surprise) < _LINEAR * np.linalg.norm(change))


class _Abandoned(Exception):
    """A search cannot start, or is on its way to a minimum that is known."""


def search(misfit: Misfit, starts: int, seed: int) -> tuple[list[Minimum], Array]:
    """The distinct minima, the best first, and the noise (M,) that they are weighed by."""
    data, units = misfit.data, sobol(_TRIED_FOR_A_START * starts, len(misfit.free), seed)
    residuals = misfit.at(units)
    is_solved = np.isfinite(residuals).all(axis=1)
    units, residuals, minima = units[is_solved], residuals[is_solved], list[Minimum]()
    if len(units):
        # Until the noise is known, each output counts by how well it can be met at all.
        noise = (
            np.min([estimated_noise(data, row, len(misfit.free)) for row in residuals], axis=0)
            if data.noise is None
            else data.noise
        )
        with phase("calibration", starts) as bar, np.errstate(over="ignore"):
            for row in np.argsort(np.linalg.norm(residuals / noise, axis=1))[:starts]:
                with suppress(_Abandoned):
                    minima.append(_descend(misfit, units[row], noise, minima))
                bar.update(1)
    if not minima:
        raise SolveError(
            f"the reduced solution {misfit.system.terms.failure} from every start. Check `solve` "
            "with the values in fixed=."
        )
    minima.sort(key=lambda minimum: minimum.chi_squared(noise))
    if data.noise is None:
        minima[0], noise = _reweighted(misfit, minima[0])
    return minima, noise


def shares_noise(data: Measurements, parameters: int) -> bool:
    """Whether some output has so few measurements that a fit could follow their noise."""
    return bool(np.bincount(data.groups).min() < parameters + _FEWEST_FOR_NOISE)


def estimated_noise(data: Measurements, residuals: Array, parameters: int) -> Array:
    """The standard deviation of each output's residuals, for each measurement: (M,)."""
    groups = 0 * data.groups if shares_noise(data, parameters) else data.groups
    counts = np.bincount(groups)
    # The fit has used up one degree of freedom for each parameter.
    freedom = counts * max(len(groups) - parameters, 1) / len(groups)
    with np.errstate(over="ignore"):
        deviations = np.sqrt(np.bincount(groups, residuals**2) / freedom)
    round_off = EPS * np.bincount(groups, np.abs(data.values)) / counts
    return np.asarray(np.maximum(deviations, np.where(round_off > 0, round_off, EPS**2))[groups])


def _reweighted(misfit: Misfit, minimum: Minimum) -> tuple[Minimum, Array]:
    """Estimate the noise and fit again, in turn, which raises the likelihood of both."""
    noise = estimated_noise(misfit.data, minimum.residuals, len(misfit.free))
    for _ in range(_MOST_REWEIGHTINGS):
        minimum, earlier = _descend(misfit, minimum.unit, noise, []), noise
        noise = estimated_noise(misfit.data, minimum.residuals, len(misfit.free))
        if np.ptp(np.log(noise / earlier)) < _SETTLED_NOISE:  # A common factor moves no minimum.
            break
    return minimum, noise


def _descend(misfit: Misfit, start: Array, noise: Array, known: list[Minimum]) -> Minimum:
    @lru_cache(maxsize=1)  # SciPy asks for the residuals and then for the Jacobian.
    def at(*unit: float) -> tuple[Array, Array]:
        residuals, jacobian = misfit.linearised(np.array(unit))
        if any(minimum.attracts(np.array(unit), residuals, noise) for minimum in known):
            raise _Abandoned
        return residuals / noise, jacobian / noise[:, None]

    if not np.isfinite(at(*start)[0]).all():
        raise _Abandoned
    found = least_squares(
        lambda unit: at(*unit)[0],
        start,
        jac=lambda unit: at(*unit)[1],
        bounds=(0, 1),
        ftol=_TOLERANCE,
        xtol=_TOLERANCE,
        gtol=_TOLERANCE,
    )
    return Minimum(found.x, found.fun * noise, found.jac * noise[:, None], found.status > 0)
