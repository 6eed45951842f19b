"""Empirical interpolation of a term's values: f(x; ξ, t) ≈ Σ θ_m(ξ, t) q_m(x).

The modes q are a POD of samples, and θ follows from f at as many places. That is worked out on
some thousands of places. It is then validated at fresh values, at every time step and at every
place, and the samples that fail join the training set.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import qr, solve_triangular

from ...base.arrays import TINY, Array, Indices
from ...expressions.formulas import Family
from ...expressions.switches import JUMPS
from ...linalg.basis import principal
from ...linalg.deim import Deim, fewest_modes
from ...model.nonaffine import NonAffine
from .samples import Samples
from .target import Target, at_every_step

SAFETY = 3.0  # The bound allows for this many times the largest remainder that was measured.
_PLACES = 3000  # values of each sample, while the modes are chosen: several for each of the most
_TESTS = 48  # remainders that the bound measures in its own norms, at one sparse solve each
_WORST_STEPS = 16  # time steps that the validation samples again, densely
_ATTEMPTS = 8
_VALIDATION_SLACK = 8  # times the accuracy: fresh samples are always worse than the training set
_SAMPLES_PER_TERM = 9  # With fewer, the validation mostly fails.
_SPAN_ACCURACY = 0.03  # times the accuracy, to which a few snapshots must span all the samples
_ROUND_OFF = 1e-13
_MOST_WITH_EDGES = 16  # terms, if an edge moves: each place that it passes takes one more
_CHUNK_VALUES = 2**21  # evaluated at once, which takes 16 MB


@dataclass(frozen=True, eq=False)
class Interpolant:
    """The modes are `recipe` (M, r) times the scaled values at r `snapshots`.

    deim: interpolates the C·places scaled values at `places`.
    seen: all samples of the training and of the last validation.
    tests: those with the largest remainders, and with the most different ones.
    """

    target: Target
    places: Indices
    snapshots: Samples
    recipe: Array
    deim: Deim
    seen: Samples
    tests: Samples

    def cardinal(self) -> "Interpolant":
        """With modes for which θ is the values at the interpolation points themselves."""
        points, fit, modes = self.deim
        deim = Deim(points, np.eye(len(fit)), fit @ modes)
        return replace(self, recipe=fit @ self.recipe, deim=deim)

    def family(self) -> Family:
        """Its members are θ."""
        scales, count = self.target.scales, len(self.recipe)
        channels, columns = np.divmod(self.deim.points, len(self.places))
        places, mix = self.places[columns], np.zeros((count, len(scales) * count))
        mix[:, channels * count + np.arange(count)] = self.deim.fit.T * scales[channels, places]
        is_identity = np.array_equal(mix, np.eye(count))
        return Family(self.target.term.formulas.at(places), None if is_identity else mix)

    def everywhere(self, samples: Samples) -> Iterator[tuple[slice, Array, Array]]:
        """All places in runs, with the scaled modes (M, C, run) and remainders (N, C, run)."""
        target, coefficients = self.target, samples.members(self.family())
        channels, count = target.scales.shape
        length = max(_CHUNK_VALUES // (channels * (len(self.snapshots) + len(samples))), 1)
        for run in (slice(start, start + length) for start in range(0, count, length)):
            modes = self.recipe @ target.scaled(self.snapshots.values(target.term, run), run)
            remainders = target.scaled(samples.values(target.term, run), run) - coefficients @ modes
            shape = -1, channels, modes.shape[1] // channels
            yield run, modes.reshape(shape), remainders.reshape(shape)


def interpolate(target: Target) -> Interpolant | None:
    """None if the term is zero in all samples."""
    if _has_moving_edge(target.term):
        target = replace(target, most=min(target.most, _MOST_WITH_EDGES), cheap=0)
    places, training = _first_places(target), target.scattered(0)
    survey = training + at_every_step(target.term, target.box, target.times, 0)
    sizes = _sizes(target, survey, places, 0.0)
    if sizes.max() <= TINY:
        return None
    least_size = target.faint * sizes.max()
    training += survey[np.argsort(-sizes)[:_WORST_STEPS]]
    for attempt in range(1, _ATTEMPTS + 1):
        interpolant = _fitted(target, training, places, least_size)
        validation, errors, tests = _validated(interpolant, least_size, attempt)
        interpolant = replace(interpolant, seen=training + validation, tests=tests)
        if errors.max() <= _VALIDATION_SLACK * target.accuracy:
            if not len(overlooked := _overlooked_places(interpolant, least_size, attempt)):
                return interpolant
            places = np.union1d(places, overlooked)
        training += validation[np.argsort(-errors)[: len(target.scattered(0))]]
        if (lacking := _SAMPLES_PER_TERM * len(interpolant.recipe) - len(training)) > 0:
            training += target.scattered([attempt, 0], lacking)
    raise target.too_many_terms()


def _first_places(target: Target) -> Indices:
    """Half are spread evenly, and half lie where the term is large at some time."""
    (channels, count), random = target.scales.shape, np.random.default_rng(0)
    if count <= (wanted := max(_PLACES // channels, _PLACES // 4)):
        return np.arange(count)
    some = target.scattered(0, 64) + at_every_step(target.term, target.box, target.times, 0, most=1)
    envelope = np.full(count, TINY)
    for values in some.values_in_blocks(target.term, slice(None)):
        envelope = np.maximum(envelope, np.abs(values * target.scales).max(axis=(0, 1)))
    chances = np.sqrt(envelope) / np.sqrt(envelope).sum() + 1 / count
    return np.sort(random.choice(count, wanted, replace=False, p=chances / chances.sum()))


def _sizes(target: Target, samples: Samples, places: Indices, least: float) -> Array:
    blocks = samples.values_in_blocks(target.term, places)
    return np.concatenate([target.sizes(values, places) for values in blocks]).clip(least + TINY)


def _relative_rows(target: Target, values: Array, places: Indices, least_size: float) -> Array:
    sizes = target.sizes(values, places).clip(least_size + TINY)
    return target.scaled(values, places) / sizes[:, None]


def _fitted(target: Target, training: Samples, places: Indices, least_size: float) -> Interpolant:
    """The fewest modes that interpolate the training set."""
    rows = _relative_rows(target, training.values(target.term, places), places, least_size)
    spanning = _spanning_samples(target, rows)
    basis, triangle = qr(rows[spanning].T, mode="economic")
    rotation = principal(rows @ basis)[1]
    modes, snapshots = rotation @ basis.T, training[spanning]
    count = fewest_modes(rows, modes, target.accuracy, target.order)
    if count > target.most:
        raise target.too_many_terms()
    if count < target.cheap:
        count = min(fewest_modes(rows, modes, target.finest, target.order), target.cheap)
    count = max(count, 1)
    recipe = solve_triangular(triangle, rotation[:count].T).T
    recipe /= _sizes(target, snapshots, places, least_size)
    deim = Deim.of(modes[:count])
    return Interpolant(target, places, snapshots, recipe, deim, training, training)


def _spanning_samples(target: Target, rows: Array) -> Indices:
    """Samples whose span holds all the others, by a pivoted QR of a random sketch of the rows."""
    sketch = _sketched(rows, 2 * target.most + 16)
    triangle, order = qr(sketch.T, mode="r", pivoting=True)
    lengths = np.abs(triangle.diagonal())

    def needed(accuracy: float) -> int:
        return int((lengths > max(_SPAN_ACCURACY * accuracy, _ROUND_OFF * lengths[0])).sum())

    count = needed(target.accuracy)
    if count == sketch.shape[1] < rows.shape[1] or count > 0.95 * len(rows):
        raise target.too_many_terms()
    return order[: max(count, min(needed(target.finest), 2 * target.cheap), 1)]


def _validated(
    interpolant: Interpolant, least_size: float, attempt: int
) -> tuple[Samples, Array, Samples]:
    """Fresh samples, their relative errors, and the few of them that stand for all.

    A brief event gets only a few samples of the first kinds. So the steps with the largest errors
    are then sampled again, as densely as the whole span was.
    """
    target, places = interpolant.target, interpolant.places

    def measured(samples: Samples) -> Array:
        """For each sample, the norm of its remainder, and then a sketch of that."""
        found = []
        for values in samples.values_in_blocks(target.term, places):
            missed = interpolant.deim.remainders(_relative_rows(target, values, places, least_size))
            norms = np.linalg.norm(missed, target.order, axis=1)
            found.append(np.column_stack([norms, _sketched(missed, _TESTS)]))
        return np.vstack(found)

    samples = target.scattered(attempt)
    samples += at_every_step(target.term, target.box, target.times, attempt)
    found = measured(samples)
    if target.term.formulas.holds("time"):
        by_error = samples.times[np.argsort(-found[:, 0])]
        worst_times = np.array(list(dict.fromkeys(by_error))[:_WORST_STEPS])
        again = replace(target, times=worst_times).scattered([attempt, 1])
        samples, found = samples + again, np.vstack([found, measured(again)])
    largest = np.argsort(-found[:, 0])[: _TESTS // 3]
    most_different = qr(found[:, 1:].T, mode="r", pivoting=True)[1][: _TESTS - len(largest)]
    return samples, found[:, 0], samples[np.union1d(largest, most_different)]


def _overlooked_places(interpolant: Interpolant, least_size: float, attempt: int) -> Indices:
    """Places at which the remainder is far larger than at those that were looked at."""
    target, places = interpolant.target, interpolant.places
    if len(places) == target.scales.shape[1]:
        return places[:0]
    samples = interpolant.tests + at_every_step(target.term, target.box, target.times, attempt, 1)
    sizes = _sizes(target, samples, places, least_size)[:, None, None]
    runs = interpolant.everywhere(samples)
    missed = np.concatenate([np.abs(each / sizes).max(axis=(0, 1)) for _, _, each in runs])
    limit = max(SAFETY * missed[places].max(), target.accuracy / SAFETY)
    worst = np.argsort(-missed)[: _PLACES // 6]
    return worst[missed[worst] > limit]


def _sketched(rows: Array, width: int) -> Array:
    """Random sums of the columns, which about keep the rows' lengths and angles."""
    if rows.shape[1] <= width:
        return rows
    return rows @ np.random.default_rng(0).normal(size=(rows.shape[1], width)) / np.sqrt(width)


def _has_moving_edge(term: NonAffine) -> bool:
    return any(
        node.kind in JUMPS and node.holds("argument") and node.holds("parameter", "input")
        for e in (term.formulas.inlined() if term.formulas.holds(*JUMPS) else ())
        for node in e.nodes()
    )
