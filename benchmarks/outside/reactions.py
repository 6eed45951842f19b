"""Reaction and diffusion."""

import sympy as sp
from skfem.models import laplace, unit_load

import femrom as fr
from femrom import t, u, x, y

from .shapes import rod, square


def exponential_reaction(n=33, steps=25):
    """RBniCS's tutorial 7, with a source that oscillates. With `steps=None` it is steady."""
    a, b = fr.Parameter("a", 0.01, 10), fr.Parameter("b", 0.01, 10)
    source = 100 * sp.sin(2 * sp.pi * x) * sp.sin(2 * sp.pi * y)
    return fr.from_forms(
        square(n),
        time=fr.TimeGrid(end=1, steps=steps) if steps else None,
        operator=[fr.Term(1, laplace)],
        source=[
            fr.Term(source * sp.sin(2 * sp.pi * t) if steps else source, unit_load),
            fr.Term(-a * (sp.exp(b * u) - 1) / b, unit_load),
        ],
        dirichlet={"boundary": 0},
        outputs={"peak": fr.Probe((0.25, 0.25))},
    )


def ignition(n=101, steps=80):
    """A warm spot that either dies away or ignites."""
    k, rate = fr.Parameter("k", 0.01, 0.05), fr.Parameter("D", 2, 20)
    return fr.from_forms(
        rod(1, n),
        time=fr.TimeGrid(end=1, steps=steps),
        operator=[fr.Term(k, laplace)],
        source=[fr.Term(rate * (2 - u) * sp.exp(3 - 6 / u), unit_load)],
        initial=1 + fr.Parameter("A", 0, 0.8) * sp.exp(-30 * x**2),
        outputs={"mean": fr.Term(1, unit_load)},
    )
