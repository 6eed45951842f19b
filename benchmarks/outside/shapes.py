"""Plain meshes with named sides."""

import numpy as np
from skfem import Basis, ElementLineP1, ElementTriP1, MeshLine, MeshTri


def rod(length, n):
    """P1 on n points, with the ends "left" and "right"."""
    ends = {"left": lambda p: p[0] == 0, "right": lambda p: p[0] == length}
    return Basis(MeshLine(np.linspace(0, length, n)).with_boundaries(ends), ElementLineP1())


def rectangle(nx, ny, width=1.0, height=1.0):
    """Triangles on nx × ny points, with the sides "left", "right", "bottom" and "top"."""
    mesh = MeshTri.init_tensor(np.linspace(0, width, nx), np.linspace(0, height, ny))
    return mesh.with_boundaries(
        {
            "left": lambda p: p[0] == 0,
            "right": lambda p: p[0] == width,
            "bottom": lambda p: p[1] == 0,
            "top": lambda p: p[1] == height,
        }
    )


def square(n):
    """P1 on the unit square."""
    return Basis(rectangle(n, n), ElementTriP1())


def in_blocks(mesh, columns, rows):
    """The unit square with the subdomains "0", "1", …, row by row from the bottom left."""
    x, y = mesh.p[:, mesh.t].mean(axis=1)
    block = (x * columns).astype(int) + columns * (y * rows).astype(int)
    return mesh.with_subdomains({str(i): np.flatnonzero(block == i) for i in range(columns * rows)})
