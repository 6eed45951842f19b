"""A load delivers its energy however it is written, and steps that falsify a solution warn."""

import re

import numpy as np
import pytest
import sympy as sp
from scipy.integrate import quad
from skfem import Basis, ElementLineP1, MeshLine
from skfem.models import laplace, mass, unit_load

import femrom as fr
from femrom import t, u, x

ENDS = {"left": lambda p: p[0] == 0, "right": lambda p: p[0] == 1}
ROD = Basis(MeshLine(np.linspace(0, 1, 11)).with_boundaries(ENDS), ElementLineP1(), intorder=8)
a, h, air = fr.Parameter("a", 0.2, 0.6), fr.Input("h", 0, 3), fr.Input("air", 280, 320)
VALUES = {"a": 0.337, "h": 1.5 + sp.sin(5 * t), "air": 300 + 15 * t}
MEAN = fr.TimeGrid(1, 5, source_theta="mean")
PULSE = sp.Piecewise((1000, (t >= 0.33) & (t < 0.331)), (0, True))  # of area 1
quiet = pytest.mark.filterwarnings("ignore::femrom.FemromWarning")


def heated(*loads, time=MEAN, basis=ROD, **given):
    source = [fr.Term(load, unit_load) for load in loads]
    usual = {"operator": [fr.Term(1, laplace)], "outputs": {"heat": fr.Term(1, unit_load)}}
    return fr.from_forms(basis, time=time, source=source, **usual | given)


def solved(model):
    names = model.parameters.names + model.parameters.input_names
    return model.solve({name: VALUES[name] for name in names})


@pytest.mark.parametrize(
    "load",
    [
        2 * x * (PULSE - 1e-9 * u),
        1e-9 * (1e9 * PULSE - u),
        2 * x * 1e-9 * (1e9 * PULSE - u),
        sp.Piecewise((1000 - 1e-9 * u, (t >= 0.33) & (t < 0.331)), (-1e-9 * u, True)),
        PULSE * (1 - 1e-9 * u),
    ],
)
def test_a_load_that_shares_a_bracket_with_u_delivers_its_energy(load):
    problem = heated(load)
    assert not problem.nonlinear
    assert solved(problem).outputs["heat"][-1] == pytest.approx(1, rel=1e-7)


@quiet
@pytest.mark.parametrize("load", [PULSE * sp.exp(-1e-9 * u), (PULSE / 1000 + 1e-9 * u) ** 2 * 1000])
def test_so_does_one_within_a_nonlinear_term(load):
    assert solved(heated(load)).outputs["heat"][-1] == pytest.approx(1, rel=1e-5)


SPOT = sp.exp(-9 * (x - t) ** 2)
COEFFICIENTS = [1 + sp.sin(9 * t), h, SPOT, sp.exp(-9 * (x - a * t) ** 2), sp.exp(-((x - h) ** 2))]


@quiet
@pytest.mark.parametrize("source_theta", ["mean", 0.25])
@pytest.mark.parametrize("coefficient", COEFFICIENTS, ids=str)
def test_the_surroundings_stay_the_equilibrium(coefficient, source_theta):
    time = fr.TimeGrid(1, 5, source_theta=source_theta)
    linear = heated(300 * coefficient, -coefficient * u, time=time, initial=300)
    radiating = heated(1e-8 * coefficient * (300**4 - u**4), time=time, initial=300)
    assert not linear.nonlinear
    for problem in (linear, radiating):
        assert solved(problem).states == pytest.approx(300, abs=1e-5)


def test_a_coefficient_of_u_takes_its_mean():
    """By hand: (u⁺ − u)/dt = mean(h·air) − mean(h)·u⁺."""
    state, expected = 0.0, [0.0]
    for start in np.arange(5) / 5:
        of_h = quad(lambda s: 1 + np.sin(9 * s), start, start + 0.2)[0]
        of_load = quad(lambda s: (1 + np.sin(9 * s)) * (300 + s), start, start + 0.2)[0]
        expected.append(state := (state + of_load) / (1 + of_h))
    found = solved(heated((1 + sp.sin(9 * t)) * (300 + t - u))).states[:, 3]
    assert found == pytest.approx(expected, rel=1e-9)


