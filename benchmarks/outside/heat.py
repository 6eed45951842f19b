"""Nonlinear heat transfer, in SI units and kelvin."""

import numpy as np
from scipy.optimize import brentq
from scipy.special import erf
from skfem.models import laplace, mass, unit_load

import femrom as fr
from femrom import u
from problems.melting import CAPACITY, CONDUCTIVITY, LATENT_HEAT

from .shapes import rod

SIGMA = 5.670374e-8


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


def neumann(rise, time):
    """The exact front of `problems/melting.py`, and the heat that has entered a square metre."""
    stefan, diffusivity = CAPACITY * rise / LATENT_HEAT, CONDUCTIVITY / CAPACITY
    root = brentq(lambda s: s * np.exp(s**2) * erf(s) - stefan / np.sqrt(np.pi), 0, 5)
    heat = 2 * CONDUCTIVITY * rise * np.sqrt(time / (np.pi * diffusivity)) / erf(root)
    return 2 * root * np.sqrt(diffusivity * time), heat
