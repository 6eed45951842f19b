"""Finite differences in one dimension."""

import math

import numpy as np
from scipy import sparse

from .base.arrays import Array, Sparse
from .base.errors import OptionError, ProblemError
from .base.options import one_of, real_number, whole_number
from .model.geometry import Geometry

__all__ = ["Grid"]


class Grid:
    """n equally spaced points from a to b, ends included.

    With `boundary="dirichlet"` the solution is zero at both ends, which leaves n - 2 unknowns.
    With `"periodic"` the last point repeats the first, which leaves n - 1. `x` holds the
    unknowns' positions, and `h` is the spacing.
    """

    def __init__(self, a: float, b: float, n: int, boundary: str = "dirichlet") -> None:
        self.a, self.b = real_number("a", a, -1e300), real_number("b", b, -1e300)
        self.n = whole_number("n", n, least=3)
        self.boundary = one_of("boundary", boundary, ["dirichlet", "periodic"])
        if not a < b:
            raise OptionError(f"the interval from {a!r} to {b!r} is empty. Give a < b.")
        self.h = (self.b - self.a) / (self.n - 1)
        self._points: Array = self.a + (self.b - self.a) * np.arange(self.n) / (self.n - 1)
        self.x = self._points[0 if boundary == "periodic" else 1 : -1].copy()

    def d1(self) -> Sparse:
        """u' by central differences."""
        return (self._shift(1) - self._shift(-1)) / (2 * self.h)

    def d2(self) -> Sparse:
        """u''. Diffusion is `Term(-nu, grid.d2())`."""
        return (self._shift(1) - 2 * self._shift(0) + self._shift(-1)) / self.h**2

    def upwind(self, direction: float = 1) -> Sparse:
        """u' by one-sided differences, for a flow to the right, or to the left if direction < 0."""
        side = int(math.copysign(1, direction))
        return side * (self._shift(0) - self._shift(-side)) / self.h

    def _shift(self, offset: int) -> Sparse:
        """The matrix that takes u[i] to u[i + offset]."""
        size = len(self.x)
        shift = sparse.eye_array(size, k=offset, format="csr")
        if self.boundary == "periodic" and offset:
            shift = shift + sparse.eye_array(size, k=offset * (1 - size), format="csr")
        return shift

    def geometry(self, size: int) -> Geometry:
        """Place states of `size` entries: one field on the grid, or several, one after another."""
        count = len(self.x)
        if size % count:
            raise ProblemError(
                f"the grid has {count} unknowns, but the problem has {size}. "
                "Build the matrices and vectors on this grid, or leave it out."
            )
        entries = np.arange(size).reshape(-1, count).T
        if self.boundary == "periodic":
            entries = np.vstack([entries, entries[:1]])
        else:
            entries = np.pad(entries, ((1, 1), (0, 0)), constant_values=-1)
        cells = np.arange(self.n - 1)[:, None] + np.arange(2)
        return Geometry(self._points[:, None], "line", cells, entries)

    def __repr__(self) -> str:
        return f"Grid({self.a:g}, {self.b:g}, {self.n}, boundary={self.boundary!r})"