@quiet
@pytest.mark.parametrize("coefficient", [h, sp.exp(-((x - h) ** 2)), h * (1 + 1e-3 * u)], ids=str)
def test_an_input_that_multiplies_u_is_reduced_saved_and_retimed(coefficient, tmp_path):
    problem = heated(coefficient * (air - u), a * x, initial=300)
    fr.save(fr.reduce(problem, tol=1e-4, training=16, fresh=0), tmp_path / "model.h5")
    rom, other = fr.load(tmp_path / "model.h5"), fr.TimeGrid(2, 7, source_theta="mean")
    values = VALUES | {"air": 300 + 5 * t}
    for time in (MEAN, other):
        full, reduced = problem.on(time).solve(values), rom.solve(values, time=time)
        errors = problem.norm(full.states - reduced.states)
        assert errors.max() < 0.01 and (problem.nonlinear or (errors <= reduced.bound).all())
    stepper, inputs = rom.stepper({"a": 0.337, "h": 1.5, "air": 300}, other.dt), full.values
    for k in range(1, 8):
        outputs = stepper.step({name: float(inputs[name][k]) for name in ("h", "air")}).outputs
    assert outputs["heat"] == pytest.approx(reduced.outputs["heat"][-1], rel=1e-11)
    plain = heated(coefficient * (air - u), a * x, initial=300, time=fr.TimeGrid(1, 5, 0.5))
    assert plain.on(other).solve(values).states == pytest.approx(full.states, rel=1e-11)


def regrouped(random, products):
    """Sum some products of factors, with common factors taken out of random groups of them."""
    factor = products[0][random.integers(len(products[0]))] if products[0] else None
    sharing = [p for p in products if factor in p and random.random() < 0.8]
    if len(sharing) < 2:
        return sp.Mul(*products[0]) + (regrouped(random, products[1:]) if products[1:] else 0)
    others = [p for p in products if not any(p is q for q in sharing)]
    inner = regrouped(random, [[f for f in p if f != factor] for p in sharing])
    return factor * inner + (regrouped(random, others) if others else 0)


@quiet
@pytest.mark.parametrize("seed", range(12))
def test_regrouping_the_terms_changes_nothing(seed):
    random = np.random.default_rng(seed)
    in_time = [PULSE / 10, sp.sin(9 * t) ** 2, sp.Heaviside(t - a), sp.cos(a * t), air / 300, 1]
    pools = in_time, [x, a, SPOT, 1 + x * t, 1], [1, 1, -u, -u, *[-(u**3)] * (seed % 3 == 0)]
    pools = [[sp.S(pool[i]) for i in random.choice(len(pool), 3)] for pool in pools]
    products = [[pool[random.integers(3)] for pool in pools] for _ in range(6)]
    products = [[factor for factor in product if factor != 1] for product in products]
    time = fr.TimeGrid(1, 5, random.choice([1, 0.5]), ["mean", "mean", 0.25, None][seed % 4])
    apart = heated(*(sp.Mul(*product) for product in products), time=time, initial=1)
    for _ in range(2):
        order = [products[i] for i in random.permutation(6)]
        cut = random.integers(1, 7)
        loads = [regrouped(random, group) for group in (order[:cut], order[cut:]) if group]
        together = heated(*loads, time=time, initial=1)
        assert bool(together.nonlinear) == bool(apart.nonlinear)
        assert solved(together).states == pytest.approx(solved(apart).states, abs=1e-6)


@pytest.mark.parametrize("width", [1e-3, 2e-4, 1e-5])
@pytest.mark.parametrize("is_one_bell", [False, True])
def test_a_short_pulse_times_a_moving_spot_delivers_its_energy(width, is_one_bell):
    exponents = -(((t - 0.3337) / width) ** 2), -(((x - t) / 0.1) ** 2)
    bell = sp.exp(sum(exponents)) if is_one_bell else sp.Mul(*map(sp.exp, exponents))
    fine = Basis(MeshLine(np.linspace(0, 1, 41)), ElementLineP1())
    heat = solved(heated(bell / (0.1 * np.pi * width), basis=fine)).outputs["heat"][-1]
    assert heat == pytest.approx(1, rel=1e-5)


