"""Linear problems with many materials, or with wide ranges."""

import numpy as np
from skfem import Basis, ElementTriP1, ElementVector, LinearForm
from skfem.models import laplace, unit_load
from skfem.models.elasticity import lame_parameters, linear_elasticity

import femrom as fr

from .shapes import in_blocks, rectangle


def four_discs(n=33, steps=100):
    """MORwiki's thermal block: four discs whose conductivities span eight decades."""
    mesh = rectangle(n, n)
    x, y = mesh.p[:, mesh.t].mean(axis=1)
    centres = [(0.3, 0.3), (0.7, 0.3), (0.3, 0.7), (0.7, 0.7)]
    discs = {f"disc{i}": np.hypot(x - a, y - b) < 0.1 for i, (a, b) in enumerate(centres)}
    regions = discs | {"rest": ~np.any(list(discs.values()), axis=0)}
    mesh = mesh.with_subdomains({name: np.flatnonzero(cells) for name, cells in regions.items()})
    return fr.from_forms(
        Basis(mesh, ElementTriP1()),
        time=fr.TimeGrid(end=1, steps=steps),
        operator=[
            fr.Term(1, laplace, on="rest"),
            *(fr.Term(fr.Parameter(name, 1e-6, 1e2, "log"), laplace, on=name) for name in discs),
        ],
        source=[fr.Term(1, unit_load, on="left")],
        dirichlet={"right": 0},
        outputs={"heated_side": fr.Term(1, unit_load, on="left")},
    )


def conductivities(n=25, steps=20, columns=4, rows=3, low=0.1, high=10):
    """Blocks with a conductivity each, heated from below. With `steps=None` it is steady."""
    return fr.from_forms(
        Basis(in_blocks(rectangle(n, n), columns, rows), ElementTriP1()),
        time=fr.TimeGrid(end=1, steps=steps) if steps else None,
        operator=[
            fr.Term(fr.Parameter(f"k{i:02}", low, high, "log"), laplace, on=str(i))
            for i in range(columns * rows)
        ],
        source=[fr.Term(1, unit_load, on="bottom")],
        dirichlet={"top": 0},
        outputs={"heated_side": fr.Term(1, unit_load, on="bottom")},
    )


def elastic_block(n=25):
    """RBniCS's tutorial 2: nine elastic blocks, clamped on the left and pulled on the right."""
    elasticity = linear_elasticity(*lame_parameters(1.0, 0.3))
    pull = LinearForm(lambda v, w: v[0])
    moduli = [*(fr.Parameter(f"E{i}", 1, 100) for i in range(8)), 1]
    mesh = in_blocks(rectangle(n, n), 3, 3).with_boundaries(
        {f"right{i}": lambda p, i=i: (p[0] == 1) & ((3 * p[1]).astype(int) == i) for i in range(3)}
    )
    return fr.from_forms(
        Basis(mesh, ElementVector(ElementTriP1())),
        time=None,
        operator=[fr.Term(modulus, elasticity, on=str(i)) for i, modulus in enumerate(moduli)],
        source=[fr.Term(fr.Parameter(f"f{i}", -1, 1), pull, on=f"right{i}") for i in range(3)],
        dirichlet={"left": 0},
        outputs={"stretch": fr.Term(1, pull, on="right")},
    )
