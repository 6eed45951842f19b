"""Inputs that are chosen after the build: other spans, the stepper and the state-space form."""

import tracemalloc
import warnings

import numpy as np
import pytest
import sympy as sp
from scipy import signal
from skfem.models import laplace, mass, unit_load

import femrom as fr
from benchmarks.inputs import unseen_signals
from benchmarks.outside import nafems, rail, shapes, waves
from femrom.online.run import long_runs
from problems import cantilever

k, power, wall = (
    fr.Parameter("k", 0.02, 0.2, "log"),
    fr.Input("power", 0, 5),
    fr.Input("wall", 290, 310),
)


def bar(theta=1.0, **changes):
    arguments = {
        "time": fr.TimeGrid(1, 30, theta),
        "operator": [fr.Term(k, laplace), fr.Term(0.3, mass, on="right")],
        "source": [
            fr.Term(power * sp.exp(-30 * (fr.x - 0.6) ** 2), unit_load),
            fr.Term(90, unit_load, on="right"),
        ],
        "dirichlet": {"left": wall},
        "initial": 300,
        "outputs": {"end": [fr.Probe(1), -273.15], "mean": fr.Term(1, unit_load)},
    }
    return fr.from_forms(shapes.rod(1, 61), **arguments | changes)


KINDS = {
    "plain": bar,
    "midpoint": lambda: bar(0.5),
    "steady start": lambda: bar(initial="steady"),
    "nonlinear": lambda: bar(
        operator=[fr.Term(k * (fr.u / 300) ** 2, laplace), fr.Term(0.3, mass, on="right")]
    ),
}


@pytest.fixture(scope="module")
def models():
    built = {}

    def of(kind):
        if kind not in built:
            built[kind] = KINDS[kind](), fr.reduce(KINDS[kind](), tol=1e-3, fresh=60, training=40)
        return built[kind]

    return of


def drives(count, seed=0):
    random = np.random.default_rng(seed)
    return {"power": random.uniform(0, 5, count), "wall": random.uniform(290, 310, count)}


@pytest.mark.parametrize("name", ["step", "pulses", "chirp", "noise"])
def test_unseen_signals_over_ten_times_the_span(models, name):
    (problem, rom), time = models("plain"), fr.TimeGrid(10, 300)
    shape = unseen_signals(301)[name]
    values = {"k": 0.031, "power": 5 * shape, "wall": 300 + 10 * shape[::-1]}
    full, reduced = problem.on(time).solve(values).states, rom.solve(values, time=time)
    assert reduced.certified and (problem.norm(full - reduced.states) <= reduced.bound).all()
    assert time.norm(reduced.bound) <= 3e-3 * time.norm(problem.norm(full - 300))


@pytest.mark.parametrize("kind", KINDS)
def test_the_stepper_and_a_run_in_parts_agree_with_solve(models, kind, monkeypatch, tmp_path):
    fr.save(models(kind)[1], tmp_path / "model.h5")
    rom, inputs = fr.load(tmp_path / "model.h5"), drives(41)
    time = fr.TimeGrid(0.8, 40, rom.time.theta)
    whole = rom.solve({"k": 0.05} | inputs, time=time)
    stepper = rom.stepper({"k": 0.05} | {name: series[0] for name, series in inputs.items()}, 0.02)
    for i in range(1, 41):
        outputs, bounds = stepper.step({name: series[i] for name, series in inputs.items()})
        assert outputs["end"] == pytest.approx(whole.outputs["end"][i], abs=1e-8)
        assert bounds["end"] == pytest.approx(whole.output_bounds["end"][i], rel=1e-3)
    assert stepper.state() == pytest.approx(whole.state(-1)) and stepper.time == pytest.approx(0.8)

    monkeypatch.setattr(long_runs, "_PART_STEPS", 7)
    in_parts = rom.sweep({"k": [0.05] * 5} | inputs, time=time)
    assert in_parts.outputs["end"][4] == pytest.approx(whole.outputs["end"], abs=1e-8)
    assert in_parts.bound[4] == pytest.approx(whole.bound, rel=1e-3)
    assert in_parts.estimate[4] == pytest.approx(whole.estimate, rel=1e-2, abs=1e-8)
    assert in_parts[4].state(17) == pytest.approx(whole.state(17))


def test_a_long_run_takes_memory_for_its_inputs_and_results_only(models):
    def peak(steps):
        values, time = {"k": 0.05} | drives(steps + 1), fr.TimeGrid(steps / 30, steps)
        tracemalloc.start()
        assert rom.solve(values, time=time).certified
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    rom = models("plain")[1]
    assert peak(150_000) - peak(50_000) < 100_000 * 8 * 16


