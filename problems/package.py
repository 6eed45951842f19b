"""A chip package with three heaters, whose powers are inputs: any profiles, chosen after the build.

Three dies lie in a moulding of 24 × 12 × 2 mm, on a board that cools it. The state is in kelvin.
"""

import numpy as np
from skfem import Basis, ElementTetP1, MeshTet
from skfem.models import laplace, mass, unit_load

import femrom as fr

MM, AMBIENT = 1e-3, 300.0
DIES = {"core": 4, "graphics": 12, "memory": 20}  # the middle of each, in mm; they are 4 × 4 mm


def problem(n=25, steps=100):
    cells = 12 * max(round((n - 1) / 12), 1)
    sides = [(24, cells), (12, cells // 2), (2, 2 * max(cells // 12, 1))]
    mesh = MeshTet.init_tensor(*(np.linspace(0, size * MM, count + 1) for size, count in sides))
    x, y, z = mesh.p[:, mesh.t].mean(axis=1) / MM
    dies = {name: (abs(x - at) < 2) & (abs(y - 6) < 2) & (z < 1) for name, at in DIES.items()}
    regions = dies | {"moulding": ~np.any(list(dies.values()), axis=0)}
    mesh = mesh.with_subdomains({name: np.flatnonzero(cells) for name, cells in regions.items()})
    mesh = mesh.with_boundaries({"board": lambda p: p[2] == 0})

    transfer = fr.Parameter("transfer", 1000, 4000, scale="log")  # W/(m² K), to the board
    volume = 4 * 4 * 1 * MM**3
    return fr.from_forms(
        Basis(mesh, ElementTetP1()),
        time=fr.TimeGrid(end=5.0, steps=steps),
        mass=[fr.Term(1.63e6, mass, on=list(DIES)), fr.Term(1.8e6, mass, on="moulding")],
        operator=[
            fr.Term(130, laplace, on=list(DIES)),
            fr.Term(3, laplace, on="moulding"),
            fr.Term(transfer, mass, on="board"),
        ],
        source=[
            *(fr.Term(fr.Input(name, 0, 3) / volume, unit_load, on=name) for name in DIES),  # W
            fr.Term(transfer * AMBIENT, unit_load, on="board"),
        ],
        initial=AMBIENT,
        outputs={f"{name}_mean": fr.Term(1 / volume, unit_load, on=name) for name in DIES},
    )
