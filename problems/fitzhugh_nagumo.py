"""A nerve's voltage v and its recovery w: the FitzHugh-Nagumo system.

eps v_t = eps² v_xx + v (v - 0.1)(1 - v) - w + c and w_t = v/2 - 2w + c, with a pulse at x = 0.
"""

import numpy as np
import sympy as sp
from skfem import Basis, BilinearForm, ElementLineP1, ElementVector, LinearForm, MeshLine
from skfem.helpers import dot

import femrom as fr
from femrom import t, u

first, second = LinearForm(lambda z, _: z[0]), LinearForm(lambda z, _: z[1])


def problem(n=201, steps=400):
    eps, c = fr.Parameter("eps", 0.012, 0.02), fr.Parameter("c", 0.04, 0.06)
    mesh = MeshLine(np.linspace(0, 1, n)).with_boundaries({"left": lambda p: p[0] == 0})
    v, w = u[0], u[1]
    return fr.from_forms(
        Basis(mesh, ElementVector(ElementLineP1(), 2)),
        components=["v", "w"],
        time=fr.TimeGrid(end=8, steps=steps),
        mass=[
            fr.Term(eps, BilinearForm(lambda a, z, _: a[0] * z[0])),
            fr.Term(1, BilinearForm(lambda a, z, _: a[1] * z[1])),
        ],
        operator=[fr.Term(eps**2, BilinearForm(lambda a, z, _: dot(a.grad[0], z.grad[0])))],
        source=[
            fr.Term(v * (v - 0.1) * (1 - v) - w + c, first),
            fr.Term(v / 2 - 2 * w + c, second),
            fr.Term(eps**2 * 50000 * t**3 * sp.exp(-15 * t), first, on="left"),
        ],
        outputs={"v": fr.Probe(0, component=0), "w": fr.Probe(0, component=1)},
    )
