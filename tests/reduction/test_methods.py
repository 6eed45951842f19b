import numpy as np
import pytest
import sympy as sp
from helpers import Recorder, errors, heat, relative_errors
from skfem import Basis, BilinearForm, ElementLineP1, MeshLine
from skfem.models import laplace, mass, unit_load

import femrom as fr
from problems import advection, advection_diffusion, burgers, rank_deficient

METHODS = ["two-level", "t-greedy", "pod-greedy"]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("theta", [0.5, 1])
def test_the_tolerance_holds_on_training_and_fresh_values(method, theta):
    problem = heat(theta=theta)
    rom = fr.reduce(problem, tol=1e-4, method=method, training=3)
    assert rom.stop_reason == "tolerance" and rom.unseen_bound <= 1e-4
    assert rom.sweep(problem.sample(3)).relative_bound.max() <= 1e-4
    assert np.quantile(rom.sweep(problem.sample(500, seed=7)).relative_bound, 0.97) <= 1e-4
    assert rom.history[-1].rank == rom.rank and rom.history[-1].full_solves == rom.full_solves


@pytest.mark.parametrize("time_norm", ["l2", "max", "final"])
@pytest.mark.parametrize("method", METHODS)
def test_absolute_bounds_in_each_norm(time_norm, method):
    problem = heat(initial=np.full(38, 1e6))
    rom = fr.reduce(problem, tol=10, relative=False, time_norm=time_norm, method=method, modes=2)
    bound = rom.sweep(problem.sample(100)).bound
    measured = {
        "l2": np.sqrt(np.trapezoid(bound**2, problem.time.times)),
        "max": bound.max(axis=1),
        "final": bound[:, -1],
    }
    assert 0.01 < measured[time_norm].max() <= 10


def test_t_greedy_reproduces_its_trajectories():
    problem = advection_diffusion.problem(n=15, steps=60)
    rom = fr.reduce(problem, tol=1e-4, method="t-greedy")
    selected = [values for entry in rom.history for values in entry.selected]
    table = {name: [values[name] for values in selected] for name in selected[0]}
    error, size = errors(problem, rom, table)
    assert len(selected) == rom.rank == rom.full_solves
    assert (error <= 1e-12 * size).all()
    assert (rom.sweep(table).bound >= error).all()


def test_pod_greedy_solves_a_repeated_choice_once():
    executor = Recorder()
    rom = fr.reduce(heat(), tol=0, max_rank=14, method="pod-greedy", executor=executor)
    assert sum(len(entry.selected) for entry in rom.history) == rom.rank == 14
    assert len(set(executor.points)) == len(executor.points) == rom.full_solves < 14
    several = fr.reduce(heat(), tol=0, max_rank=7, method="pod-greedy", modes=3)
    assert [entry.rank for entry in several.history] == [3, 6, 7]


@pytest.mark.parametrize("problem", [advection_diffusion.problem, burgers.problem])
def test_two_level_needs_few_solves(problem):
    rom = fr.reduce(problem(), tol=1e-8)
    assert rom.stop_reason == "tolerance" and rom.full_solves <= 6 and rom.rank <= 15


@pytest.mark.filterwarnings("ignore:.*stagnation")
def test_error_keeps_falling_where_the_rank_saturates():
    problem = rank_deficient.problem()
    table, found = problem.sample(3, seed=5), []
    for method, rank in [("t-greedy", 4), ("t-greedy", 7), ("t-greedy", 16), ("two-level", 16)]:
        rom = fr.reduce(problem, tol=0, max_rank=rank, method=method, training=40, fresh=0)
        found.append(relative_errors(problem, rom, table).max())
    assert found[0] < 1e-4 and found[1] < found[0] / 30 and max(found[2:]) < 1e-12
    assert rom.ranks[0] == 1 and rom.ranks[-1] < rom.rank


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    "options, reason, words",
    [
        ({"max_rank": 2}, "max_rank", "Raise max_rank"),
        ({"tol": 1e-17, "training": 50}, "stagnation", "stagnation"),
        ({"tol": 0, "training": 1}, "training_exhausted", "Give more"),
    ],
)
def test_stopping_short_warns(method, options, reason, words):
    with pytest.warns(fr.FemromWarning, match=words):
        rom = fr.reduce(heat(n=14, steps=8), method=method, **options)
    assert rom.stop_reason == reason


