"""A laser spot that runs along a steel strip. Its power, speed and width are parameters."""

import numpy as np
import sympy as sp
from skfem import Basis, ElementTriP1, MeshTri
from skfem.models import laplace, mass, unit_load

import femrom as fr
from femrom import t, x, y


def problem(n=101, steps=120):
    power = fr.Parameter("power", 30, 60)  # W, into a strip 1 mm thick
    speed = fr.Parameter("speed", 8e-3, 12e-3)  # m/s
    width = fr.Parameter("width", 0.8e-3, 1.2e-3)  # m
    spot = sp.exp(-2 * ((x - 3e-3 - speed * t) ** 2 + y**2) / width**2)
    mesh = MeshTri.init_tensor(np.linspace(0, 20e-3, n), np.linspace(-2.5e-3, 2.5e-3, n // 4 + 1))
    return fr.from_forms(
        Basis(mesh, ElementTriP1()),
        time=fr.TimeGrid(end=1.2, steps=steps),
        mass=[fr.Term(3.9e6, mass)],
        operator=[fr.Term(20, laplace)],
        source=[fr.Term(2 * power / (sp.pi * width**2 * 1e-3) * spot, unit_load)],
        initial=300,
        outputs={"middle": fr.Probe((10e-3, 0))},
    )
