"""A system E x′ = A x + B u, y = C x, in the manner of the Oberwolfach steel rail."""

import numpy as np
from skfem.models import laplace, mass, unit_load

import femrom as fr

from .shapes import square


def matrices(n=21):
    """E, A, B and C for a steel section of 0.1 × 0.1 m that is cooled through seven strips."""
    basis, size, transfer = square(n), 0.1, 70.0
    mesh = basis.mesh
    strips = [basis.boundary(part) for part in np.array_split(mesh.boundary_facets(), 7)]
    E = 7620 * 654 * size**2 * mass.assemble(basis)
    A = -26.4 * laplace.assemble(basis) - transfer * size * mass.assemble(basis.boundary())
    B = transfer * size * np.column_stack([unit_load.assemble(strip) for strip in strips])
    C = basis.probes(np.array([[0.1, 0.5, 0.9, 0.1, 0.5, 0.9], [0.2, 0.2, 0.2, 0.7, 0.7, 0.7]]))
    return E, A, B, C


def rail(n=21, steps=100):
    E, A, B, C = matrices(n)
    return fr.from_matrices(
        time=fr.TimeGrid(end=4500, steps=steps),
        mass=E,
        operator=[fr.Term(-1, A)],
        source=[fr.Term([fr.Input(f"u{j}", -100, 100) for j in range(7)], B)],
        outputs=C,
    )
