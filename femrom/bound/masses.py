"""How the terms of the mass compare with M̄, and M̄ with the matrix of the problem's norm."""

from typing import NamedTuple

import numpy as np

from ..base.arrays import Array, Sparse
from ..linalg.cells import combined
from ..linalg.eigenvalues import Spectrum
from .dissipation import SIGNS
from .terms import Terms

_SLACK = 1e-3  # an error in a term of the mass that does not matter, over M̄


def lowest_of_masses(terms: Terms, spectrum: Spectrum) -> Array:
    """Numbers with ±M_q ≥ lowest·M̄, (Q, 2)."""
    if len(terms) == 1:
        return np.array([SIGNS]) / terms.weights[0, 0, 0]
    slacks = _SLACK / np.abs(terms.weights[0]).max(axis=1).clip(1e-100)
    lowest = np.empty((len(terms), 2))
    for q, slack in enumerate(slacks):
        lowest[q] = [spectrum.lowest(terms.matrix(q, sign), slack) for sign in SIGNS]
    return lowest


class Comparison(NamedTuple):
    """low·X ≤ M̄ ≤ high·X, for the matrix X of the problem's norm, whose `spectrum` this is."""

    low: float
    high: float
    spectrum: Spectrum


def compare_with_norm(inner: Sparse, of_mass: Spectrum) -> Comparison:
    mass = of_mass.mass
    if not (mass - inner).count_nonzero():
        return Comparison(low=1.0, high=1.0, spectrum=of_mass)
    spectrum = Spectrum(inner, of_mass.factoriser)
    return Comparison(
        low=spectrum.lowest(mass, 0.0),
        high=-spectrum.lowest(combined([-1], [mass]), 0.0),
        spectrum=spectrum,
    )
