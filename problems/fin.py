"""An aluminium fin on a hot wall, in air. Its length and its taper are parameters."""

import numpy as np
from skfem import Basis, ElementTriP1, MeshTri
from skfem.models import laplace, mass, unit_load

import femrom as fr
from femrom import u, x, y


def problem(n=101, steps=100):
    length = fr.Parameter("length", 0.02, 0.06)  # m
    taper = fr.Parameter("taper", 0, 0.6)  # the share of the root's 4 mm that the tip has lost
    h = fr.Parameter("h", 20, 200)  # W/(m² K)
    mesh = MeshTri.init_tensor(np.linspace(0, 1, n), np.linspace(-0.5, 0.5, n // 4 + 1))
    mesh = mesh.with_boundaries({"root": lambda p: p[0] == 0, "air": lambda p: p[0] > 0})
    return fr.from_forms(
        Basis(mesh, ElementTriP1()),
        mapping=(length * x, 4e-3 * (1 - taper * x) * y),
        time=fr.TimeGrid(end=60, steps=steps),
        mass=[fr.Term(2.4e6, mass)],
        operator=[fr.Term(200, laplace)],
        source=[fr.Term(1e5, unit_load, on="root"), fr.Term(h * (300 - u), unit_load, on="air")],
        initial=300,
        outputs={"root": fr.Probe((0, 0)), "tip": fr.Probe((1, 0))},
    )
