"""Three of the NAFEMS thermal benchmarks. Each has the one output "T"."""

import sympy as sp
from skfem import Basis, ElementTriP2
from skfem.models import laplace, mass, unit_load

import femrom as fr
from femrom import t, u

from .shapes import rectangle, rod


def t2(n=11):
    """A steady rod, one end of which radiates: 927.0 K there."""
    return fr.from_forms(
        rod(0.1, n),
        time=None,
        operator=[fr.Term(55.6, laplace)],
        source=[fr.Term(0.98 * 5.67e-8 * (300**4 - u**4), unit_load, on="right")],
        dirichlet={"left": 1000},
        outputs={"T": fr.Probe(0.1)},
    )


def t3(n=201, steps=160):
    """A rod with an oscillating end: 36.60 at x = 0.08 and t = 32."""
    return fr.from_forms(
        rod(0.1, n),
        time=fr.TimeGrid(end=32, steps=steps, theta=0.5),
        mass=[fr.Term(7200 * 440.5, mass)],
        operator=[fr.Term(35, laplace)],
        dirichlet={"left": 0, "right": 100 * sp.sin(sp.pi * t / 40)},
        outputs={"T": fr.Probe(0.08)},
    )


def t4(n=10):
    """A steady plate that is cooled on two sides: 18.25 at (0.6, 0.2)."""
    return fr.from_forms(
        Basis(rectangle(3 * n + 1, 5 * n + 1, 0.6, 1.0), ElementTriP2()),
        time=None,
        operator=[fr.Term(52, laplace), fr.Term(750, mass, on=["right", "top"])],
        dirichlet={"bottom": 100},
        outputs={"T": fr.Probe((0.6, 0.2))},
    )
