"""Reduced models with Newton's method in their steps."""

import numpy as np
import pytest
import sympy as sp
from helpers import Recorder, errors
from skfem import Basis, BilinearForm, ElementVector, LinearForm
from skfem.helpers import ddot
from skfem.models import laplace, unit_load

import femrom as fr
from benchmarks.outside import designs, heat, nafems, reactions, shapes
from femrom import u
from problems import fitzhugh_nagumo, melting, power_module

a = fr.Parameter("a", 0.5, 2)


@pytest.mark.parametrize(
    "make",
    [
        lambda: heat.furnace_wall(n=21),
        lambda: reactions.exponential_reaction(n=11),
        lambda: melting.problem(n=41, steps=20),
        lambda: fitzhugh_nagumo.problem(n=41, steps=200),
        lambda: power_module.problem(n=7, steps=15),
    ],
    ids=["furnace", "reaction", "melting", "nerve", "module"],
)
def test_the_bound_is_a_few_times_the_error(make):
    problem = make()
    rom, table = fr.reduce(problem, tol=1e-3, training=30, fresh=30), problem.sample(4, seed=6)
    (error, size), sweep = errors(problem, rom, table), rom.sweep(table)
    ratios = problem.time.norm(sweep.bound) / problem.time.norm(error)
    assert rom.stop_reason == "tolerance" and not sweep.certified.any()
    assert (problem.time.norm(error) < 1e-3 * problem.time.norm(size)).all()
    assert ratios.min() >= 1 and np.median(ratios) <= 10


def test_a_sharp_front_with_a_stiff_reaction_stays_stable():
    problem = designs.allen_cahn(n=21, steps=25, end=0.025)
    rom = fr.reduce(problem, tol=1e-2, training=60, fresh=40)
    error, size = errors(problem, rom, problem.sample(4, seed=6))
    assert rom.stop_reason == "tolerance" and not rom.sweep(problem.sample(200, 7)).failed.any()
    assert (problem.time.norm(error) < 1e-2 * problem.time.norm(size)).all()


def rod(theta=1.0, **changes):
    arguments = {
        "time": fr.TimeGrid(1, 12, theta),
        "operator": [fr.Term(fr.curve(u, [0, 0.5, 4], [1, 0.6, 0.3]), laplace)],
        "source": [fr.Term(a - u**3, unit_load)],
        "dirichlet": {"left": a * fr.t / 2},
        "outputs": {"end": fr.Probe(1)},
    }
    return fr.from_forms(shapes.rod(1, 21), **arguments | changes)


@pytest.mark.parametrize("theta", [0.5, 1])
@pytest.mark.parametrize("method", ["two-level", "t-greedy", "pod-greedy"])
def test_every_method_with_files_checkpoints_and_executors(method, theta, tmp_path):
    problem, options = rod(theta), {"method": method, "checkpoint": tmp_path / "c.h5", "fresh": 30}
    built = fr.reduce(problem, tol=1e-3, executor=Recorder(), **options)
    fr.save(built, tmp_path / "model.h5")
    rom, table = fr.load(tmp_path / "model.h5"), problem.sample(20, seed=3)
    assert np.array_equal(rom.sweep(table).bound, built.sweep(table).bound)
    assert rom.sweep(table).outputs["end"][5] == pytest.approx(
        rom.sweep(table)[5].outputs["end"], abs=1e-9
    )
    error, size = errors(problem, rom, problem.sample(3, seed=3))
    assert (problem.time.norm(error) < 1e-3 * problem.time.norm(size)).all()
    assert fr.reduce(problem, tol=1e-2, **options).full_solves >= built.full_solves


def test_the_growth_rate_is_that_of_the_linearised_equation():
    problem = rod(
        operator=[fr.Term(1, laplace)],
        source=[fr.Term(-a * u**3, unit_load)],
        dirichlet=None,
        initial=1,
    )
    rates = fr.reduce(problem).lipschitz({"a": 0.5})
    exact = -3 * 0.5 * problem.solve({"a": 0.5}).states[1:, 0] ** 2
    assert rates == pytest.approx(exact, rel=0.3)
    with pytest.raises(fr.FemromError, match="for explicit nonlinear terms"):
        fr.reduce(problem, lipschitz="nearest")


