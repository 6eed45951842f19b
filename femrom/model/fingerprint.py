"""Tell problems apart, while allowing for the round-off of assembly on another machine."""

import hashlib
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..base.arrays import Array
from ..expressions.switches import unsettled
from .affine import Affine, evaluate
from .equation import Equation
from .nonlinearity import Nonlinearity

_POINTS = 16
_NONAFFINE_POINTS = 4  # of those, since each takes an assembly
_DECADES = np.arange(-6, 10)  # of the states at which nonlinear terms are probed


@dataclass(frozen=True, eq=False)
class Fingerprint:
    """`digest` hashes the ranges, the time grid, the sizes and the names. `probes` (n, 2) holds
    weighted sums of the problem's matrices and vectors, each beside its scale.

    `sharp` (m, 2) holds more, in which a large entry cannot hide a small one, and nonlinear terms
    are seen at states of every size. Files of format 1 have none.
    Terms are summed before they are probed, so their order does not matter.
    """

    digest: str
    probes: Array
    sharp: Array | None = None

    def matches(self, other: "Fingerprint") -> bool:
        if self.digest != other.digest or not _agree(self.probes, other.probes, 1e-12):
            return False
        return self.sharp is None or other.sharp is None or _agree(self.sharp, other.sharp, 1e-10)


def _agree(first: Array, second: Array, tolerance: float) -> bool:
    if first.shape != second.shape:
        return False
    difference = np.abs(first[:, 0] - second[:, 0])
    return bool((difference <= tolerance * (first[:, 1] + second[:, 1])).all())


def fingerprint(problem: Equation) -> Fingerprint:
    prober = _Prober(problem)
    return Fingerprint(_digest(problem), prober.of_format_1(), prober.sharp())


def _digest(problem: Equation) -> str:
    time = problem.time
    ranges = [(p.name, p.low, p.high, p.scale) for p in problem.parameters]
    scheme = (time.end, time.steps, time.theta, time.source_theta)
    # What format 1 could not hold is added only where it occurs.
    later = {
        "offsets": sorted(problem.offsets),
        "uneven": time.uneven is not None,
        "inputs": [(p.name, p.low, p.high) for p in problem.parameters.inputs],
        "steady": problem.starts_steady,
        "inertia": bool(problem.inertia),
        "blends": sorted(term.blends for term in problem.nonlinear if term.is_implicit),
    }
    later["unsplit"] = any(terms.nonaffine for terms in problem.sums)
    used = [item for item in later.items() if item[1]]
    text = ascii((ranges, scheme, problem.size, len(problem.free), sorted(problem.outputs), *used))
    return hashlib.sha256(text.encode()).hexdigest()