@pytest.mark.parametrize(
    "load, end, steps, exact",
    [
        (sp.Max(30 - 6 * sp.Mod(t, 30), 0), 300, 600, 750),  # ten stops of a brake
        (sp.Max(30 - 12 * sp.Mod(t, 30), 0), 300, 600, 375),
        (sp.Max(30 - 10 * t, 0), 10, 20, 45),
        (sp.Piecewise((1, sp.Mod(t, 10) < 3.2), (0, True)), 100, 100, 32),
    ],
)
def test_samples_that_change_the_energy_of_a_load_warn(load, end, steps, exact):
    with pytest.warns(fr.FemromWarning, match='source_theta="mean"') as caught:
        delivered = solved(heated(load, time=fr.TimeGrid(end, steps))).outputs["heat"][-1]
    said = float(re.search(r"deliver (\d+)%", str(caught[0].message))[1])
    assert said == pytest.approx(100 * delivered / exact, abs=0.6)
    problem = heated(load, time=fr.TimeGrid(end, steps, source_theta="mean"))
    assert solved(problem).outputs["heat"][-1] == pytest.approx(exact)
    heated(load, time=fr.TimeGrid(end, 20 * steps))  # which does not warn


def string(time, **given):
    usual = {"dirichlet": {"boundary": 0}, "initial": sp.sin(sp.pi * x)}
    return heated(time=time, inertia=[fr.Term(1, mass)], **usual | given)


@pytest.mark.parametrize("theta, steps", [(1, 400), (1, 40), (1, 8000), (0.55, 400)])
def test_steps_that_damp_a_wave_away_warn(theta, steps):
    problem = string(fr.TimeGrid(20, steps, theta))
    with pytest.warns(fr.FemromWarning, match="damp the wave.*theta=0.5"):
        solution = problem.solve({})
    assert np.abs(solution.states[-steps // 10 :]).max() < 0.9


def test_a_build_passes_that_warning_on():
    with pytest.warns(fr.FemromWarning, match="damp the wave"):
        fr.reduce(string(fr.TimeGrid(20, 400), initial=a * sp.sin(sp.pi * x)), tol=1e-2, fresh=0)


def test_waves_that_keep_their_energy_or_are_truly_damped_do_not_warn():
    assert string(fr.TimeGrid(20, 400, 0.5)).solve({}).states[-40:].max() > 0.99
    assert string(fr.TimeGrid(20, 400), mass=[fr.Term(6, mass)]).solve({}).states[-1].max() < 1e-9
    slow = string(fr.TimeGrid(2000, 200), initial=0, dirichlet={"left": sp.sin(t / 30), "right": 0})
    assert slow.solve({}).states.max() == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize("end", [40, 4000])
@pytest.mark.parametrize("load", [1e-9 * (300**4 - u**4), 3 * (300 - u)])
def test_long_midpoint_steps_that_overshoot_warn(load, end):
    with pytest.warns(fr.FemromWarning, match="step 1 of 4 .* overshoots.*theta=1"):
        solution = heated(load, time=fr.TimeGrid(end, 4, 0.5), initial=1500).solve({})
    assert solution.states.min() < 0
    for time in (fr.TimeGrid(end, 4), fr.TimeGrid(4, 40, 0.5)):
        assert heated(load, time=time, initial=1500).solve({}).states.min() > 299


@pytest.mark.parametrize("value", [-9999, -3, 9.9e37])
@pytest.mark.parametrize("by, index", [("cell", 7), ("node", 4)])
def test_a_stray_value_of_a_field_is_named(value, by, index):
    values = np.random.default_rng(0).uniform(20, 50, 10 if by == "cell" else 11)
    heated(operator=[fr.Term(fr.Field(values, "k"), laplace)])
    values[index] = value
    with pytest.warns(fr.FemromWarning, match=re.escape(f"'k' is {value:g} at {by} {index}")):
        heated(1, operator=[fr.Term(fr.Field(values, "k"), laplace)])


def test_a_marker_in_initial_values_is_named_but_a_change_of_sign_is_not():
    with pytest.warns(fr.FemromWarning, match="initial value.* -9999 at node 2"):
        heated(initial=fr.Field([300, 301, -9999, *range(302, 310)]))
    mode = fr.Field(np.linspace(-0.001, 1, 10))
    assert len(heated(operator=[fr.Term(1, laplace), fr.Term(a * mode, laplace)]).operator) == 2
