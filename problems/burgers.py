"""Test case 3 of Billaud-Friess and Nouy: Burgers' equation with an uncertain viscosity.

u_t + u u_x - xi u_xx = g, by central differences and semi-implicit Euler steps.
"""

import numpy as np
import sympy as sp
from scipy.sparse import eye_array

import femrom as fr


def problem(n=300, steps=200):
    xi = fr.Parameter("xi", 0.01, 0.06)
    grid = fr.fd.Grid(0, 1, n)
    x = grid.x
    bump = 4 * np.exp(-(((x - 0.2) / 0.03) ** 2)) * ((x >= 0.1) & (x <= 0.3))
    block = 4.0 * ((x >= 0.6) & (x <= 0.7))
    # As in the paper, the block heats in every step that starts within [0.2, 0.4].
    on, off = np.ceil(steps / 5) / steps, (2 * steps // 5 + 1) / steps
    pulse = sp.Piecewise((1, (fr.t >= on) & (fr.t < off)), (0, True))
    return fr.from_matrices(
        time=fr.TimeGrid(end=1.0, steps=steps, source_theta=0),
        operator=[fr.Term(-xi, grid.d2())],
        source=[fr.Term(sp.sin(4 * sp.pi * fr.t), bump), fr.Term(pulse, block)],
        nonlinear=[fr.Pointwise(fr.u * fr.ux, {fr.u: eye_array(len(x)), fr.ux: grid.d1()})],
        grid=grid,
    )
