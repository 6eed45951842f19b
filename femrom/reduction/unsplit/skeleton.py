"""Empirical interpolation of a term's values: f(x; ξ, t) ≈ Σ θ_m(ξ, t) q_m(x).

The modes q are a POD of samples, and θ follows from f at as many places, which a pivoted QR
picks. That is worked out on some thousands of places, and then tested on all, at fresh values.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import qr, solve_triangular

from ...base.arrays import TINY, Array, Indices
from ...expressions.formulas import Family
from ...expressions.switches import JUMPS
from ...model.unsplit import Unsplit
from .occasions import Occasions
from .task import Task, too_many

SAFETY = 3.0  # times the largest remainder that was measured, is what the bound allows for

_PLACES = 3000  # values of each sample, while modes and points are chosen
_TESTS = 24  # the worst fresh samples, and as many others, are tested at all places
_ATTEMPTS = 6
_FRESH = 4  # times the accuracy, which fresh samples may miss by
_PER_TERM = 9  # training samples that it mostly takes to get there
_FINER = 0.03  # than the accuracy, the samples are spanned before the POD
_ROUND_OFF = 1e-13
_MOST_WITH_EDGES = 16  # terms, if an edge moves: each place that it passes takes one more
_CHUNK = 2**21  # values


@dataclass(frozen=True, eq=False)
class Skeleton:
    """The modes are `recipe` (M, r) times the scaled values at r `snapshots`.

    picks: (M,), among the C·places values at `places`. θ is those scaled values times `fit`.
    tests: fresh occasions, among them the worst that were found.
    """

    task: Task
    places: Indices
    snapshots: Occasions
    recipe: Array
    picks: Indices
    fit: Array
    tests: Occasions

    def cardinal(self) -> "Skeleton":
        """With modes for which θ is the picked values themselves."""
        return replace(self, recipe=self.fit @ self.recipe, fit=np.eye(len(self.fit)))

    def family(self) -> Family:
        """Its members are θ."""
        channels, columns = np.divmod(self.picks, len(self.places))
        places, count = self.places[columns], len(self.picks)
        mix = np.zeros((count, len(self.task.scales) * count))
        mix[:, channels * count + np.arange(count)] = (
            self.fit.T * self.task.scales[channels, places]
        )
        is_plain = np.array_equal(mix, np.eye(count))
        return Family(self.task.term.formulas.at(places), None if is_plain else mix)

    def chunks(self) -> Iterator[tuple[slice, Array, Array]]:
        """Runs of places, with the modes (M, C, ·) and the tests' remainders (N, C, ·), scaled."""
        task, coefficients = self.task, self.tests.members(self.family())
        channels, count = task.scales.shape
        length = _CHUNK // (channels * (self.recipe.shape[1] + len(coefficients)))
        for run in (slice(start, start + length) for start in range(0, count, length)):
            modes = self.recipe @ task.scaled(self.snapshots, run)
            missed = task.scaled(self.tests, run) - coefficients @ modes
            shape = channels, modes.shape[1] // channels
            yield run, modes.reshape(-1, *shape), missed.reshape(-1, *shape)


def find_skeleton(task: Task) -> Skeleton:
    places, training = _first_places(task), task.draw(0)
    if _has_moving_edge(task.term):
        task = replace(task, most=min(task.most, _MOST_WITH_EDGES), cheap=0)
    for attempt in range(1, _ATTEMPTS + 1):
        fresh = task.draw(attempt)
        skeleton, modes = _fitted(task, training, places)
        rows, sizes = task.relative(fresh, places)
        errors = np.linalg.norm(
            rows - rows[:, skeleton.picks] @ skeleton.fit @ modes, task.order, 1
        )
        tested = np.union1d(np.argsort(-errors)[:_TESTS], np.arange(_TESTS))
        skeleton = replace(skeleton, tests=fresh.take(tested))
        if errors.max() <= _FRESH * task.accuracy:
            if not len(overlooked := _overlooked(skeleton, sizes[tested])):
                return skeleton
            places = np.union1d(places, overlooked)
        training = training.joined(fresh)
        if (lacking := _PER_TERM * len(modes) - len(training.times)) > 0:
            training = training.joined(task.draw(attempt, lacking))
    raise too_many(task)


