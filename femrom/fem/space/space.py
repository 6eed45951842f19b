"""The user's basis, checked."""

from copy import copy
from functools import cached_property
from typing import Any

import numpy as np
import skfem
from skfem.assembly import Dofs
from skfem.quadrature import get_quadrature

from ...base.arrays import EPS, Array, Indices, Sparse
from ...base.errors import ProblemError, listing, warn
from .chunks import Region
from .element_masses import ElementMasses
from .integral import Integral, Pattern

# The continuous nodal elements, each with the cell that shows it and its degree.
ELEMENTS = {
    skfem.ElementLineP1: ("line", 1),
    skfem.ElementLineP2: ("line3", 2),
    skfem.ElementTriP1: ("triangle", 1),
    skfem.ElementTriP2: ("triangle6", 2),
    skfem.ElementTriP3: ("triangle", 3),
    skfem.ElementTriP4: ("triangle", 4),
    skfem.ElementQuad1: ("quad", 1),
    skfem.ElementQuadS2: ("quad8", 2),
    skfem.ElementQuad2: ("quad9", 2),
    skfem.ElementTetP1: ("tetra", 1),
    skfem.ElementTetP2: ("tetra10", 2),
    skfem.ElementHex1: ("hexahedron", 1),
    skfem.ElementHexS2: ("hexahedron20", 2),
    skfem.ElementHex2: ("hexahedron27", 2),
}


class Space:
    """A basis on a whole mesh. Component c at node i is entry `i * components + c` of a state.

    `element` and `dofs` are those of one component. `nodes` is (dimension, nodes).
    """

    def __init__(self, basis: Any) -> None:
        _check_basis(basis)
        self.mesh, self.mapping = basis.mesh, basis.mapping
        self.is_vector = isinstance(basis.elem, skfem.ElementVector)
        self.element = basis.elem.elem if self.is_vector else basis.elem
        if type(self.element) not in ELEMENTS:
            raise ProblemError(_unsupported(self.element, self.mesh))
        self.cell_type, self.degree = ELEMENTS[type(self.element)]
        self.is_simplex = self.mesh.refdom.nnodes == self.mesh.dim() + 1
        self.is_periodic = bool(self.mesh.elem.nodal_dofs == 0)
        self.dimension = int(self.mesh.dim())
        self.components = int(basis.elem.dim) if self.is_vector else 1
        self.dofs = Dofs(self.mesh, self.element) if self.is_vector else basis.dofs
        self.size = int(self.dofs.N) * self.components
        whole = basis.Nbfun == len(self.element.doflocs) * self.components
        self.basis = basis if whole else self._renumbered(basis)
        self.orientation = self._check_cells()
        self.nodes = self._nodes()

    def entries(self, nodes: Indices) -> Indices:
        """The entries of a state that belong to these nodes, (nodes, components)."""
        return nodes.astype(np.int64)[:, None] * self.components + np.arange(self.components)

    def cell_nodes(self) -> Array:
        """The points that define each cell's shape, (dimension, points per cell, cells)."""
        return self.mesh.doflocs[:, self.mesh.dofs.element_dofs]

    @property
    def mass_form(self) -> Any:
        return skfem.BilinearForm(_dot if self.is_vector else _product)

    @cached_property
    def inner(self) -> Sparse:
        """The L² mass matrix, with its bounds by cell."""
        integral = Integral(self.mass_form.form, 2, Region(self._fine_basis))
        return integral.matrix(1.0, self.pattern, self.element_masses)

    @cached_property
    def pattern(self) -> Pattern:
        return Pattern(self.basis.element_dofs, self.size)

    @cached_property
    def element_masses(self) -> ElementMasses:
        return ElementMasses(self.element, self._fine_basis.X, self._fine_basis.dx)

    @cached_property
    def _fine_basis(self) -> Any:
        """The basis, unless its quadrature is coarser than the element's default."""
        basis, rule = self.basis, get_quadrature(self.mesh.refdom, 2 * self.element.maxdeg)
        if len(basis.W) >= len(rule[1]):
            return basis
        shared = {"dofs": basis.dofs, "disable_doflocs": True}
        return skfem.Basis(self.mesh, basis.elem, self.mapping, quadrature=rule, **shared)

    def _renumbered(self, basis: Any) -> Any:
        """scikit-fem takes the number of components for the dimension, and then drops nodes."""
        warn(
            f"scikit-fem leaves nodes out of a vector of {self.components} "
            f"{type(self.element).__name__}. femrom restores them, so states have {self.size} "
            "values, node by node. Read each component with a scalar basis, not with this one."
        )
        element = copy(basis.elem)
        element._dim = self.dimension
        dofs = Dofs(self.mesh, element)
        return skfem.Basis(
            self.mesh, basis.elem, self.mapping, quadrature=basis.quadrature, dofs=dofs
        )

    def _check_cells(self) -> Array:
        """Refuse flat and folded cells, and return the sign of each cell's Jacobian."""
        corners = self.cell_nodes()
        width, reach = np.ptp(corners, axis=1).max(axis=0), np.abs(corners).max(axis=(0, 1))
        noise = 32 * EPS * np.maximum(reach, width) * width ** (self.dimension - 1)
        jacobian = self.mapping.detDF(self.basis.X)
        sound = (jacobian.min(axis=1) > noise) | (jacobian.max(axis=1) < -noise)
        if len(bad := np.flatnonzero(~sound)):
            raise ProblemError(
                f"cell {bad[0]} near {place(corners[:, :, bad[0]].mean(axis=1))} is degenerate: it "
                f"is flat or folded, as are {len(bad)} of {len(sound)} cells. Mend the mesh there."
            )
        return np.sign(jacobian[:, 0])

    def _nodes(self) -> Array:
        nodes = np.full((self.dimension, self.dofs.N), np.nan)
        nodes[:, self.dofs.element_dofs.T] = self.mapping.F(self.element.doflocs.T)
        if len(unused := np.flatnonzero(np.isnan(nodes[0]))):
            raise ProblemError(
                f"vertex {unused[0]} of the mesh belongs to no cell. Read the mesh with "
                "femrom.read_mesh, or call mesh.remove_unused_nodes()."
            )
        if not self.is_periodic:  # Exact vertices stay on their side of a condition like x <= 0.3.
            vertices = self.dofs.nodal_dofs[0]
            nodes[:, vertices] = self.mesh.doflocs[:, : len(vertices)]
        return nodes


