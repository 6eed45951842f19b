"""A heat sink of three materials. A chip heats it from below, and air cools its top."""

import numpy as np
import sympy as sp
from skfem import Basis, ElementTetP1, MeshTet
from skfem.models import laplace, mass, unit_load

import femrom as fr
from femrom.storage.gallery import mesh_of

MESH = mesh_of(__file__)  # heat_sink.msh, beside this script or in ../meshes


def problem(refinements=2, steps=100, coarse=None):
    conductivity = fr.Parameter("conductivity", 0.5, 5, scale="log")
    capacity = fr.Parameter("capacity", 0.5, 2)
    biot = fr.Parameter("biot", 0.1, 1, scale="log")
    # Refining tetrahedra keeps the names of subdomains only, so boundaries are named afterwards.
    coarse = coarse or fr.read_mesh(MESH)
    mesh = MeshTet(coarse.p, coarse.t).with_subdomains(coarse.subdomains).refined(refinements)
    mesh = mesh.with_boundaries(
        {"chip": lambda p: np.isclose(p[2], -0.2), "air": lambda p: p[2] > 1e-9}
    )
    return fr.from_forms(
        Basis(mesh, ElementTetP1()),
        time=fr.TimeGrid(end=2.0, steps=steps),
        mass=[fr.Term(1, mass, on=["spreader", "base"]), fr.Term(capacity, mass, on="fins")],
        operator=[
            fr.Term(4, laplace, on="spreader"),
            fr.Term(1, laplace, on="base"),
            fr.Term(conductivity, laplace, on="fins"),
            fr.Term(biot, mass, on="air"),
        ],
        source=[fr.Term(1 + sp.sin(6 * fr.t) / 2, unit_load, on="chip")],
        outputs={
            "chip": fr.Term(1, unit_load, on="chip"),
            "heat_loss": fr.Term(biot, unit_load, on="air"),
            "fin_tip": fr.Probe((0.725, 1.0, 1.25)),
        },
    )