@pytest.mark.parametrize(
    "kind, method",
    [("plain", "backward_diff"), ("midpoint", "bilinear"), ("steady start", "backward_diff")],
)
def test_the_state_space_form_stepped_by_scipy(models, kind, method):
    (problem, rom), inputs = models(kind), drives(31)
    inputs["wall"][0] = 300
    with pytest.warns(fr.FemromWarning, match="X0=system.initial_state"):
        system = rom.state_space({"k": 0.05} | {name: series[0] for name, series in inputs.items()})
    u, theta, dt = np.transpose([inputs["power"], inputs["wall"]]), rom.time.theta, rom.time.dt
    discrete = system.to_discrete(dt, method)
    # SciPy's discrete state is (I − θ dt A) x − θ dt B u.
    start = system.initial_state - theta * dt * (system.A @ system.initial_state + system.B @ u[0])
    found = signal.dlsim(discrete, u, x0=start)[1]
    full, reduced = problem.solve({"k": 0.05} | inputs), rom.solve({"k": 0.05} | inputs)
    for name, series in zip(rom.output_names, found.T, strict=True):
        assert series == pytest.approx(reduced.outputs[name], abs=1e-8)
        assert (abs(series - full.outputs[name])[1:] <= reduced.output_bounds[name][1:]).all()


@pytest.mark.parametrize("kind", ["plain", "steady start"])
def test_the_state_space_form_about_the_steady_state(models, kind):
    rom, values = models(kind)[1], {"k": 0.05, "power": 2, "wall": 305}
    system = rom.state_space(values, about="steady")
    assert (system.input_names, system.output_names) == (["power", "wall"], ["end", "mean"])
    assert system.input_offsets.tolist() == [2, 305]

    def settled(**changes):
        outputs = bar(time=None).solve(values | changes).outputs
        return np.array([outputs[name][0] for name in system.output_names])

    gains = np.transpose([settled(power=3) - settled(), settled(wall=306) - settled()])
    assert system.output_offsets == pytest.approx(settled(), abs=1e-2)
    assert system.D - system.C @ np.linalg.solve(system.A, system.B) == pytest.approx(gains, 1e-2)
    assert np.linalg.eigvals(system.A).real.max() < -0.1
    assert (abs(system.initial_state).max() < 1e-8) == (kind == "steady start")

    with pytest.warns(fr.FemromWarning, match="about='steady'"):
        plain = rom.state_space(values)
    u, times = np.transpose(list(drives(31).values())), rom.time.times
    changes = signal.lsim(system, u - system.input_offsets, times, X0=system.initial_state)[1]
    expected = signal.lsim(plain, u, times, X0=plain.initial_state)[1]
    assert changes + system.output_offsets == pytest.approx(expected, abs=1e-7)


def test_an_insulated_body_is_steady_only_without_a_load():
    leak = fr.Parameter("leak", 0, 1e-5)
    problem = bar(
        operator=[fr.Term(0.1, laplace), fr.Term(leak, mass)],
        source=[fr.Term(power, unit_load, on="left")],
        dirichlet=None,
        initial=300 + 10 * fr.x,
    )
    rom = fr.reduce(problem, tol=1e-4, training=10, fresh=0)
    offsets = rom.state_space({"leak": 0}, about="steady").output_offsets
    assert offsets == pytest.approx([305 - 273.15, 305], abs=1e-3)
    with pytest.raises(fr.FemromError, match="no steady state"):
        rom.state_space({"leak": 0, "power": 1}, about="steady")
    with pytest.warns(fr.FemromWarning, match=r"settles over a time of 1e\+05"):
        rom.state_space({"leak": 1e-5}, about="steady")
    with pytest.raises(fr.FemromError, match="Did you mean 'steady'"):
        rom.state_space({"leak": 0}, about="Steady")


def test_a_system_of_matrices_keeps_its_transfer_function():
    (e, a, b, c), rom = rail.matrices(11), fr.reduce(rail.rail(11, 30), tol=1e-4, fresh=50)
    system = rom.state_space({})
    assert system.B.shape[1] == 7 and not system.initial_state.any()
    for s in (0, 1e-3j):
        exact = c @ np.linalg.solve((s * e - a).toarray(), b)
        found = (
            system.C @ np.linalg.solve(s * np.eye(len(system.A)) - system.A, system.B) + system.D
        )
        assert found == pytest.approx(exact, abs=1e-4 * abs(exact).max())


def test_a_step_response_over_eight_decades_is_certified():
    times = np.append(0, np.geomspace(1e-5, 1e3, 60))
    problem = bar(
        time=fr.TimeGrid.from_times(times),
        source=[fr.Term(90, unit_load, on="right")],
        dirichlet={"left": 310},
    )
    rom, basis = fr.reduce(problem), shapes.rod(1, 61)
    m, a = mass.assemble(basis).toarray(), 0.07 * laplace.assemble(basis).toarray()
    a[-1, -1] += 0.3
    states = [np.full(61, 300.0)]
    for dt in np.diff(times):
        matrix, rhs = m + dt * a, m @ states[-1] + dt * 90 * np.eye(61)[-1]
        matrix[0], rhs[0] = np.eye(61)[0], 310
        states.append(np.linalg.solve(matrix, rhs))
    solution = rom.solve({"k": 0.07})
    assert rom.stop_reason == "tolerance" and solution.certified
    assert (problem.norm(states - solution.states) <= solution.bound).all()