def test_steady_problems_and_a_steady_start():
    assert fr.reduce(nafems.t2()).solve({}).outputs.popitem()[1] == pytest.approx([927.0], abs=0.05)
    held_by_radiation = rod(
        time=None, dirichlet=None, source=[fr.Term(a * fr.x - u**4 / 4, unit_load)], initial=1
    )
    for problem in (held_by_radiation, rod(initial="steady")):
        error, size = errors(problem, fr.reduce(problem), problem.sample(3, seed=3))
        assert (problem.time.norm(error) < 1e-4 * problem.time.norm(size)).all()


def test_a_trace_component_is_as_accurate_as_the_main_one(tmp_path):
    line, tiny = shapes.rod(1, 31), 1e-9
    problem = fr.from_forms(
        Basis(line.mesh, ElementVector(line.elem, 2)),
        time=fr.TimeGrid(1, 20),
        operator=[fr.Term(0.01 * a, BilinearForm(lambda p, q, _: ddot(p.grad, q.grad)))],
        source=[
            fr.Term(50 - (u[0] - 300) ** 2 / 50, LinearForm(lambda q, _: q[0])),
            fr.Term(-5 * u[1] * sp.exp((u[0] - 350) / 40), LinearForm(lambda q, _: q[1])),
        ],
        initial=(300, tiny * sp.exp(-60 * (fr.x - 0.3) ** 2)),
    )
    for _ in range(2):  # the second time, from the checkpoint
        rom = fr.reduce(problem, tol=1e-4, checkpoint=tmp_path / "c.h5")
        full, reduced = problem.solve({"a": 0.77}).states, rom.solve({"a": 0.77})
        assert abs(full - reduced.states)[:, 1::2].max() < 1e-3 * tiny
        error = problem.time.norm(problem.norm(full - reduced.states))
        assert error <= problem.time.norm(reduced.bound)
        norm = problem.time.norm(problem.norm(reduced.states))
        assert reduced.relative_bound == pytest.approx(problem.time.norm(reduced.bound) / norm)


@pytest.mark.filterwarnings("ignore:.*outside its range")
def test_a_row_without_a_solution_is_flagged_and_the_others_kept():
    problem = rod(
        operator=[fr.Term(1, laplace)],
        source=[fr.Term(a * sp.exp(u) / 3, unit_load)],
        dirichlet={"left": 0},
    )
    rom, column = fr.reduce(problem), np.linspace(0.5, 2, 20)
    with pytest.warns(fr.FemromWarning, match="1 of 20 rows .*row 7.*Newton"):
        sweep = rom.sweep({"a": np.where(np.arange(20) == 7, 60, column)})
    assert np.flatnonzero(sweep.failed).tolist() == [7] and np.isinf(sweep.bound[7]).all()
    sound = rom.sweep({"a": column}).outputs["end"]
    assert sweep.outputs["end"][~sweep.failed] == pytest.approx(sound[~sweep.failed], abs=1e-10)
    with pytest.raises(fr.FemromError, match="Newton.* at step 1 with a=60.*more steps"):
        rom.solve({"a": 60})


def test_leaving_a_curve_warns_once():
    problem = rod(operator=[fr.Term(fr.curve(u, [0, 0.6], [1, 0.6]), laplace)])
    with pytest.warns(fr.FemromWarning, match="leaves the range of a curve") as caught:
        rom = fr.reduce(problem)
    assert len(caught) == 1 and np.isfinite(rom.solve({"a": 0.5}).relative_bound)
    for ask, value in ((rom.solve, 2.0), (rom.sweep, np.linspace(0.5, 2, 40))):
        with pytest.warns(fr.FemromWarning, match="leaves the range of a curve") as caught:
            ask({"a": value})
        assert len(caught) == 1
