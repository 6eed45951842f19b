"""Noise that is correlated, in time or between outputs, and what that adds to a fit's covariance.

Residuals and the Jacobian J are divided by the level of the noise. With U an orthonormal basis of
the columns of J, the fit sees Uᵀε of the noise ε. That has the covariance UᵀΣU, which is I for
white noise. Whatever exceeds I is added to the fit's covariance, so no interval ever shrinks.

The residuals tell Σ poorly. A fit absorbs the slow part of the noise, which is the part that
matters, and a log may span only a few correlation times. So each output's Σ is a mean of many
candidates, weighed by their restricted likelihood (REML), which allows for what the fit absorbs.

The constants were chosen by the coverage that `python -m benchmarks coverage` measures.
"""

from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse, special

from ...base.arrays import EPS, Array, Indices
from .data import Measurements
from .search import SINGULAR

_MOST_BLOCKS = 64  # in which a long log is summed: the cost grows as their cube
_FEWEST_BLOCKS = 6  # beyond the parameters; fewer cannot show a correlation
_NO_NOISE = 0.05  # of the given level: smaller residuals are those of exact data
# A candidate is white noise, with one of these shares of the variance, plus a Gaussian process.
_WHITE_SHARES = np.array([3e-4, 0.003, 0.03, 0.2, 0.5, 0.8, 0.95])
_CORRELATION_TIMES = 14  # from half a block to twice the span, each about 1.5 times the last
_JITTER = 0.003  # of the variance. Without it, the faintest details of smooth noise would decide.
_CERTAIN = 1000.0  # Odds against white noise. White noise reaches them once in over 10,000 fits.


class Correlation(NamedTuple):
    """covariance: (q, q), what the correlation adds; zero if the noise seems white.
    is_certain: whether it is beyond doubt that the noise is correlated.
    """

    covariance: Array
    is_certain: bool


class _Output(NamedTuple):
    """One output's noise, in the B blocks of all outputs.

    residuals: (B,), of length 1, or zero if they tell nothing.
    effects: (B, r), Σ^½ U.
    within: (r, r), the part of UᵀΣU that comes from changes of U within the blocks.
    log_odds: against white noise.
    """

    residuals: Array
    effects: Array
    within: Array
    log_odds: float


def correlation(data: Measurements, residuals: Array, jacobian: Array) -> Correlation:
    """From the residuals (M,) and the Jacobian (M, q) of a fit, both divided by the noise."""
    basis = linalg.orth(jacobian, rcond=SINGULAR)
    times = data.times
    if not np.ptp(times):  # Repeated measurements of a steady model have only their order.
        times = np.concatenate([np.arange(count) for count in np.bincount(data.groups)])
    distinct, ranks = np.unique(times, return_inverse=True)
    count = min(len(distinct), _MOST_BLOCKS)
    blocks, order = ranks * count // len(distinct), np.argsort(times, kind="stable")
    # More outputs give chance more tries. With these odds, 3% of white fits are widened.
    needed = np.log(1 + len(data.names))
    outputs = []
    for i in range(len(data.names)):
        own = order[data.groups[order] == i]
        outputs.append(_output(blocks[own], count, times[own], residuals[own], basis[own], needed))

    series = np.array([output.residuals for output in outputs])
    log_odds = max(_log_odds_of_sharing(series), *(output.log_odds for output in outputs))
    if log_odds < needed:
        return Correlation(np.zeros((jacobian.shape[1],) * 2), is_certain=False)
    between_outputs = series @ series.T
    np.fill_diagonal(between_outputs, 1)
    effects = np.array([output.effects for output in outputs])
    seen = np.einsum("ij,ibp,jbq->pq", between_outputs, effects, effects, optimize=True)
    variances, directions = np.linalg.eigh(seen + sum(output.within for output in outputs))
    excess = directions * np.sqrt(np.maximum(variances - 1, 0))
    factor = np.linalg.pinv(jacobian, rcond=SINGULAR) @ basis @ excess
    return Correlation(factor @ factor.T, is_certain=bool(log_odds > np.log(_CERTAIN)))


