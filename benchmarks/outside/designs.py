"""Data that do not separate, and shapes as parameters."""

import numpy as np
import sympy as sp
from skfem import Basis, BilinearForm, ElementTriP1, MeshTri
from skfem.models import laplace, mass, unit_load

import femrom as fr
from femrom import t, u, x, y

from .shapes import square


def gaussian(n=51):
    """RBniCS's tutorial 5: a steady source whose position is a parameter."""
    a, b = fr.Parameter("a", -1, 1), fr.Parameter("b", -1, 1)
    return fr.from_forms(
        Basis(MeshTri.init_tensor(*[np.linspace(-1, 1, n)] * 2), ElementTriP1()),
        time=None,
        operator=[fr.Term(1, laplace)],
        source=[fr.Term(sp.exp(-2 * (x - a) ** 2 - 2 * (y - b) ** 2), unit_load)],
        dirichlet={"boundary": 0},
        outputs={"total": fr.Term(1, unit_load)},
    )


def laser(nx=101, ny=25, steps=120):
    """A spot that runs along the middle of a steel strip, 20 × 5 mm and 1 mm thick."""
    v, w = fr.Parameter("v", 8e-3, 12e-3), fr.Parameter("w", 0.8e-3, 1.2e-3)
    power = fr.Parameter("P", 30, 60)
    spot = sp.exp(-2 * ((x - 3e-3 - v * t) ** 2 + y**2) / w**2)
    mesh = MeshTri.init_tensor(np.linspace(0, 20e-3, nx), np.linspace(-2.5e-3, 2.5e-3, ny))
    return fr.from_forms(
        Basis(mesh, ElementTriP1()),
        time=fr.TimeGrid(end=1.2, steps=steps),
        mass=[fr.Term(3.9e6, mass)],
        operator=[fr.Term(20, laplace)],
        source=[fr.Term(2 * power / (sp.pi * w**2 * 1e-3) * spot, unit_load)],
        initial=300,
        outputs={"middle": fr.Probe((10e-3, 0))},
    )


def allen_cahn(n=51, steps=100, end=0.1):
    """A quarter of a disc of one phase, whose area shrinks like π(R² − 2t).

    An implicit step longer than ε² would have several solutions.
    """
    eps, radius = fr.Parameter("eps", 0.04, 0.06), fr.Parameter("R", 0.5, 0.7)
    return fr.from_forms(
        square(n),
        time=fr.TimeGrid(end=end, steps=steps),
        operator=[fr.Term(1, laplace)],
        source=[fr.Term((u - u**3) / eps**2, unit_load)],
        initial=sp.tanh((radius - sp.sqrt(x**2 + y**2)) / (sp.sqrt(2) * eps)),
        outputs={"area": [fr.Term(2, unit_load), 2]},
    )


@BilinearForm
def flow(u, v, w):
    return w.x[1] * (1 - w.x[1]) * u.grad[0] * v


def graetz_mesh(n):
    """Two unit squares of n × n points. The walls are "cold" in the first, and then "hot"."""
    mesh = MeshTri.init_tensor(np.linspace(0, 2, 2 * n - 1), np.linspace(0, 1, n))
    return mesh.with_boundaries(
        {
            "cold": lambda p: p[0] < 1,
            "hot": lambda p: (p[0] > 1) & (p[0] < 2),
            "outlet": lambda p: p[0] == 2,
        }
    )


def graetz(n=36, steps=50):
    """RBniCS's tutorial 4: flow into a heated channel, whose length is a parameter."""
    length, nu = fr.Parameter("L", 0.1, 10), fr.Parameter("nu", 0.01, 10)
    return fr.from_forms(
        Basis(graetz_mesh(n), ElementTriP1()),
        time=fr.TimeGrid(end=10, steps=steps),
        mapping=(sp.Piecewise((x, x < 1), (1 + length * (x - 1), True)), y),
        operator=[fr.Term(nu, laplace), fr.Term(1, flow)],
        dirichlet={"cold": 0, "hot": 1},
        outputs={"outlet": fr.Term(1, unit_load, on="outlet")},
    )