def place(point: Array) -> str:
    return f"({', '.join(f'{value:g}' for value in point)})"


def _product(u: Any, v: Any, _: Any) -> Array:
    return u * v


def _dot(u: Any, v: Any, _: Any) -> Array:
    return np.einsum("i...,i...", u, v)


def _unsupported(element: Any, mesh: Any) -> str:
    """Name a route that works for an element that is not in `ELEMENTS`."""
    cause = f"the element {type(element).__name__} is not supported."
    matrices = "assemble the matrices with scikit-fem, and pass them to from_matrices."
    others = [known.__name__ for known in ELEMENTS if known.refdom is mesh.refdom]
    if not others:
        return (
            f"{cause} Nor is any other on the cells of a {type(mesh).__name__}. Mesh the domain "
            f"with tetrahedra or hexahedra; or {matrices}"
        )
    return (
        f"{cause} Use one of {listing(others)}, or an ElementVector of it for a system. "
        f"To keep this element, {matrices}"
    )


def _check_basis(basis: Any) -> None:
    if not isinstance(basis, skfem.CellBasis):
        raise ProblemError(
            f"the basis must be a skfem.Basis(mesh, element); got a {type(basis).__name__}. "
            "To integrate over a boundary, name it in a term: Term(1, form, on='name')."
        )
    if basis.tind is not None and not np.array_equal(basis.tind, np.arange(basis.mesh.nelements)):
        raise ProblemError(
            f"the basis is restricted to a subset: {len(basis.tind)} of {basis.mesh.nelements} "
            "cells. Give one on the whole mesh, and name the subdomain in a term with on='name'."
        )
