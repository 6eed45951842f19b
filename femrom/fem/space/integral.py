"""A form's vector or matrix, assembled chunk by chunk."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from scipy import sparse

from ...base.arrays import EPS, Array, Indices, Sparse
from ...linalg.cells import CellBounds, bounded
from .chunks import Chunk, Region
from .element_masses import ElementMasses

_KEPT_VALUES = 2**24  # a form's values are kept for the next field, if they are no more than these


class Pattern:
    """Where the cells with these `dofs` (n, cells) put entries in a matrix.

    The `count` entries are numbered as in CSR form. `positions` (cells, n·n) holds those of each
    cell's matrix, row by row.
    """

    def __init__(self, dofs: Indices, size: int) -> None:
        n, cells = dofs.shape
        index = np.int32 if n * n * cells < 2**31 else np.int64
        starts, marks = np.arange(0, dofs.size + 1, n, dtype=index), np.ones(dofs.size, dtype=bool)
        incidence = sparse.csr_array((marks, dofs.T.ravel(), starts), (cells, size))
        numbered = sparse.csr_array(incidence.T.tocsr() @ incidence)
        numbered.sort_indices()
        numbered.data = np.arange(numbered.nnz, dtype=index)
        self.count, self._numbered = int(numbered.nnz), numbered
        self.positions: Indices = np.empty((cells, n * n), dtype=index)
        # SciPy bisects its rows only if it is asked for over a tenth of the entries at once.
        step = self.count // (4 * n * n) + 1
        for start in range(0, cells, step):
            some = dofs.T[start : start + step]
            rows, columns = np.repeat(some, n, axis=1).ravel(), np.tile(some, n).ravel()
            self.positions[start : start + step] = numbered[rows, columns].reshape(-1, n * n)

    def matrix(self, entries: Array) -> Sparse:
        indices, indptr = self._numbered.indices.copy(), self._numbered.indptr.copy()
        matrix = sparse.csr_array((entries, indices, indptr), self._numbered.shape)
        matrix.eliminate_zeros()
        return matrix.copy()  # which lets go of the room that the zeros took


class Integral:
    """A form with `ndim` shape functions on a region, to be assembled with one field or many.

    A field weighs the quadrature's points: it is a number, or (cells, q).
    """

    def __init__(self, form: Callable[..., Any], ndim: int, region: Region) -> None:
        self._form, self._ndim, self._region = form, ndim, region
        self._shape = (region.basis.Nbfun,) * ndim
        # A form that reads w may take a mean of it, and one may hold an array of its own with a
        # value for every cell. Chunks would change the first, and break the second.
        self.is_local = self._works_alone()
        self._w = None if self.is_local else region.parameters()
        count = np.prod(self._shape) * len(region.cells) * region.basis.dx.shape[1]
        self._may_keep = count <= _KEPT_VALUES
        self._kept: dict[int, list[Any]] | None = None  # by chunk, from the second field on

    def trial(self) -> tuple[Any, tuple[int, ...]]:
        """The form's values for the first shape function, and the shape that they should have."""
        chunk = self._region.chunk(slice(0, 1 if self.is_local else None))
        function = self._region.shape_function(0, chunk.span)
        return self._form(*[function] * self._ndim, self._w), chunk.dx.shape

    def assemble(self, field: Any, space: Any) -> Any:
        """The vector or the matrix on a `Space`."""
        with np.errstate(all="ignore"):
            if self._ndim == 1:
                return self.vector(field, space.size)
            return self.matrix(field, space.pattern, space.element_masses)

    def vector(self, field: Any, size: int) -> Array:
        total = np.zeros(size)
        for chunk, local in self._cell_arrays(field):
            np.add.at(total, chunk.dofs.ravel(), local.ravel())
        return total

    def matrix(self, field: Any, pattern: Pattern, element_masses: ElementMasses) -> Sparse:
        """If all cells' matrices are symmetric, it is so exactly, and it carries their bounds."""
        entries, symmetric = np.zeros(pattern.count), element_masses.is_sound
        low, high = np.zeros((2, self._region.basis.mesh.nelements))
        for chunk, local in self._cell_arrays(field):
            if symmetric := symmetric and _are_symmetric(local):
                local = (local + local.transpose(1, 0, 2)) / 2
                for total, own in zip(
                    (low, high), element_masses.enclose(local, chunk.cells), strict=True
                ):
                    np.add.at(total, chunk.cells, own)
            # Cell by cell, so that an entry and its mirror image are rounded alike.
            np.add.at(
                entries, pattern.positions[chunk.cells].ravel(), local.transpose(2, 0, 1).ravel()
            )
        bounds = CellBounds(low, high, element_masses.firmness) if symmetric else None
        return bounded(pattern.matrix(entries), bounds)

    def _cell_arrays(self, field: Any) -> Iterator[tuple[Chunk, Array]]:
        """Each chunk, with its cells' vectors (n, c) or matrices (n, n, c)."""
        whole = (
            None if self.is_local else self._integrate(self._region.chunk(slice(0, None)), field)
        )
        for chunk in self._region.chunks():
            yield chunk, self._integrate(chunk, field) if whole is None else whole[..., chunk.span]
        if self._may_keep and self._kept is None:
            self._kept = {}

    def _integrate(self, chunk: Chunk, field: Any) -> Array:
        weights = chunk.dx * (field[chunk.span] if np.ndim(field) else field)
        local = np.empty((np.prod(self._shape), len(weights)))
        for row, values in zip(local, self._values(chunk.span), strict=True):
            np.einsum("cq,cq->c", values, weights, out=row)
        return local.reshape(*self._shape, -1)

    def _values(self, span: slice) -> Any:
        """The form's values (c, q) for each test function, and within that each trial function."""
        if self._kept and span.start in self._kept:
            return self._kept[span.start]
        functions = [self._region.shape_function(i, span) for i in range(self._shape[0])]
        values = (
            np.asarray(self._form(*(functions[i] for i in index[::-1]), self._w), dtype=float)
            for index in np.ndindex(self._shape)
        )
        return values if self._kept is None else self._kept.setdefault(span.start, list(values))

    def _works_alone(self) -> bool:
        """Whether the form gives a value for each point of one cell, with no w."""
        function = self._region.shape_function(0, slice(0, 1))
        try:
            values = self._form(*[function] * self._ndim, None)
        except Exception:  # The trial on the whole region reports any fault.
            return False
        return np.shape(values) == (1, self._region.basis.dx.shape[1])


def _are_symmetric(matrices: Array) -> bool:
    """Whether matrices (n, n, cells) are symmetric to round-off, in any units."""
    roots = np.sqrt(np.abs(np.einsum("iic->ic", matrices)))
    skew = np.abs(matrices - matrices.transpose(1, 0, 2))
    return bool((skew <= 16 * EPS * roots * roots[:, None]).all())