class _Prober:
    def __init__(self, problem: Equation) -> None:
        self.problem, self.scheme, self.box = problem, problem.scheme, problem.parameters
        unit = _weights(_POINTS * self.box.width, 4).reshape(_POINTS, self.box.width)
        self.points = self.box.from_unit(unit)

    def of_format_1(self) -> Array:
        """These may never change. They take switches as format 1 did, where round-off put them."""
        problem = self.problem
        sums = [
            self._summed(replace(terms, coefficients=tuple(map(unsettled, terms.coefficients))), at)
            for terms, at, _ in self._sums()
        ]
        fixed = [_probe(problem.inner), _probe(problem.free.astype(float))]
        return np.vstack([fixed, *sums[:5], self._at_small_states(), *sums[5:]])

    def sharp(self) -> Array:
        problem, times, sizes = self.problem, self.scheme.times, self._row_sizes()
        offsets = [Affine((e,), ([np.ones(1)],)) for _, e in sorted(problem.offsets.items())]
        return np.vstack(
            [
                _probe(times),
                *(self._summed(terms, at, sizes**power) for terms, at, power in self._sums()),
                *(self._summed(offset, times) for offset in offsets),
                *(self._nonaffine(terms, at) for terms, at, _ in self._sums() if terms.nonaffine),
                sum(map(self._at_all_states, problem.nonlinear), np.zeros((2 * len(_DECADES), 2))),
            ]
        )

    def _sums(self) -> list[tuple[Affine, Array, float]]:
        """Each sum, its times, and the power of the rows' sizes that evens its entries out."""
        problem, scheme, start = self.problem, self.scheme, np.zeros(1)
        second_order = [(problem.inertia, start, -1.0), (problem.initial_rate, start, 0.5)]
        return [
            (problem.mass, start, -1),
            (problem.initial, start, 0.5),
            (problem.operator, scheme.operator_times, -1),
            (problem.source, scheme.source_times, -1),
            (problem.lifting, scheme.times, 0.5),
            *((problem.outputs[name], scheme.times, -0.5) for name in sorted(problem.outputs)),
            *(second_order if problem.inertia else []),
        ]

    def _coefficients(self, terms: Affine, times: Array) -> Array:
        table = self.box.table(self.points)
        return np.nan_to_num(evaluate(terms.coefficients, table, times, _POINTS))

    def _row_sizes(self) -> Array:
        """The size of each row of M + dt A, (d,), which is never round-off alone."""
        problem, sizes = self.problem, np.zeros(self.problem.size)
        for terms, times, factor in (
            (problem.inertia or problem.mass, np.zeros(1), 1.0),
            (problem.operator, self.scheme.operator_times, self.scheme.dt.max()),
        ):
            if terms.parts:
                weights = np.minimum(np.abs(self._coefficients(terms, times)), 1e100)
                sizes += factor * abs(terms.total(weights.mean(axis=(0, 2)))).sum(axis=1)
        return np.where(sizes > 0, sizes, sizes.max() or 1.0)

    def _summed(self, terms: Affine, times: Array, rows: Any = 1.0) -> Array:
        weights = self._coefficients(terms, times) * _weights(len(times), 5)[:, None, None]
        total = np.zeros((_POINTS, 2))
        for weight, part in zip(weights.transpose(1, 2, 0), terms.parts, strict=True):
            probes = np.broadcast_to([_probe(piece, rows) for piece in part], (len(times), 2))
            total += np.column_stack([weight @ probes[:, 0], np.abs(weight) @ probes[:, 1]])
        return total

    def _nonaffine(self, terms: Affine, times: Array) -> Array:
        """The non-affine terms at some of the points, each at a time of its own."""
        total = np.zeros((_NONAFFINE_POINTS, 2))
        for i, point in enumerate(self.points[:_NONAFFINE_POINTS]):
            values, time = self.box.values(point), times[(i + 1) * (len(times) - 1) // len(total)]
            for term in terms.nonaffine:
                factor = float(np.nan_to_num(term.factor(values, time)))
                total[i] += _probe(
                    factor * term.assemble(np.nan_to_num(term.formulas(values, time)))
                )
        return total

    def _at_small_states(self) -> Array:
        total, state = np.zeros((_POINTS, 2)), _weights(self.problem.size, 6)
        for term in self.problem.nonlinear:
            plain, magnitude = replace(term, function=unsettled(term.function)), abs(term.test)
            for i, point in enumerate(self.points):
                time = self.scheme.span * i / _POINTS
                values = plain.pointwise(state / (i + 1), self.box.values(point), time)
                values = np.where(np.isfinite(values), values, 0.0)
                total[i] += state @ (term.test @ values), state @ (magnitude @ abs(values))
        return total

    def _at_all_states(self, term: Nonlinearity) -> Array:
        """The function at inputs of either sign in each decade, times probes of the matrices."""
        shape = (2 * len(_DECADES), 64, _POINTS)
        spread = [
            _weights(np.prod(shape), 7 + j).reshape(shape) for j in range(len(term.inputs) + 2)
        ]
        sizes = np.append(10.0**_DECADES, -(10.0**_DECADES))[:, None, None]
        inputs = [sizes * (1 + 9 * share) for share in spread[2:]]
        # Single precision drops the round-off of the positions, which a large input would magnify.
        places = term.positions[:, (spread[0] * term.test.shape[1]).astype(int)]
        places = places.astype(np.float32).astype(float)
        times = self.scheme.span * spread[1]
        values = term.function(self.box.table(self.points), times, [*inputs, *places])
        values = np.where(np.abs(values) < 1e100, values, 0.0) * spread[0]
        matrices = np.prod([_probe(matrix) for matrix in (term.test, *term.inputs)], axis=0)
        return np.column_stack([values.sum((1, 2)), np.abs(values).sum((1, 2))]) * matrices


def _weights(count: Any, stream: int) -> Array:
    """Irregular numbers in (0, 1) that no library's version can change."""
    index = np.arange(1, count + 1, dtype=np.int64) + 1009 * stream
    return ((index * index % 1000003 * 7919 + index * 104729) % 65521 + 0.5) / 65521


def _probe(piece: Any, rows: Any = 1.0) -> tuple[float, float]:
    """A weighted sum of the entries, and that of their magnitudes. `rows` scales the rows."""
    if piece.ndim == 1:
        terms = piece * (rows * _weights(len(piece), 1))
        return terms.sum(), np.abs(terms).sum()
    left, right = rows * _weights(piece.shape[0], 2), _weights(piece.shape[1], 3)
    return left @ (piece @ right), left @ (abs(piece) @ right)
