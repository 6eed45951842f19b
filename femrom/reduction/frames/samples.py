"""Snapshots of a nonlinear term, from which its interpolation is built."""

from itertools import pairwise

import numpy as np

from ...base.arrays import Array, Indices
from ...linalg.basis import Basis, normalised, principal, widen
from ...model.nonlinearity import Nonlinearity
from .lifting import Lifted
from .recording import Recording

_SPARES = 2
_INCOMPRESSIBLE = 0.4  # directions for each step or point, in the first solve
_MOST_EXACT = 2500  # points


class Stencil:
    """Lays out a snapshot of a term: its values at the `candidates`, then its load in `rows`.

    Interpolation picks its points among the candidates. A weak form has many quadrature points
    for each unknown, and an even spread of them serves as well, for far less memory. If all
    points are candidates, the stencil is `complete`, and the load follows from the values.
    """

    def __init__(self, term: Nonlinearity, lifted: Lifted) -> None:
        self.term, self.problem = term, lifted.problem
        size, points = term.test.shape
        sums = abs(term.test).sum(axis=1) * lifted.is_free
        self.rows = np.flatnonzero(sums)
        self._scale = float(sums.max()) or 1.0
        self._test = term.test[self.rows] / self._scale
        count = min(points, max(2 * len(self.rows), 20_000))
        edges = np.arange(count + 1) * points // count
        self.candidates = np.random.default_rng(0).integers(edges[:-1], edges[1:])
        self.complete, self.size = count == points, size
        self.length = count if self.complete else count + len(self.rows)

    def snapshot(self, values: Array) -> Array:
        if self.complete:
            return values
        return np.concatenate([values[self.candidates], self._test @ values])

    def loads(self, snapshots: Array) -> Array:
        """The assembled term of each snapshot, as columns (d, ·)."""
        loads, count = np.zeros((self.size, len(snapshots))), len(self.candidates)
        loads[self.rows] = self._test @ snapshots.T if self.complete else snapshots[:, count:].T
        return self._scale * loads


class Samples:
    """A basis of a term's snapshots in one window, and their coordinates, (S, ·) by solve.

    A latent heat acts at a few points, and at other ones in every step. No interpolation follows
    that, and a poor one breaks Newton's method. The basis then holds a unit vector for each point
    of the `support`, so that the term is evaluated exactly wherever it acts. Otherwise it is None.
    """

    def __init__(self, stencil: Stencil) -> None:
        self.stencil = stencil
        self.basis = Basis(stencil.length)
        self.snapshots: list[Array] = []
        self.support: Indices | None = None

    @classmethod
    def seeded(cls, stencil: Stencil) -> "Samples":
        """Start with spare directions, so that there are always points to test the fit at."""
        samples = cls(stencil)
        noise = np.random.default_rng(0).random((_SPARES, stencil.term.test.shape[1]))
        samples.basis.extend(normalised(np.array([stencil.snapshot(row) for row in noise])), 1e-8)
        return samples

    def add(self, recording: Recording, steps: range, cut: float) -> None:
        """Take in the term's values at these steps of a full solve."""
        stencil, problem = self.stencil, self.stencil.problem
        values, rows = (
            problem.parameters.values(recording.point),
            np.empty((len(steps), stencil.length)),
        )
        states = (u for _, block in recording.blocks(steps.start, steps.stop + 1) for u in block)
        for k, row, (before, after) in zip(steps, rows, pairwise(states), strict=True):
            moment = stencil.term.moment(problem.scheme, k, before, after, values)
            row[:] = stencil.snapshot(stencil.term.evaluate(moment))
        # Scaled by the largest: where a term nearly vanishes, its values are mostly round-off.
        largest = np.sqrt(np.vecdot(rows, rows).max())
        if self.support is None:
            self.basis.absorb(rows, np.full(len(rows), largest), cut)
        acts = np.flatnonzero(np.maximum(rows.max(axis=0), -rows.min(axis=0)) > cut * largest)
        if not self.snapshots and self._is_front(len(rows), len(acts)):
            self.basis, self.support = Basis(stencil.length), acts[:0]
        if self.support is not None:
            self._cover(acts)
        self.snapshots.append(self.basis.coordinates(rows))

    def _is_front(self, steps: int, points: int) -> bool:
        is_new = len(self.basis) > _INCOMPRESSIBLE * min(steps, points)
        return (
            is_new
            and self.stencil.term.is_capacity
            and self.stencil.complete
            and 0 < points <= _MOST_EXACT
        )

    def _cover(self, points: Indices) -> None:
        assert self.support is not None
        new = np.setdiff1d(points, self.support)
        units = np.zeros((len(new), self.stencil.length))
        units[np.arange(len(new)), new] = 1
        self.basis.append(units)
        self.support = np.append(self.support, new)

    def scaled(self) -> Array:
        """All snapshots, (solves, S, width), each trajectory's largest of norm 1."""
        snapshots = np.array([widen(snapshot, len(self.basis)) for snapshot in self.snapshots])
        return by_largest(snapshots)

    def within(self, first: int, last: int, cut: float) -> "Samples":
        """The same for the steps `first` to `last` of the window."""
        if self.support is not None:
            part, rows = Samples(self.stencil), self.scaled()[:, first:last]
            acts = np.abs(rows).max(axis=(0, 1)) >= min(cut, np.abs(rows).max())
            part.support = self.support[:0]
            part._cover(self.support[acts])
            part.snapshots = list(rows[..., acts][..., np.argsort(self.support[acts])])
            return part
        part = Samples.seeded(self.stencil)
        if self.snapshots:
            rows = self.scaled()[:, first:last]
            values, span = principal(np.vstack(list(rows)))
            span = span[values > cut * np.sqrt(last - first)]
            coordinates = part.basis.extend(span @ self.basis.rows, 1e-15)
            part.snapshots = list(rows @ span.T @ coordinates)
        return part


def by_largest(trajectories: Array) -> Array:
    """Scale each of (N, S, width) trajectories so that its largest row has norm 1."""
    largest = np.linalg.norm(trajectories, axis=2).max(axis=1)[:, None, None]
    return np.divide(trajectories, largest, out=np.zeros_like(trajectories), where=largest > 0)
