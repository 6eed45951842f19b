"""A laser spot that weaves across a plate, which is cooled by a clamp and through its faces."""

import sympy as sp
from skfem import Basis, ElementTriP1
from skfem.models import laplace, mass, unit_load

import femrom as fr
from femrom import t, x, y
from femrom.storage.gallery import mesh_of

MESH = mesh_of(__file__)  # laser.msh, beside this script or in ../meshes


def problem(refinements=1, steps=200):
    power = fr.Parameter("power", 0.5, 2)
    conductivity = fr.Parameter("conductivity", 0.01, 0.1, scale="log")
    cooling = fr.Parameter("cooling", 0.5, 3)
    radius, track = 0.07, (0.3 + 1.4 * t, 0.4 + 0.1 * sp.sin(4 * sp.pi * t))
    spot = sp.exp(-((x - track[0]) ** 2 + (y - track[1]) ** 2) / radius**2) / (sp.pi * radius**2)
    return fr.from_forms(
        Basis(fr.read_mesh(MESH).refined(refinements), ElementTriP1()),
        time=fr.TimeGrid(end=1.0, steps=steps),
        operator=[fr.Term(conductivity, laplace), fr.Term(cooling, mass)],
        source=[fr.Term(power * spot, unit_load)],
        dirichlet={"clamp": 0},
        outputs={"heat": fr.Term(1, unit_load), "mid_track": fr.Probe((1.0, 0.4))},
    )
