"""Regions in chunks of cells, whose arrays are small enough to stay in the processor's cache."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import skfem
from skfem.assembly.form.form import FormExtraParams

from ...base.arrays import Array, Indices

_CHUNK_POINTS = 2**15  # quadrature points in a chunk: enough to hide the cost of calling a form
_CHUNK_ENTRIES = 2**21  # and the most entries of its cells' matrices


class Chunk(NamedTuple):
    """Some cells or facets of a region.

    span: where they are in the region. cells: (c,), the cell of each, in the mesh.
    dofs: (n, c), the entry of a state for each of their n shape functions.
    dx: (c, q), the quadrature's weights.
    """

    span: slice
    cells: Indices
    dofs: Indices
    dx: Array


@dataclass(frozen=True, eq=False)
class Region:
    """The cells or facets of a scikit-fem `basis`, or only its cells `subset`."""

    basis: Any
    subset: Indices | None = None

    @cached_property
    def cells(self) -> Indices:
        """The cell of the mesh that each cell or facet belongs to."""
        own = np.arange(self.basis.nelems) if self.basis.tind is None else self.basis.tind
        return own if self.subset is None else self.subset

    @property
    def is_boundary(self) -> bool:
        return isinstance(self.basis, skfem.FacetBasis)

    def points(self) -> Array:
        """The quadrature's points, (dimension, cells, q)."""
        if self.is_boundary:
            return np.asarray(self.basis.global_coordinates())
        return self.basis.mapping.F(self.basis.X, tind=self.subset)

    def weights(self) -> Array:
        """The quadrature's weights, (cells, q)."""
        return self.basis.dx[self._index(slice(None))]

    def chunk(self, span: slice) -> Chunk:
        index = self._index(span)
        return Chunk(
            span, self.cells[span], self.basis.element_dofs[:, index], self.basis.dx[index]
        )

    def chunks(self) -> Iterator[Chunk]:
        points, entries = self.basis.dx.shape[1], self.basis.Nbfun**2
        step = max(1, min(_CHUNK_POINTS // points, _CHUNK_ENTRIES // entries))
        return (self.chunk(slice(i, i + step)) for i in range(0, len(self.cells), step))

    def shape_function(self, i: int, span: slice) -> Any:
        """Shape function i with its gradient, as a form takes it."""
        index, whole = self._index(span), self.basis.basis[i][0]
        return skfem.DiscreteField(value=_cut(whole, index), grad=_cut(whole.grad, index))

    def parameters(self) -> Any:
        """A form's last argument, w, on the whole region."""
        if self.is_boundary:
            return FormExtraParams(self.basis.default_parameters())
        jacobian = np.abs(self.basis.mapping.detDF(self.basis.X, self.subset))
        sizes = jacobian ** (1 / self.basis.mesh.dim())
        return FormExtraParams(x=skfem.DiscreteField(self.points()), h=skfem.DiscreteField(sizes))

    def _index(self, span: slice) -> Any:
        return span if self.subset is None else self.subset[span]


def _cut(array: Array, index: slice | Indices) -> Array:
    """Some cells of an array (..., cells, q), with no copy of the others."""
    array = np.asarray(array)
    if isinstance(index, slice):
        return array[..., index, :]
    if not array.strides[-2]:  # It is the same in all cells.
        return array[..., : len(index), :]
    return array.take(index, axis=-2) if array.flags.c_contiguous else array[..., index, :]