@pytest.mark.filterwarnings("ignore:.*stopped on the estimate")
@pytest.mark.parametrize("make", [lambda: waves.wave(61, 60), lambda: cantilever.problem(1, 50)])
def test_waves_reduce_with_their_rates(make, tmp_path):
    problem = make()
    fr.save(fr.reduce(problem), tmp_path / "model.h5")
    rom = fr.load(tmp_path / "model.h5")
    reduced = rom.sweep(rom.sample(1, seed=3))[0]
    full = problem.solve(reduced.values)
    error, size = (
        problem.norm(full.states - reduced.states),
        problem.time.norm(problem.norm(full.states)),
    )
    assert (
        reduced.certified
        and (error <= reduced.bound).all()
        and problem.time.norm(error) < 1e-4 * size
    )
    assert reduced.relative_bound == pytest.approx(
        problem.time.norm(reduced.bound) / size, rel=1e-3
    )
    assert reduced.rates == pytest.approx(full.rates, abs=1e-2 * abs(full.rates).max())


def test_a_steady_model_keeps_a_time_axis_of_length_one():
    solution = fr.reduce(nafems.t4()).solve({})
    assert solution.certified and solution.states.shape[0] == solution.bound.shape[0] == 1
    assert next(iter(solution.outputs.values())) == pytest.approx([18.25], abs=0.01)
    assert "steady" in repr(solution)
    insulated = fr.from_forms(
        shapes.rod(1, 9), time=None, operator=[fr.Term(k, laplace)], source=[fr.Term(1, unit_load)]
    )
    with pytest.raises(fr.FemromError, match="singular.*Dirichlet"):
        fr.reduce(insulated)


def test_what_cannot_be_asked_says_why(models):
    rom, values = models("plain")[1], {"k": 0.05, "power": 1.0, "wall": 300.0}
    timed = fr.reduce(bar(source=[fr.Term(power * fr.t, unit_load)]), tol=1e-1, fresh=0)
    moving = fr.reduce(bar(), tol=0, max_rank=4, spaces="moving", fresh=0)
    cases = {
        "source.*depends on t": lambda: timed.solve(values, time=fr.TimeGrid(2, 9)),
        "spaces='fixed'": lambda: moving.stepper({"k": 0.05}),
        "theta=1.0": lambda: rom.solve(values, time=fr.TimeGrid(2, 9, 0.5)),
        "no value for the input 'wall'": lambda: rom.stepper({"k": 0.05}).step({"power": 1}),
        "Did you mean 'power'": lambda: rom.stepper(values).step({"powr": 1}),
        "'power' is nan": lambda: rom.stepper(values).step({"power": np.nan}),
        "'power'.* 10": lambda: rom.solve(values | {"power": np.ones(31)}, time=fr.TimeGrid(2, 9)),
        "nonlinear. Use rom.stepper": lambda: models("nonlinear")[1].state_space({"k": 0.05}),
    }
    for cause, call in cases.items():
        with pytest.raises(fr.FemromError, match=cause):
            call()
    squared = fr.reduce(bar(source=[fr.Term(power**2, unit_load)]), tol=1e-1, fresh=0)
    with pytest.raises(fr.FemromError, match="not linear in its inputs"):
        squared.state_space({"k": 0.05})
    with pytest.warns(fr.FemromWarning, match="'power' is outside its range"):
        rom.stepper(values).step({"power": 9.0})


def test_a_string_that_is_released_from_rest_under_its_input():
    force, time = fr.Input("force", -1, 1), fr.TimeGrid(1, 40, 0.5)
    problem = fr.from_forms(
        shapes.rod(1, 17),
        time=time,
        initial="steady",
        inertia=[fr.Term(1, mass)],
        operator=[fr.Term(fr.Parameter("k", 0.5, 2), laplace)],
        source=[fr.Term(force * fr.x, unit_load)],
        dirichlet={"left": 0, "right": 0.1},
        outputs={"middle": fr.Probe(0.5)},
    )
    with warnings.catch_warnings(action="ignore", category=fr.FemromWarning):
        rom = fr.reduce(problem, tol=1e-3)
        system = rom.state_space({"k": 1, "force": 1})
    values = {"k": 1, "force": np.cos(5 * time.times)}
    exact, solution = problem.solve(values).outputs["middle"], rom.solve(values)
    assert (abs(solution.outputs["middle"] - exact) <= solution.output_bounds["middle"]).all()
    assert solution.certified and solution.relative_bound < 1e-2
    assert np.isclose((system.C @ system.initial_state + system.D @ [1])[0], exact[0], rtol=1e-3)
