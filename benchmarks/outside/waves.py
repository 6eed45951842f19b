"""Problems of second order in time."""

import sympy as sp
from skfem import Basis, BilinearForm, ElementTriP2, ElementVector, LinearForm
from skfem.helpers import dot
from skfem.models import laplace, mass
from skfem.models.elasticity import linear_elasticity

import femrom as fr
from femrom import x

from .shapes import rectangle, rod


def wave(n=201, steps=200):
    """scikit-fem's example 44: a bump on a string with free ends."""
    c = fr.Parameter("c", 0.8, 1.2)
    return fr.from_forms(
        rod(1, n),
        time=fr.TimeGrid(end=1, steps=steps, theta=0.5),
        inertia=[fr.Term(1, mass)],
        operator=[fr.Term(c**2, laplace)],
        initial=sp.exp(-100 * (x - 0.5) ** 2),
        outputs={"end": fr.Probe(1)},
    )


def cantilever(n=4, steps=200):
    """A steel beam of 1 × 0.1 m in plane stress. A load on its tip is ramped, and released."""
    modulus, density, nu = fr.Parameter("E", 190e9, 220e9), 7850, 0.3
    alpha, beta = fr.Parameter("alpha", 5, 30), 1e-5  # Rayleigh's damping
    stiffness = linear_elasticity(nu / (1 - nu**2), 1 / (2 * (1 + nu)))
    momentum = BilinearForm(lambda u, v, w: dot(u, v))
    traction = fr.Signal([0, 0.01, 0.011, 0.05], [0, -1e6, 0, 0], name="traction")
    return fr.from_forms(
        Basis(rectangle(10 * n + 1, n + 1, 1.0, 0.1), ElementVector(ElementTriP2())),
        time=fr.TimeGrid(end=0.05, steps=steps, theta=0.5),
        inertia=[fr.Term(density, momentum)],
        mass=[fr.Term(alpha * density, momentum), fr.Term(beta * modulus, stiffness)],
        operator=[fr.Term(modulus, stiffness)],
        source=[fr.Term(traction, LinearForm(lambda v, w: v[1]), on="right")],
        dirichlet={"left": 0},
        outputs={"tip": fr.Probe((1.0, 0.05), component=1)},
    )
