"""Ice at its melting point, warmed on one face. The latent heat is a peak of the capacity."""

import numpy as np
import sympy as sp
from skfem import Basis, ElementLineP1, MeshLine
from skfem.models import laplace, mass

import femrom as fr
from femrom import u

CAPACITY, CONDUCTIVITY, LATENT_HEAT, MELTING_POINT = 4.2e6, 0.6, 3.34e8, 273.15  # SI units


def problem(n=201, steps=100, width=0.2):
    """The ice melts over `width` kelvin."""
    mesh = MeshLine(np.linspace(0, 0.05, n)).with_boundaries({"left": lambda p: p[0] == 0})
    is_melting = (u >= MELTING_POINT) & (u < MELTING_POINT + width)
    capacity = CAPACITY + sp.Piecewise((LATENT_HEAT / width, is_melting), (0, True))
    return fr.from_forms(
        Basis(mesh, ElementLineP1()),
        time=fr.TimeGrid(end=3600, steps=steps),
        mass=[fr.Term(capacity, mass)],
        operator=[fr.Term(CONDUCTIVITY, laplace)],
        initial=MELTING_POINT,
        dirichlet={"left": MELTING_POINT + fr.Parameter("rise", 10, 30)},
        outputs={"at_5_mm": fr.Probe(0.005)},
    )
