"""A finished mesh, and where the file's nodes and cells went."""

from typing import NamedTuple

from skfem import Mesh

from ....base.arrays import Indices


class Built(NamedTuple):
    mesh: Mesh
    vertex_of: Indices  # (nodes,) the vertex that each node became, or -1
    source: Indices  # the file's cell `source[i]` became the cell `cell_of[i]`, and perhaps others
    cell_of: Indices
    centres: Indices  # (n, 8) a split may add n last vertices, each the mean of these others
