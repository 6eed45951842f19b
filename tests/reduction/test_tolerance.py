"""`tol` means what it says: against what changes, at fresh values of every kind."""

import warnings

import numpy as np
import pytest
import sympy as sp
from helpers import errors, heat
from scipy import sparse
from skfem.models import laplace, mass, unit_load

import femrom as fr
from benchmarks.fresh import failing_shares
from benchmarks.outside import blocks, reactions, shapes
from femrom.expressions.parameters import Box
from femrom.reduction.trials import first_points, fresh_points

k, h = fr.Parameter("k", 0.1, 2, "log"), fr.Parameter("h", 0.5, 5)


def plate(level, kind):
    """A change of about 0.5 K on top of `level`."""
    spot = fr.Term(4 * sp.exp(-20 * ((fr.x - 0.3) ** 2 + fr.y**2)), unit_load)
    cooled = fr.Term(h, mass, on="right"), fr.Term(h * level, unit_load, on="right")
    arguments = {
        "convection": {"operator": [fr.Term(k, laplace), cooled[0]], "source": [spot, cooled[1]]},
        "dirichlet": {"source": [spot], "dirichlet": {"top": level + h / 10 * fr.t}},
        "insulated": {"source": [spot]},
        "cooling": {"initial": level + 0.5, "dirichlet": {"top": level}},
        "bump": {"initial": level + sp.exp(-9 * fr.x**2) / 2},
    }[kind]
    defaults = {"operator": [fr.Term(k, laplace)], "initial": level}
    return fr.from_forms(shapes.square(13), time=fr.TimeGrid(1, 25), **defaults | arguments)


@pytest.mark.parametrize("kind", ["convection", "dirichlet", "insulated", "cooling", "bump"])
def test_kelvin_is_as_accurate_as_the_rise(kind):
    found = []
    for level in (0, 300):
        problem = plate(level, kind)
        rom = fr.reduce(problem, tol=1e-3, fresh=100)
        error, size = errors(problem, rom, problem.sample(6, seed=3))
        found.append(problem.time.norm(error).max())
        assert rom.stop_reason == "tolerance"
    assert 1 / 3 < found[1] / found[0] < 3
    solution = rom.sweep(problem.sample(6, seed=3))[0]
    share = problem.time.norm(solution.bound) / problem.time.norm(size[0])
    assert solution.relative_bound == pytest.approx(share, rel=1e-6)  # of all of the 300 K


def test_a_small_pulse_on_a_large_steady_gradient():
    rod = shapes.rod(1, 41)
    problem = fr.from_forms(
        rod,
        time=fr.TimeGrid(1, 25),
        operator=[fr.Term(k, laplace)],
        source=[fr.Term(sp.exp(-50 * (fr.x - 0.3) ** 2), unit_load)],
        initial=1000 * fr.x,
        dirichlet={"left": 0, "right": 1000},
    )
    rom, values = fr.reduce(problem, tol=1e-3), {"k": 0.37}
    states = problem.solve(values).states
    error, change = (
        problem.norm(states - rom.solve(values).states),
        problem.norm(states - states[0]),
    )
    assert problem.time.norm(error) < 1e-3 * problem.time.norm(change)


def test_a_value_at_which_nothing_happens_does_not_keep_a_build_running():
    power = fr.Parameter("power", 0, 1)
    problem = fr.from_forms(
        shapes.rod(1, 41),
        time=fr.TimeGrid(1, 20),
        operator=[fr.Term(k, laplace)],
        source=[fr.Term(power * fr.x, unit_load)],
        initial=300,
        dirichlet={"left": 300},
    )
    assert fr.reduce(problem).stop_reason == "tolerance"


def test_inner_points_edges_and_corners_of_many_parameters_meet_it():
    problem = blocks.conductivities(n=13, steps=6, low=0.5, high=2)
    rom = fr.reduce(problem, tol=1e-3, max_rank=120)
    assert rom.stop_reason == "tolerance" and max(failing_shares(rom).values()) < 0.01


def test_a_tighter_tolerance_never_gives_a_worse_model():
    grid = fr.fd.Grid(0, 1, 60)
    wide = fr.Parameter("nu", 1e-3, 1, "log")
    problem = heat(60, operator=[fr.Term(-wide, grid.d2())])
    table, found = problem.sample(6, seed=5), []
    loose = fr.reduce(problem, tol=1e-11, training=12)
    with pytest.warns(fr.FemromWarning, match="short of tol=1e-15"):
        tight = fr.reduce(problem, tol=1e-15, training=12)
    for rom in (loose, tight):
        with warnings.catch_warnings(action="ignore", category=fr.FemromWarning):
            found.append(errors(problem, rom, table)[0].max())
    assert found[1] <= found[0] < 1e-11


def test_an_answer_far_over_it_warns_once():
    narrow = {"nu": np.linspace(0.4, 0.5, 9), "wind": 0.0}
    rom = fr.reduce(heat(), tol=1e-6, training=narrow, fresh=0)
    rom.solve({"nu": 0.43, "wind": 0})
    for ask in (rom.solve, rom.sweep):
        with pytest.warns(fr.FemromWarning, match="over ten times") as caught:
            ask({"nu": 0.05, "wind": 1.0})
        assert len(caught) == 1


def test_no_finite_bound_is_said_at_the_start():
    grid, c = fr.fd.Grid(0, 1, 60), fr.Parameter("c", 0.8, 1.2)
    eye, bump = sparse.eye_array(58), np.exp(-100 * (grid.x - 0.5) ** 2)
    problem = fr.from_matrices(
        time=fr.TimeGrid(1, 40, 0.5),
        operator=[
            fr.Term(-1, sparse.block_array([[None, eye], [0 * eye, None]])),
            fr.Term(-(c**2), sparse.block_array([[None, 0 * eye], [grid.d2(), None]])),
        ],
        initial=np.append(bump, 0 * bump),
    )
    # Warnings are errors here, so this ends the build before its first solve.
    with pytest.raises(fr.FemromWarning, match="at every parameter value.*inertia="):
        fr.reduce(problem, executor=None)


def test_checks_of_an_ignition_use_every_step_and_their_solves_count():
    problem = reactions.ignition(n=41)
    rom, table = fr.reduce(problem), problem.sample(12, seed=4)
    error, bound = errors(problem, rom, table)[0], rom.sweep(table).bound
    assert (error[:, -1] <= bound[:, -1]).all() and (error > bound).mean() < 0.01
    assert rom.history[-1].full_solves == rom.full_solves


@pytest.mark.parametrize("count", [1, 2, 5, 12])
def test_the_first_fresh_values_cover_every_range(count):
    box = Box([fr.Parameter(f"p{i}", 0, 1).range for i in range(count)])
    inner = first_points(box, fresh_points(box, 700, [0]))[:140]
    for column in inner.T:
        assert np.histogram(column, bins=4, range=(0, 1))[0].min() > 15
