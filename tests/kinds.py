"""One small problem of each kind that the analyses and the commands must work with."""

import warnings
from functools import cache

import numpy as np
import sympy as sp
from skfem import (
    Basis,
    BilinearForm,
    ElementLineP1,
    ElementVector,
    LinearForm,
    MeshLine,
)  # fmt: skip
from skfem.helpers import ddot
from skfem.models import laplace, mass, unit_load

import femrom as fr

ENDS = {"left": lambda p: p[0] == 0, "right": lambda p: p[0] == 1}
MESH = MeshLine(np.linspace(0, 1, 31)).with_boundaries(ENDS)
ROD = Basis(MESH, ElementLineP1())
KAPPA, H = fr.Parameter("kappa", 0.5, 2, scale="log"), fr.Parameter("h", 1, 5)
POWER = fr.Input("power", 0, 10)


def heated(time, power=POWER, conductivity=KAPPA, **more):
    """A rod in kelvin, heated on the left and cooled on the right."""
    return fr.from_forms(
        ROD,
        time=time,
        operator=[fr.Term(conductivity, laplace), fr.Term(H, mass, on="right")],
        source=[fr.Term(power, unit_load, on="left"), fr.Term(300 * H, unit_load, on="right")],
        outputs={"hot": fr.Probe(0), "cold": fr.Probe(1)},
        **more,
    )


def string():
    return fr.from_forms(
        ROD,
        time=fr.TimeGrid(1, 20, theta=0.5),
        inertia=[fr.Term(1, mass)],
        operator=[fr.Term(KAPPA, laplace)],
        dirichlet={"boundary": 0},
        initial=sp.sin(sp.pi * fr.x) ** 3,
        outputs={"middle": fr.Probe(0.5)},
    )


def reaction():
    return fr.from_forms(
        Basis(MESH, ElementVector(ElementLineP1(), 2)),
        components=["fuel", "$ash_{"],
        time=fr.TimeGrid(1, 10),
        operator=[fr.Term(0.05, BilinearForm(lambda a, v, w: ddot(a.grad, v.grad)))],
        source=[fr.Term(H * fr.u[0] * fr.u[1], LinearForm(lambda v, w: v[1] - v[0]))],
        initial=(1, sp.exp(-5 * fr.x**2)),
        outputs={"left": fr.Term(1, LinearForm(lambda v, w: v[0]))},
    )


PROBLEMS = {
    "inputs": lambda: heated(fr.TimeGrid(2, 20), initial="steady"),
    "steady": lambda: heated(None),
    "uneven": lambda: heated(
        fr.TimeGrid.from_times(np.r_[0, np.logspace(-4, 1, 16)]), 5, initial=300
    ),
    "timed": lambda: heated(fr.TimeGrid(2, 20), POWER * (1 + fr.t), initial=300),
    "mapped": lambda: heated(fr.TimeGrid(2, 20), 5, 1, initial=300, mapping=(KAPPA * fr.x,)),
    "inertia": string,
    "components": reaction,
}


def quietly_reduced(problem):
    """These problems are too small to be worth reducing, and the build may say so."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "at rank .* no faster than the full model")
        return fr.reduce(problem, tol=1e-5, training=20, fresh=30)


@cache
def built(kind):
    """The problem of that kind, and its model."""
    problem = PROBLEMS[kind]()
    return problem, quietly_reduced(problem)


@cache
def steady_quotient(low, high):
    """A steady model whose one output is h / k."""
    k, h = fr.Parameter("k", low, high), fr.Parameter("h", 1, 2)
    return quietly_reduced(
        fr.from_matrices(
            time=None,
            operator=[fr.Term(k, np.eye(2))],
            source=[fr.Term(h, np.ones(2))],
            outputs={"y": np.array([1.0, 0])},
        )
    )


def some_values(rom):
    return {name: column[1] for name, column in rom.sample(2, seed=3).items()}