def _first_places(task: Task) -> Indices:
    """Half are spread evenly, and half lie where the term is large."""
    (channels, count), random = task.scales.shape, np.random.default_rng(0)
    if count <= (wanted := max(_PLACES // channels, _PLACES // 4)):
        return np.arange(count)
    some, envelope = task.draw(0, 64), np.full(count, TINY)
    for i in range(0, len(some.times), 4):
        sizes = np.abs(task.scaled(some.take(slice(i, i + 4)), slice(None))).reshape(-1, count)
        envelope = np.maximum(envelope, sizes.max(axis=0))
    chances = np.sqrt(envelope) / np.sqrt(envelope).sum() + 1 / count
    return np.sort(random.choice(count, wanted, replace=False, p=chances / chances.sum()))


def _fitted(task: Task, training: Occasions, places: Indices) -> tuple[Skeleton, Array]:
    """The fewest modes that interpolate the training set, and their values (M, C·places)."""
    rows, sizes = task.relative(training, places)
    chosen = _spanning(task, rows)
    basis, triangle = qr(rows[chosen].T, mode="economic")
    left, values, turn = np.linalg.svd(rows @ basis, full_matrices=False)
    coordinates = left * values
    modes, recipe = turn @ basis.T, solve_triangular(triangle, turn.T).T / sizes[chosen]

    def attempt(count: int) -> tuple[float, Indices, Array]:
        picks = qr(modes[:count], mode="r", pivoting=True)[1][:count]
        fit = np.linalg.inv(modes[:count, picks])
        missed = np.pad(rows[:, picks] @ fit, [(0, 0), (0, len(modes) - count)]) - coordinates
        missed = missed if task.order == 2 else missed @ modes  # The modes are orthonormal.
        return np.linalg.norm(missed, task.order, 1).max(), picks, fit

    def fewest(accuracy: float, most: int) -> int:
        low, high = 0, most  # Too few, and enough or all that there are.
        while high - low > max(high // 32, 1):
            middle = (low + high) // 2
            low, high = (low, middle) if attempt(middle)[0] <= accuracy else (middle, high)
        return high

    count = fewest(task.accuracy, len(modes))
    if count > task.most:
        raise too_many(task)
    if count < task.cheap:
        count = max(count, fewest(task.finest, min(task.cheap, len(modes))))
    _, picks, fit = attempt(count)
    skeleton = Skeleton(task, places, training.take(chosen), recipe[:count], picks, fit, training)
    return skeleton, modes[:count]


def _spanning(task: Task, rows: Array) -> Indices:
    """Samples whose span holds all the others, found from random sums of their values."""
    width = min(2 * task.most + 16, rows.shape[1])
    mixer = np.random.default_rng(0).normal(size=(rows.shape[1], width)) / np.sqrt(width)
    sketch = rows if width == rows.shape[1] else rows @ mixer
    triangle, order = qr(sketch.T, mode="r", pivoting=True)
    lengths = np.abs(triangle.diagonal())
    if not lengths[0]:
        raise Vanishes
    noise = _ROUND_OFF * lengths[0]
    count = np.count_nonzero(lengths > max(_FINER * task.accuracy, noise))
    finely = np.count_nonzero(lengths > max(_FINER * task.finest, noise))
    if count == width < rows.shape[1] or count > 0.95 * len(rows):
        raise too_many(task)
    return order[: max(count, min(finely, 2 * task.cheap), 1)]


def _overlooked(skeleton: Skeleton, sizes: Array) -> Indices:
    """Places at which the tests miss by far more than on the places that were looked at."""
    missed = np.concatenate(
        [
            (np.abs(each).max(axis=1) / sizes[:, None]).max(axis=0)
            for _, _, each in skeleton.chunks()
        ]
    )
    limit = SAFETY * max(missed[skeleton.places].max(), skeleton.task.accuracy / SAFETY**2)
    worst = np.argsort(-missed)[: _PLACES // 6]
    return worst[missed[worst] > limit]


def _has_moving_edge(term: Unsplit) -> bool:
    return any(
        node.kind in JUMPS and node.holds("input") and node.holds("parameter", "drive")
        for e in (term.formulas.inlined() if term.formulas.holds(*JUMPS) else ())
        for node in e.nodes()
    )


class Vanishes(Exception):
    """The term is zero in all samples."""
