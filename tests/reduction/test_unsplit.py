"""Reduced models of data that do not separate, and of shapes, against the exact full model."""

import pickle

import numpy as np
import pytest
import skfem as sk
import sympy as sp
from numpy.testing import assert_allclose, assert_array_equal
from skfem.models import laplace, mass, unit_load

import femrom as fr
from benchmarks.outside.shapes import rectangle, rod
from femrom import t, u, x, y

a, power = fr.Parameter("a", 0.2, 0.8), fr.Input("power", 0, 2)
BELL, STEPS = sp.exp(-20 * (x - a) ** 2), fr.TimeGrid(1, 8)
PLATE = sk.Basis(rectangle(7, 5), sk.ElementTriP1())
drift = sk.BilinearForm(lambda u, v, w: u.grad[0] * v)


def stated(basis=None, **given):
    usual = {
        "time": STEPS,
        "operator": [fr.Term(1, laplace)],
        "source": [fr.Term(1, unit_load)],
        "dirichlet": {"left": 0},
        "outputs": {"sum": fr.Term(1, unit_load)},
    }
    return fr.from_forms(basis or rod(1, 21), **usual | given)


def conducting(*terms):
    return {"operator": [fr.Term(1, laplace), *terms]}


CASES = {
    "source": {"source": [fr.Term(BELL, unit_load)], "time": None},
    "input": {"source": [fr.Term(power * BELL, unit_load)]},
    "mean": {
        "source": [fr.Term(BELL.subs(a, a * t), unit_load)],
        "time": fr.TimeGrid.from_times([0, 0.2, 0.3, 1], source_theta="mean"),
    },
    "initial": {"initial": BELL, "time": fr.TimeGrid(0.1, 8, theta=0.5)},
    "dirichlet": {"basis": PLATE, "dirichlet": {"bottom": BELL}},
    "output": {"outputs": {"seen": fr.Term(BELL, unit_load)}},
    "conductivity": {
        "operator": [fr.Term(1 / (1 + 9 * a * x), laplace)],
        "dirichlet": {"left": 300, "right": 301},
        "initial": 300,
    },
    "robin": {
        "source": [fr.Term(1, unit_load), fr.Term(9 * (300 - u) / (1 + a * x), unit_load)],
        "dirichlet": {},
        "initial": 300,
    },
    "contrast": {
        "operator": [fr.Term(fr.Parameter("k", 1e-6, 1e2, "log") * (1.01 - BELL), laplace)],
        "time": None,
    },
    "capacity": {"mass": [fr.Term(1 + 9 * BELL, mass)]},
    "bells": {
        **conducting(fr.Term(9 * sp.Max(BELL - 1e-9, 0), laplace)),
        "mass": [fr.Term(1, mass), fr.Term(9 * BELL**3, mass)],
    },
    "flow": conducting(fr.Term(sp.sin(9 * a * x), drift), fr.Term(sp.cos(5 * a * x), mass)),
    "inertia": {
        "inertia": [fr.Term(1, mass)],
        "source": [fr.Term(BELL, unit_load)],
        "initial_rate": x * BELL,
        "time": fr.TimeGrid(1, 8, theta=0.5),
    },
    "taper": {"basis": PLATE, "mapping": (x, (1 - a * x) * y)},
}


def check(problem, rom):
    box = problem.parameters
    points = np.vstack([box.corners(), box.draw(6, 5)])
    report = fr.validate(problem, rom, samples=box.table(points))
    assert report.guarantee == ("sampled" if rom._system.remainder else "proved")
    assert (report.errors <= report.bounds).all()
    for name, errors in report.output_errors.items():
        assert (errors <= report.output_bounds[name]).all()
    return report


@pytest.mark.parametrize("case", CASES)
def test_the_bound_holds_and_meets_tol(case):
    problem = stated(**CASES[case])
    rom = fr.reduce(problem, tol=1e-3, training=16, fresh=16)
    assert rom.stop_reason == "tolerance"
    assert check(problem, rom).relative_errors.max() < 1e-3


@pytest.mark.filterwarnings("ignore::femrom.FemromWarning")
@pytest.mark.parametrize("case", ["conductivity", "capacity", "flow", "taper", "source", "initial"])
def test_the_bound_allows_for_a_coarse_interpolation(case, monkeypatch):
    """The spaces hold everything, so all of the error is the interpolation's."""
    monkeypatch.setattr("femrom.reduction.nonaffine.vectors._CHEAP", 0)
    problem = stated(**CASES[case])
    rom = fr.reduce(problem, tol=1e-9, interpolation_tol=1e-2, training=16, fresh=0)
    assert check(problem, rom).errors.max() > 1e-7


