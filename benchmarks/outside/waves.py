"""Problems of second order in time."""

import sympy as sp
from skfem.models import laplace, mass

import femrom as fr
from femrom import x

from .shapes import rod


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