def _output(
    blocks: Indices, count: int, times: Array, residuals: Array, basis: Array, needed: float
) -> _Output:
    """The measurements are in the order of time, and each lies in one of `count` blocks."""
    sizes = np.bincount(blocks, minlength=count)
    entries = sizes[blocks] ** -0.5, (blocks, np.arange(len(blocks)))
    summing = sparse.csr_array(entries, shape=(count, len(blocks)))  # White noise stays as it is.
    sums, effects, used = summing @ residuals, summing @ basis, sizes > 0
    within = basis.T @ basis - effects.T @ effects
    is_exact = np.sqrt(np.mean(sums[used] ** 2)) < _NO_NOISE
    if is_exact or used.sum() < basis.shape[1] + _FEWEST_BLOCKS or not effects.any():
        return _Output(np.zeros(count), effects, within, -np.inf)

    candidates = _candidates(np.bincount(blocks, times, count)[used] / sizes[used], sizes[used])
    covariance, log_odds = _mean_covariance(candidates, sums[used], effects[used])
    if log_odds < needed:
        covariance = np.mean(sums[used] ** 2) * np.eye(used.sum())
    # A correlation that is shorter than a block only raises the level of the sums. It shows
    # between neighbouring measurements.
    lag_one = residuals[1:] @ residuals[:-1] / (residuals @ residuals)
    log_odds = max(log_odds, _log_odds(max(lag_one, 0), len(residuals)))
    if log_odds >= needed:
        variances, modes = np.linalg.eigh(covariance)
        effects[used] = modes * np.sqrt(variances) @ modes.T @ effects[used]
        # Changes within a block meet no more noise than those from one block to the next.
        within *= np.mean(np.diff(sums[used]) ** 2) / 2
    return _Output(sums / np.linalg.norm(sums), effects, within, log_odds)


def _candidates(times: Array, sizes: Indices) -> Array:
    """The covariances (C, B, B) of rough and of smooth processes, for blocks of these sizes."""
    # A logger's filter acts from one measurement to the next, and a drift acts in time.
    clocks, gaps = [np.arange(len(times), dtype=float)], np.diff(times)
    if gaps.max() > 2 * gaps.min():
        clocks.append(times)
    kernels = []
    for clock in clocks:
        shortest = np.quantile(np.diff(clock), 0.1) / 2
        scales = np.geomspace(shortest, 2 * np.ptp(clock), _CORRELATION_TIMES)
        distances = np.abs(clock - clock[:, None]) / scales[:, None, None]
        kernels += [np.exp(-distances), np.exp(-(distances**2))]
    return np.asarray(np.concatenate(kernels) * np.sqrt(np.outer(sizes, sizes)) / sizes.mean())


def _mean_covariance(kernels: Array, residuals: Array, basis: Array) -> tuple[Array, float]:
    """The posterior mean of Σ = level · (white · I + (1 − white) · kernel), and the log of the
    odds against white noise. All shares and kernels are equally likely beforehand."""
    contrasts = linalg.null_space(basis.T)  # what no change of the parameters can absorb
    free, freedom = residuals @ contrasts, contrasts.shape[1]
    white, power = _WHITE_SHARES[:, None], max(np.mean(free**2), EPS)
    spectra, modes = np.linalg.eigh(contrasts.T @ kernels @ contrasts)
    variances = white[..., None] + (1 - white[..., None]) * spectra  # (shares, kernels, freedom)
    levels = np.mean(((free @ modes) ** 2 + _JITTER * power) / variances, axis=2)
    log_ratios = -(np.log(variances).sum(axis=2) + freedom * np.log(levels / power)) / 2
    posterior = special.softmax(log_ratios)

    # Average the fit's standard deviation. A mean of variances would be ruled by a few unlikely
    # candidates with very long correlation times.
    levels *= freedom / (freedom - 2)  # from the likeliest level to its mean
    gains = np.einsum("cbp,bp->c", kernels @ basis, basis) / np.sum(basis**2)
    deviations = np.sqrt(levels * (white + (1 - white) * gains))
    weights = posterior * levels * np.sum(posterior * deviations) / deviations
    mean = np.tensordot(np.sum(weights * (1 - white), axis=0), kernels, 1)
    mean += np.sum(weights * white) * np.eye(len(residuals))
    return mean, float(special.logsumexp(log_ratios) - np.log(log_ratios.size))


def _log_odds_of_sharing(series: Array) -> float:
    """That some two of the series (outputs, B), each of length 1 or 0, are correlated."""
    pairs = list(combinations(series, 2))
    # The fit takes some freedom, and so makes short series look alike. Hence the 2 less.
    counts = [max(int(np.count_nonzero(pair, axis=1).max()) - 2, 1) for pair in pairs]
    odds = [_log_odds(a @ b, count) for (a, b), count in zip(pairs, counts, strict=True)]
    return max(odds) - np.log(len(pairs)) if pairs else -np.inf


def _log_odds(coefficient: float, count: int) -> float:
    """That a correlation coefficient from `count` samples is real, by Schwarz's criterion."""
    return float(-count * np.log(max(1 - coefficient**2, EPS)) - np.log(count)) / 2
