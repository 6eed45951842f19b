"""VTK's flat lists of cells, as blocks of the kinds that `RawMesh` knows."""

from typing import Any, NamedTuple

import numpy as np
from meshio._vtk_common import vtk_to_meshio_type

from .....base.arrays import Array, Indices
from ...cells import kind_of, links
from ...raw import RawMesh
from ..parsing import damaged

EMPTY = 0
CHAINS = {2: "vertex", 4: "line", 6: "triangle"}  # poly-vertices, polylines, triangle strips
LATTICES = {8: ("quad", [0, 1, 3, 2]), 11: ("hexahedron", [0, 1, 3, 2, 4, 5, 7, 6])}
HIDDEN = 32  # the bit of vtkGhostType that blanks a cell


class Grid(NamedTuple):
    """An unstructured grid, as VTK keeps it."""

    points: Array  # (points, 3)
    types: Indices  # (cells,)
    offsets: Indices  # (cells + 1,) where each cell starts in `connectivity`
    connectivity: Indices
    point_data: dict[str, Any]
    cell_data: dict[str, Any]


def add_grid(raw: RawMesh, grid: Grid) -> None:
    """Append the grid's points, cells and arrays."""
    sizes = np.diff(grid.offsets)
    if len(sizes) != len(grid.types) or grid.offsets[-1] != len(grid.connectivity):
        raise damaged("its lists of cells, offsets and cell types do not agree")
    first_point, first_cell = len(raw.points), raw.size
    points = np.pad(grid.points, [(0, 0), (0, 3 - grid.points.shape[1])])
    raw.points = np.vstack([raw.points, points])
    ghosts = np.ravel(grid.cell_data.get("vtkGhostType", 0)).astype(np.int64)
    types = np.where(ghosts & HIDDEN, EMPTY, grid.types)

    origins = [np.empty(0, np.int64)]
    breaks = np.flatnonzero((np.diff(types) != 0) | (np.diff(sizes) != 0)) + 1
    for run in np.split(np.arange(len(types)), breaks):
        if len(run) and types[run[0]] != EMPTY:
            nodes = grid.connectivity[grid.offsets[run[0]] : grid.offsets[run[-1] + 1]]
            kind, cells = _cells(int(types[run[0]]), nodes.reshape(len(run), -1))
            raw.add(kind, cells + first_point)
            origins.append(np.repeat(run, len(cells) // len(run)))
    origin = np.concatenate(origins)
    for name, values in grid.point_data.items():
        raw.add_array(name, "point", np.arange(first_point, len(raw.points)), values)
    for name, values in grid.cell_data.items():
        if len(values) != len(types):
            raise damaged(f"its array {name!r} does not have a value for each cell")
        raw.add_array(name, "cell", np.arange(first_cell, raw.size), values[origin])


def _cells(code: int, nodes: Indices) -> tuple[str, Indices]:
    """The kind and the cells that rows of nodes of one VTK type stand for."""
    if code in LATTICES:  # pixels and voxels
        kind, order = LATTICES[code]
        return kind, nodes[:, order]
    if code in CHAINS:
        return CHAINS[code], links(CHAINS[code], nodes)
    return kind_of(vtk_to_meshio_type.get(code, f"number {code} of VTK"), nodes), nodes
