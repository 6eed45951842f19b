"""Tell problems apart, while allowing for the round-off of assembly on another machine."""

import hashlib
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..base.arrays import Array
from .affine import Affine, evaluate
from .equation import Equation


@dataclass(frozen=True, eq=False)
class Fingerprint:
    """`digest` hashes the ranges, the time grid, the sizes and the names. `probes` (n, 2) holds
    weighted sums of the problem's matrices and vectors, each beside its scale.

    Terms are summed before they are probed, so their order and grouping do not matter.
    """

    digest: str
    probes: Array

    def matches(self, other: "Fingerprint") -> bool:
        if self.digest != other.digest or self.probes.shape != other.probes.shape:
            return False
        difference = np.abs(self.probes[:, 0] - other.probes[:, 0])
        return bool((difference <= 1e-12 * (self.probes[:, 1] + other.probes[:, 1])).all())


def _weights(count: int, stream: int) -> Array:
    """Irregular numbers in (0, 1) that no library's version can change."""
    index = np.arange(1, count + 1, dtype=np.int64) + 1009 * stream
    return ((index * index % 1000003 * 7919 + index * 104729) % 65521 + 0.5) / 65521


def _probe(piece: Any) -> tuple[float, float]:
    if piece.ndim == 1:
        terms = piece * _weights(len(piece), 1)
    else:
        entries = piece.tocoo()
        left, right = _weights(piece.shape[0], 2), _weights(piece.shape[1], 3)
        terms = left[entries.row] * entries.data * right[entries.col]
    return terms.sum(), np.abs(terms).sum()


def fingerprint(problem: Equation) -> Fingerprint:
    time, box, names = problem.time, problem.parameters, sorted(problem.outputs)
    points = box.from_unit(_weights(16 * len(box), 4).reshape(16, len(box)))

    def summed(terms: Affine, times: Array) -> Array:
        weights = np.nan_to_num(evaluate(terms.coefficients, box.table(points), times, 16))
        weights = weights * _weights(len(times), 5)[:, None, None]
        total = np.zeros((16, 2))
        for weight, part in zip(weights.transpose(1, 2, 0), terms.parts, strict=True):
            probes = np.broadcast_to([_probe(piece) for piece in part], (len(times), 2))
            total += np.column_stack([weight @ probes[:, 0], np.abs(weight) @ probes[:, 1]])
        return total

    nonlinear = np.zeros((16, 2))
    state = _weights(problem.size, 6)
    for i, point in enumerate(points):
        for term in problem.nonlinear:
            values = term.pointwise(state / (i + 1), box.values(point), time.end * i / 16)
            values = np.where(np.isfinite(values), values, 0.0)
            nonlinear[i] += state @ (term.test @ values), state @ (abs(term.test) @ abs(values))
    probes: list[Any] = [
        [_probe(problem.inner), _probe(problem.free.astype(float))],
        summed(problem.mass, np.zeros(1)),
        summed(problem.initial, np.zeros(1)),
        summed(problem.operator, time.operator_times),
        summed(problem.source, time.source_times),
        summed(problem.lifting, time.times),
        nonlinear,
        *(summed(problem.outputs[name], time.times) for name in names),
    ]
    ranges = [(p.name, p.low, p.high, p.scale) for p in box]
    scheme = (time.end, time.steps, time.theta, time.source_theta)
    text = ascii((ranges, scheme, problem.size, len(problem.free), names))
    return Fingerprint(hashlib.sha256(text.encode()).hexdigest(), np.vstack(probes))