def test_windows_keep_frames_narrow():
    problem = advection.problem(advection.discontinuous, n=401, steps=240)
    rom = fr.reduce(problem, tol=1e-3, max_frame=30)
    assert len(rom.windows) > 1 and rom.stop_reason == "tolerance"
    assert max(len(window.frame) for window in rom._system.windows) < len(
        fr.reduce(problem, tol=1e-3)._system.windows[0].frame
    )
    table = problem.sample(4, seed=3)
    assert (errors(problem, rom, table)[0] <= rom.sweep(table).bound).all()


def rod(operator, **more):
    mesh = MeshLine(np.linspace(0, 1, 201)).with_boundaries({"right": lambda p: p[0] == 1})
    return fr.from_forms(
        Basis(mesh, ElementLineP1()),
        time=fr.TimeGrid(2, 50),
        operator=operator,
        source=[fr.Term(sp.cos(3 * fr.t), unit_load, on="right")],
        initial=sp.sin(4 * fr.x),
        **more,
    )


k, v = fr.Parameter("k", 0.2, 2, "log"), fr.Parameter("v", 0, 1)
flow = BilinearForm(lambda u, test, w: u.grad[0] * test)


@pytest.mark.parametrize(
    "make",
    [
        lambda: rod([fr.Term(k, laplace)]),
        lambda: rod([fr.Term(k, laplace), fr.Term(v / 2, flow)]),
        lambda: rod([fr.Term(1, laplace), fr.Term(k, flow), fr.Term(k / 50, laplace)]),
        lambda: rod([fr.Term(k, laplace), fr.Term(v - 0.5, mass)]),
        lambda: rod([fr.Term(k, laplace)], mass=[fr.Term(1 + 3 * v * fr.x, mass)]),
    ],
    ids=["insulated", "free inflow", "inflow within a stiff term", "growth", "parametric mass"],
)
def test_bounds_stay_useful(make):
    problem = make()
    rom, table = fr.reduce(problem, tol=1e-4, spaces="moving"), problem.sample(8, seed=3)
    error, sweep = errors(problem, rom, table)[0], rom.sweep(table)
    assert rom.stop_reason == "tolerance" and sweep.certified.all()
    assert (error <= sweep.bound).all()
    assert np.median(problem.time.norm(sweep.bound) / problem.time.norm(error)) < 30


@pytest.mark.parametrize("method", METHODS)
def test_degenerate_problems(method):
    grid = fr.fd.Grid(0, 1, 40)
    still = heat(initial=None, source=())
    rom = fr.reduce(still, method=method)
    assert rom.rank == 0 and not rom.solve({"nu": 0.1, "wind": 0}).states.any()
    plain = heat(operator=[fr.Term(-0.1, grid.d2())])
    assert fr.reduce(plain, method=method).solve({}).relative_bound < 1e-4
    gain = fr.Parameter("gain", -1, 1)
    odd = heat(initial=[fr.Term(gain, grid.x)], source=(), operator=[fr.Term(-1, grid.d2())])
    rom = fr.reduce(odd, method=method, training={"gain": [-1, 0, 1]})
    assert rom.solve({"gain": 0.3}).relative_bound < 1e-4


def test_no_finite_bound_without_its_assumptions():
    rate = fr.Parameter("rate", 20, 30)
    problem = fr.from_matrices(
        time=fr.TimeGrid(1, 10), operator=[fr.Term(-rate, np.diag([1, 2.0, 3]))], initial=[1, 1, 1]
    )
    with pytest.warns(fr.FemromWarning, match="take more steps"):
        rom = fr.reduce(problem)
        assert not rom.solve({"rate": 25}).certified


def test_progress_shows_rank_and_bound(capsys):
    rom = fr.reduce(heat(), progress=True)
    assert f"rank {rom.rank}, bound" in capsys.readouterr().err


@pytest.mark.parametrize(
    "options, cause",
    [
        ({"method": "tgreedy"}, "Did you mean 't-greedy'"),
        ({"tol": -1}, "tol must be"),
        ({"max_rank": 0}, "max_rank must be"),
        ({"training": {"nu": [], "wind": []}}, "training must be"),
        ({"executor": 4}, "Dask Client"),
        ({"training": 10**12}, r"at least .* GB .* Lower training"),
        ({"memory": 1e5}, "GB is available"),
    ],
)
def test_bad_options(options, cause):
    with pytest.raises(fr.FemromError, match=cause):
        fr.reduce(heat(), **options)
