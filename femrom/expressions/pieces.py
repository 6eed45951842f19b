"""Piecewise polynomials: the slopes and the integrals of tables."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..base.arrays import EPS, Array

# Two numbers count as equal if they differ by this share of what they were computed from.
ROUND_OFF = 32 * EPS


@dataclass(frozen=True, eq=False)
class Pieces:
    """n increasing `points` cut the line into n + 1 pieces, the outer two without end.

    Piece i is the sum over j of coefficients[i, j] · (a − anchors[i])ʲ. A point belongs to the
    piece on its left, as the end of a step does, but the first belongs to that on its right.
    """

    points: Array
    coefficients: Array

    @classmethod
    def through(cls, points: Any, values: Any) -> "Pieces":
        """Linear between the values, and constant beyond them."""
        slopes = np.pad(np.diff(values) / np.diff(points), 1)
        return cls(np.array(points), np.column_stack([np.append(values[0], values), slopes]))

    @property
    def data(self) -> tuple[Any, Any]:
        """The points and the rows of coefficients, as tuples."""
        return tuple(self.points.tolist()), tuple(map(tuple, self.coefficients.tolist()))

    @cached_property
    def anchors(self) -> Array:
        return np.append(self.points[0], self.points)

    @cached_property
    def edges(self) -> Array:
        """The points, moved so that round-off cannot put an argument on their wrong side."""
        gaps = np.pad(np.diff(self.points), 1, mode="edge")
        slack = ROUND_OFF * (np.abs(self.points) + np.minimum(gaps[:-1], gaps[1:]))
        slack[0] *= -1
        return self.points + slack

    def __call__(self, argument: Any) -> Any:
        piece = np.searchsorted(self.edges, argument)
        return self._within(piece, argument - self.anchors[piece])

    def _within(self, piece: Any, offset: Any) -> Any:
        total = 0.0
        for column in self.coefficients.T[::-1]:
            total = total * offset + column[piece]
        return total

    def jumps(self) -> Array:
        """The value just after each point, less that just before it, or 0 if it is round-off."""
        before = self._within(np.arange(len(self.points)), np.diff(self.anchors))
        after = self.coefficients[1:, 0]
        return np.where(np.abs(after - before) > 1e-9 * np.abs(after).max(), after - before, 0.0)

    def slope(self) -> "Pieces":
        scaled = self.coefficients * np.arange(self.coefficients.shape[1])
        return Pieces(self.points, scaled[:, 1:] if scaled.shape[1] > 1 else scaled)

    def areas(self) -> Array:
        """The integral between each point and the next, (n − 1,)."""
        return self._from_anchors()._within(np.arange(1, len(self.points)), np.diff(self.points))

    def integral(self, near: float) -> "Pieces":
        """An antiderivative. It vanishes at the point closest to `near`, and is sharpest there."""
        zero, areas = int(np.abs(self.points - near).argmin()), self.areas()
        left, right = -np.cumsum(areas[:zero][::-1])[::-1], np.cumsum(areas[zero:])
        at_points = np.concatenate([left, [0.0], right])
        result = self._from_anchors()
        result.coefficients[:, 0] = np.append(at_points[0], at_points)
        return result

    def _from_anchors(self) -> "Pieces":
        raised = self.coefficients / np.arange(1, self.coefficients.shape[1] + 1)
        return Pieces(self.points, np.pad(raised, ((0, 0), (1, 0))))
