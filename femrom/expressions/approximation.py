"""A function of one variable as a piecewise polynomial, with no pulse or peak overlooked."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..base.arrays import EPS, Array
from .algebra import has, minus, over, replaced
from .pieces import Pieces
from .switches import COMPARISONS, unsettled
from .tree import TIME, Expression

_DEGREE = 7  # Higher powers of the distance from a cell's end would lose digits.
_NODES = (1 - np.cos(np.pi * (np.arange(_DEGREE + 1) + 0.5) / (_DEGREE + 1))) / 2
_TO_POWERS = np.linalg.inv(np.vander(_NODES, increasing=True))
_MOST_CELLS = 200_000  # added by bisection, or by one switch
_MOST_HALVINGS = 60
_REACH = 1e3  # How far beyond its typical size and its landmarks a variable is followed.
_NEGLIGIBLE = 1e-20  # A tail this far below the peaks need not be followed digit by digit.


@dataclass(frozen=True)
class Univariate:
    """An expression as a function of `TIME`, with these values for its parameters."""

    expression: Expression
    values: Mapping[str, Any]

    @classmethod
    def of(cls, e: Expression, leaf: Expression) -> "Univariate":
        """e as a function of its only variable."""
        return cls(replaced(e, {leaf: TIME}), {})

    def __call__(self, s: Array) -> Array:
        return np.broadcast_to(self.expression(self.values, s), s.shape)

    def landmarks(self, grid: Array, centres: bool = True) -> Array:
        """Where it jumps or bends, between the ends of `grid`.

        With `centres`, also where a sum in it vanishes, as at the top of exp(−(s − a)²).
        All is exact for arguments that are linear between earlier landmarks.
        """
        found = np.empty(0)
        for node in dict.fromkeys(unsettled(self.expression).nodes()):
            if not has(node, TIME) or node.holds("argument"):
                continue
            if (switch := _switch(node, centres)) is not None:
                argument = Univariate(switch[0], self.values)
                found = np.union1d(found, _crossings(argument, merged(grid, found), switch[1]))
        return found

    def approximation(self, grid: Array, tolerance: float = 1e-12) -> Pieces:
        """Pieces that end at the points of `grid`, at the landmarks, and wherever else needed.

        Beyond the grid it is constant. What is undefined counts as zero.
        """
        cuts = merged(grid, self.landmarks(grid))
        starts, stops = cuts[:-1], cuts[1:]
        sizes = np.abs(_finite(self(cuts)))
        floor = max(tolerance * float(np.median(sizes)), _NEGLIGIBLE * min(sizes.max(), 1.0))
        done, budget = [], _MOST_CELLS
        for halvings in range(_MOST_HALVINGS + 1):
            powers, good = _fit(self, starts, stops, tolerance, floor)
            budget -= int((~good).sum())
            good |= budget < 0 or halvings == _MOST_HALVINGS
            done.append(np.column_stack([starts[good], powers[good]]))
            if good.all():
                break
            middles = (starts[~good] + stops[~good]) / 2
            starts, stops = np.append(starts[~good], middles), np.append(middles, stops[~good])
        rows = np.vstack(done)
        rows = rows[rows[:, 0].argsort()]
        coefficients = np.pad(rows[:, 1:], ((1, 1), (0, 0)))
        coefficients[[0, -1], 0] = _finite(self(cuts[[0, -1]]))
        return Pieces(np.append(rows[:, 0], cuts[-1]), coefficients)

    def means(self, grid: Array) -> Array:
        """The mean between each point of `grid` and the next."""
        pieces = self.approximation(grid)
        cells = np.searchsorted(grid, pieces.points[:-1], side="right") - 1
        return np.bincount(cells, pieces.areas(), len(grid) - 1) / np.diff(grid)


def wide_grid(function: Univariate, typical: float) -> Array:
    """Points that spread from a typical value, and from zero, to far beyond all landmarks."""
    size = abs(typical) or 1.0
    marks = function.landmarks(np.array([-1e6 * size, 0.0, 1e6 * size]))
    size = max(size, np.abs(marks).max(initial=0.0)) if len(marks) < 100 else size
    ladder = size * np.geomspace(1 / _REACH, _REACH, 21)
    return np.unique([*-ladder, 0.0, *ladder, *([typical] if abs(typical) != size else [])])


def merged(grid: Array, more: Array) -> Array:
    """The grid with those of the sorted points `more` that round-off can tell from the others."""
    more = more[(more > grid[0]) & (more < grid[-1])]
    after = np.searchsorted(grid, more)
    gaps = np.minimum(grid[after] - more, more - grid[after - 1])
    gaps = np.minimum(gaps, np.diff(more, prepend=-np.inf))
    return np.union1d(grid, more[gaps > 256 * EPS * np.abs(more)])


def _switch(node: Expression, centres: bool) -> tuple[Expression, Array | None] | None:
    """An argument, and the levels at which the node switches; None for all whole numbers."""
    if node.kind in (*COMPARISONS, "min", "max"):
        return minus(*node.arguments), np.zeros(1)
    if node.kind in ("sign", "abs"):
        return node.arguments[0], np.zeros(1)
    if node.kind in ("floor", "ceiling"):
        return node.arguments[0], None
    if node.kind == "mod":
        return over(*node.arguments), None
    if node.kind in ("table", "pieces"):
        return node.arguments[0], node.pieces.points
    return (node, np.zeros(1)) if centres and node.kind == "add" else None


def _crossings(function: Callable[[Array], Array], grid: Array, levels: Array | None) -> Array:
    """Where the line through two inner values of each cell meets a level."""
    starts, widths = grid[:-1], np.diff(grid)
    early, late = (_finite(function(starts + share * widths)) for share in (0.25, 0.75))
    first, rise = 1.5 * early - 0.5 * late, 2 * (late - early)
    slack = 1e-12 * np.abs(rise)  # A crossing at the end of a cell counts.
    low, high = first + np.minimum(rise, 0) - slack, first + np.maximum(rise, 0) + slack
    if levels is None:
        lowest, counts = np.ceil(low), np.floor(high) + 1 - np.ceil(low)
    else:
        lowest = np.searchsorted(levels, low)
        counts = np.searchsorted(levels, high, side="right") - lowest
    counts = np.where(rise != 0, counts, 0)
    if counts.sum() > _MOST_CELLS + len(grid) + (0 if levels is None else len(levels)):
        return np.empty(0)
    cells = np.repeat(np.arange(len(starts)), counts.astype(int))
    index = lowest[cells] + np.arange(len(cells)) - np.searchsorted(cells, cells)
    level = index if levels is None else levels[index]
    found = starts[cells] + widths[cells] * (level - first[cells]) / rise[cells]
    # A secant step from close by removes the round-off of a wide cell.
    miss = (_finite(function(found)) - level) / rise[cells]
    return found - widths[cells] * np.where(np.abs(miss) < 1e-9, miss, 0.0)


def _fit(
    function: Univariate, starts: Array, stops: Array, tolerance: float, floor: float
) -> tuple[Array, Array]:
    """Each cell's polynomial, and whether it meets the function in the middle and by the ends."""
    widths, reach = stops - starts, np.maximum(np.abs(starts), np.abs(stops))
    inset = np.clip(1024 * EPS * reach / widths, 1e-13, 0.01)
    checks = np.column_stack([inset, np.full(len(starts), 0.5), 1 - inset])
    values = _finite(function(starts[:, None] + widths[:, None] * _NODES))
    checked = _finite(function(starts[:, None] + widths[:, None] * checks))
    powers = (values - values[:, :1]) @ _TO_POWERS.T
    powers[:, 0] += values[:, 0]
    fitted = np.polynomial.polynomial.polyval(checks.T, powers.T, tensor=False).T
    seen = np.hstack([values, checked])
    noise = np.ptp(seen, axis=1) * (1e-11 + 64 * EPS * reach / widths)
    allowed = tolerance * np.abs(seen).max(axis=1) + noise + floor
    good = np.abs(fitted - checked).max(axis=1) <= allowed
    with np.errstate(all="ignore"):
        return _finite(powers / widths[:, None] ** np.arange(_DEGREE + 1), 1e300), good


def _finite(values: Array, limit: float = 1e100) -> Array:
    return np.where(np.abs(values) < limit, values, 0.0)
