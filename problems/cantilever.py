"""A steel beam of 1 × 0.1 m in plane stress. A load on its tip is ramped and released."""

import numpy as np
from skfem import Basis, BilinearForm, ElementTriP2, ElementVector, LinearForm, MeshTri
from skfem.helpers import dot
from skfem.models.elasticity import linear_elasticity

import femrom as fr

DENSITY, POISSON = 7850, 0.3

stiffness = linear_elasticity(POISSON / (1 - POISSON**2), 1 / (2 * (1 + POISSON)))  # for E = 1
momentum = BilinearForm(lambda u, v, w: dot(u, v))
vertical = LinearForm(lambda v, w: v[1])


def problem(layers=4, steps=200):
    mesh = MeshTri.init_tensor(np.linspace(0, 1, 10 * layers + 1), np.linspace(0, 0.1, layers + 1))
    mesh = mesh.with_boundaries({"left": lambda p: p[0] == 0, "right": lambda p: p[0] == 1})
    modulus = fr.Parameter("E", 190e9, 220e9)
    alpha, beta = fr.Parameter("alpha", 5, 30), 1e-5  # Rayleigh's damping
    traction = fr.Signal([0, 0.01, 0.011, 0.05], [0, -1e6, 0, 0], name="traction")
    return fr.from_forms(
        Basis(mesh, ElementVector(ElementTriP2())),
        time=fr.TimeGrid(end=0.05, steps=steps, theta=0.5),
        inertia=[fr.Term(DENSITY, momentum)],
        mass=[fr.Term(alpha * DENSITY, momentum), fr.Term(beta * modulus, stiffness)],
        operator=[fr.Term(modulus, stiffness)],
        source=[fr.Term(traction, vertical, on="right")],
        dirichlet={"left": 0},
        outputs={"tip": fr.Probe((1.0, 0.05), component=1)},
    )
