"""Nonlinear heat transfer, in SI units and kelvin."""

import numpy as np
import sympy as sp
from scipy.optimize import brentq
from scipy.special import erf
from skfem.models import laplace, mass, unit_load

import femrom as fr
from femrom import u

from .shapes import rod

SIGMA = 5.670374e-8
WATER_CAPACITY, WATER_CONDUCTIVITY, LATENT_HEAT, MELTING_POINT = 4.2e6, 0.6, 3.34e8, 273.15


def furnace_wall(n=51, steps=30):
    """One face radiates to a furnace for an hour. With 0.9 and 1,300 K it ends at 1,285 K."""
    emissivity, furnace = fr.Parameter("emissivity", 0.7, 0.95), fr.Parameter("furnace", 1100, 1400)
    return fr.from_forms(
        rod(0.05, n),
        time=fr.TimeGrid(end=3600, steps=steps),
        mass=[fr.Term(2.07e6, mass)],
        operator=[fr.Term(1.4, laplace)],
        source=[fr.Term(emissivity * SIGMA * (furnace**4 - u**4), unit_load, on="left")],
        initial=300,
        outputs={"face": fr.Probe(0), "back": fr.Probe(0.05)},
    )


def melting(n=201, steps=100, width=0.2):
    """Ice at its melting point, one face of which is warmed. It melts over `width` kelvin."""
    is_melting = (u >= MELTING_POINT) & (u < MELTING_POINT + width)
    capacity = WATER_CAPACITY + sp.Piecewise((LATENT_HEAT / width, is_melting), (0, True))
    return fr.from_forms(
        rod(0.05, n),
        time=fr.TimeGrid(end=3600, steps=steps),
        mass=[fr.Term(capacity, mass)],
        operator=[fr.Term(WATER_CONDUCTIVITY, laplace)],
        initial=MELTING_POINT,
        dirichlet={"left": MELTING_POINT + fr.Parameter("rise", 10, 30)},
        outputs={"at_5_mm": fr.Probe(0.005)},
    )


def neumann(rise, time):
    """The exact front of `melting`, and the heat that has entered for each square metre."""
    stefan, diffusivity = WATER_CAPACITY * rise / LATENT_HEAT, WATER_CONDUCTIVITY / WATER_CAPACITY
    root = brentq(lambda s: s * np.exp(s**2) * erf(s) - stefan / np.sqrt(np.pi), 0, 5)
    heat = 2 * WATER_CONDUCTIVITY * rise * np.sqrt(time / (np.pi * diffusivity)) / erf(root)
    return 2 * root * np.sqrt(diffusivity * time), heat
