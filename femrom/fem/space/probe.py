"""The value at a point, as an output."""

from typing import Any

import numpy as np

from ...base.arrays import Array
from ...base.errors import ProblemError
from ...model.statement.term import Probe
from .space import Space, place


def probe_vector(probe: Probe, space: Space, where: str) -> Array:
    """The vector (d,) whose product with a state is the probe's value."""
    point, component = probe.checked(space.dimension, space.components, where)
    cell, reference, miss = _locate(space, point)
    # A point of a curved boundary lies a little off the cells that approximate it.
    curved = len(space.mesh.elem.doflocs) > space.mesh.refdom.nnodes
    if not miss <= (5e-3 if curved else 1e-6):
        nearest = space.nodes[:, np.linalg.norm(space.nodes.T - point, axis=1).argmin()]
        raise ProblemError(
            f"the probe at {place(point)} in {where} is outside the mesh, which spans "
            f"{place(space.nodes.min(axis=1))} to {place(space.nodes.max(axis=1))}. "
            f"Move it inside; the nearest node is at {place(nearest)}."
        )
    vector = np.zeros(space.size)
    entries = space.entries(space.dofs.element_dofs[:, cell])[:, component]
    np.add.at(vector, entries, _shapes(space.element, reference[:, None])[0][:, 0])
    return vector


def _locate(space: Space, point: Array) -> tuple[int, Array, float]:
    """The best cell, the point's reference coordinates, and how far those lie outside it."""
    nodes = space.cell_nodes() - point[:, None, None]
    low, high = nodes.min(axis=1), nodes.max(axis=1)
    margin = (high - low) / 2  # Curved cells bulge beyond their nodes.
    cells = np.flatnonzero(((low <= margin) & (high >= -margin)).all(axis=0))
    if not len(cells):
        return 0, point, np.inf
    nodes = nodes[:, :, cells] / margin[:, None, cells]
    reference = np.repeat(space.mesh.refdom.p.mean(axis=1)[:, None], len(cells), axis=1)
    for _ in range(30):  # Newton's method, in all those cells at once.
        values, slopes = _shapes(space.mesh.elem(), reference)
        residual = np.einsum("inc,nc->ic", nodes, values)
        inverse = np.linalg.pinv(np.einsum("inc,njc->cij", nodes, slopes))
        reference = np.clip(reference - np.einsum("cji,ic->jc", inverse, residual), -0.5, 1.5)
    beyond = reference.sum(axis=0) if space.is_simplex else reference.max(axis=0)
    miss = np.max([-reference.min(axis=0), beyond - 1, 1e3 * np.abs(residual).max(axis=0)], axis=0)
    best = miss.argmin()
    return int(cells[best]), reference[:, best], float(miss[best])


def _shapes(element: Any, reference: Array) -> tuple[Array, Array]:
    """The shape functions (n, points) and their gradients (n, dimension, points)."""
    pairs = [element.lbasis(reference, i) for i in range(len(element.doflocs))]
    return np.array([value for value, _ in pairs]), np.array([slope for _, slope in pairs])
