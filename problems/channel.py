"""Two species in a channel: A enters as measured and turns into B, which a catalyst absorbs."""

from skfem import Basis, BilinearForm, ElementTriP1, ElementVector, LinearForm
from skfem.helpers import ddot, dot

import femrom as fr
from femrom import y
from femrom.storage.gallery import mesh_of

MESH = mesh_of(__file__)  # channel.msh, beside this script or in ../meshes

diffusion = BilinearForm(lambda u, v, w: ddot(u.grad, v.grad))
transport = BilinearForm(lambda u, v, w: dot(u.grad[:, 0], v))
reaction = BilinearForm(lambda u, v, w: u[0] * (v[0] - v[1]))
absorption = BilinearForm(lambda u, v, w: u[1] * v[1])
amount_of_b = LinearForm(lambda v, w: v[1])


def problem(refinements=0, steps=200):
    speed = fr.Parameter("speed", 0.8, 1.2)
    diffusivity = fr.Parameter("diffusivity", 0.03, 0.1, scale="log")
    rate = fr.Parameter("rate", 0.2, 1)
    inflow = fr.Signal([0, 0.5, 1.5, 2, 3, 5], [0, 1, 0.8, 0.2, 0.5, 0.4], name="inflow")
    flow = speed * 4 * y * (1 - y)
    return fr.from_forms(
        Basis(fr.read_mesh(MESH).refined(refinements), ElementVector(ElementTriP1(), 2)),
        time=fr.TimeGrid(end=5.0, steps=steps),
        operator=[
            fr.Term(diffusivity, diffusion),
            fr.Term(flow, transport),
            fr.Term(rate, reaction),
            fr.Term(0.5, absorption, on="catalyst"),
        ],
        dirichlet={"inlet": (inflow, 0)},
        outputs={
            "outflow_of_b": fr.Term(flow, amount_of_b, on="outlet"),
            "a_at_centre": fr.Probe((2.0, 0.5), component=0),
        },
    )