def test_sheared_pieces_are_certified_anywhere():
    shear = fr.Parameter("shear", -1, 1)
    problem = stated(PLATE, time=None, mapping=((1 + a) * x, y + shear * abs(x - 0.5)))
    rom = fr.reduce(problem, tol=1e-3, training=16, fresh=16)
    assert rom.stop_reason == "tolerance" and rom._system.remainder is None
    check(problem, rom)
    with pytest.warns(fr.FemromWarning, match="outside its range"):
        full, reduced = (model.solve({"a": 1, "shear": 3}) for model in (problem, rom))
    assert reduced.certified and problem.norm(full.states - reduced.states) <= reduced.bound


def test_files_checkpoints_and_the_ranges(tmp_path):
    problem = stated(**CASES["taper"], source=[fr.Term(BELL, unit_load)])
    options = {"tol": 1e-2, "training": 8, "fresh": 0, "checkpoint": tmp_path / "kept.h5"}
    rom = fr.reduce(pickle.loads(pickle.dumps(problem)), **options)
    check(problem, fr.reduce(problem, **options))
    fr.save(rom, tmp_path / "model.h5")
    loaded = pickle.loads(pickle.dumps(fr.load(tmp_path / "model.h5")))
    before, after = (model.solve({"a": 0.3}) for model in (rom, loaded))
    assert_array_equal(before.bound, after.bound)
    assert_allclose(after.geometry.points[:, 1], PLATE.mesh.p[1] * (1 - 0.3 * PLATE.mesh.p[0]))
    with pytest.warns(fr.FemromWarning, match="outside its range"):
        assert loaded.sweep({"a": [0.3, 0.81]}).guarantee.tolist() == ["sampled", "estimated"]
        assert loaded.solve({"a": 0.81}).guarantee == "estimated"


@pytest.mark.parametrize(
    "mapping", [(x + a * sp.sin(y) / 3, y * (1 + a * x)), (x, y + a * abs(x - 0.5))]
)
def test_a_saved_mapped_model_gives_the_same_bits(mapping, tmp_path):
    rom = fr.reduce(stated(PLATE, mapping=mapping), tol=1e-2, training=8, fresh=0)
    fr.save(rom, tmp_path / "model.h5")
    before, after = (model.solve({"a": 0.37}) for model in (rom, fr.load(tmp_path / "model.h5")))
    assert_array_equal(before.states, after.states)
    assert_array_equal(before.bound, after.bound)


@pytest.mark.parametrize("spaces", ["moving", "fixed"])
def test_a_moving_source_takes_few_points_in_each_step(spaces, tmp_path):
    speed = fr.Parameter("speed", 0.8, 0.9)
    spot = fr.Term(sp.exp(-(((x - speed * t) / 0.04) ** 2)), unit_load)
    problem = stated(rod(1, 101), time=fr.TimeGrid(1, 12), source=[spot])
    rom = fr.reduce(problem, tol=1e-3, training=8, fresh=0, spaces=spaces)
    fr.save(rom, tmp_path / "model.h5")
    assert len(rom._system.terms.source) < 30
    check(problem, fr.load(tmp_path / "model.h5"))


def test_a_nonlinear_problem_from_an_nonaffine_start():
    problem = stated(source=[fr.Term(9 * (u - u**3), unit_load)], initial=sp.tanh(9 * (x - a + 1)))
    rom = fr.reduce(problem, tol=1e-3, training=16, fresh=16)
    assert fr.validate(problem, rom, samples=6).relative_errors.max() < 1e-3


@pytest.mark.parametrize(
    "given, cause",
    [
        (
            {"source": [fr.Term(sp.Heaviside(x - a), unit_load)]},
            "term 0 of source needs more.*tanh",
        ),
        ({**CASES["capacity"], "time": fr.TimeGrid(1e-3, 9, theta=0)}, "needs implicit steps"),
        ({"inertia": [fr.Term(1 + BELL, mass)]}, "with inertia"),
        ({"source": [fr.Term(sp.sqrt(x - a + 0.6), unit_load)]}, "not finite everywhere with a="),
    ],
)
@pytest.mark.filterwarnings("ignore:.*narrower than the cells")
def test_what_cannot_be_reduced_is_named(given, cause):
    problem = stated(**given)
    with pytest.raises(fr.FemromError, match=cause):
        fr.reduce(problem)
