"""A power module in SI units and kelvin, with a conductivity that falls with heat, and radiation.

A die of 10 × 10 × 0.5 mm sits on 3 mm of copper, which a cold plate cools from below.
"""

import numpy as np
from skfem import Basis, ElementTetP1, MeshTet
from skfem.models import laplace, mass, unit_load

import femrom as fr
from femrom import u

MM, AMBIENT, SIGMA = 1e-3, 300.0, 5.670374e-8


def module(n):
    """n points across the copper's 30 mm. The die covers its middle third."""
    side = np.linspace(-15, 15, 3 * max(round((n - 1) / 3), 1) + 1)
    height = np.append(np.linspace(0, 3, n // 5 + 2), np.linspace(3, 3.5, n // 20 + 2)[1:])
    block = MeshTet.init_tensor(side * MM, side * MM, height * MM)
    x, y, z = block.p[:, block.t].mean(axis=1) / MM
    mesh = block.restrict(np.flatnonzero((z < 3) | (np.maximum(abs(x), abs(y)) < 5)))
    mesh = mesh.with_subdomains({"die": lambda p: p[2] > 3 * MM, "copper": lambda p: p[2] < 3 * MM})
    return mesh.with_boundaries({"plate": lambda p: p[2] == 0, "air": lambda p: p[2] > 0})


def problem(n=49, steps=100):
    power = fr.Parameter("power", 50, 250)  # W
    transfer = fr.Parameter("transfer", 1500, 6000, scale="log")  # W/(m² K), to the cold plate
    emissivity = fr.Parameter("emissivity", 0.3, 0.9)
    silicon = fr.curve(u, [250, 300, 400, 500, 600, 800], [191, 148, 99, 76, 62, 42])  # W/(m K)
    return fr.from_forms(
        Basis(module(n), ElementTetP1()),
        time=fr.TimeGrid(end=10.0, steps=steps),
        mass=[fr.Term(1.63e6, mass, on="die"), fr.Term(3.45e6, mass, on="copper")],
        operator=[fr.Term(silicon, laplace, on="die"), fr.Term(400, laplace, on="copper")],
        source=[
            fr.Term(power / (10 * 10 * 0.5 * MM**3), unit_load, on="die"),
            fr.Term(transfer * (AMBIENT - u), unit_load, on="plate"),
            fr.Term(emissivity * SIGMA * (AMBIENT**4 - u**4), unit_load, on="air"),
        ],
        initial=AMBIENT,
        outputs={"junction": fr.Probe((0, 0, 3.5 * MM))},
    )
