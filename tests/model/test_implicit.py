"""Implicit nonlinear steps, on problems with known answers."""

import numpy as np
import pytest
import sympy as sp
from scipy.integrate import quad, solve_ivp
from scipy.optimize import brentq, fsolve
from skfem import Basis, ElementLineP2
from skfem.models import laplace, mass, unit_load

import femrom as fr
from benchmarks.outside import heat, nafems, reactions
from benchmarks.outside.shapes import rod
from femrom import t, u, ux, x
from problems import melting

k = fr.Parameter("k", 0.5, 2)
ONE = np.ones((1, 1))


def on_rod(n=21, **changes):
    arguments = {"time": fr.TimeGrid(1, 10), "operator": [fr.Term(1, laplace)]}
    return fr.from_forms(rod(1, n), **arguments | changes)


def test_the_furnace_wall_rises_steadily_at_a_long_step():
    face = heat.furnace_wall().solve({"emissivity": 0.9, "furnace": 1300}).outputs["face"]
    assert face[-1] == pytest.approx(1285, abs=2) and (np.diff(face) > 0).all()


def test_nafems_t2():
    assert nafems.t2().solve({}).outputs["T"] == pytest.approx([927.0], abs=0.05)


def test_the_exponential_reaction_at_a_long_step():
    coarse, fine = (
        reactions.exponential_reaction(9, steps).solve({"a": 10, "b": 10}).outputs["peak"]
        for steps in (25, 200)
    )
    assert coarse == pytest.approx(fine[::8], abs=0.05 * np.abs(fine).max())
    steady = reactions.exponential_reaction(9, None).solve({"a": 10, "b": 10}).outputs["peak"]
    assert steady == pytest.approx([fine[50]], rel=0.01)


@pytest.mark.parametrize("width, steps", [(0.2, 100), (0.01, 25)])
def test_melting_takes_up_neumanns_heat(width, steps):
    states = (
        melting.problem(width=width, steps=steps).solve({"rise": 20}).states[-1]
        - melting.MELTING_POINT
    )
    places = np.linspace(0, 0.05, 20_001)
    rise = np.interp(places, places[::100], states)
    molten = np.clip(rise / width, 0, 1)
    taken = np.trapezoid(melting.CAPACITY * rise + melting.LATENT_HEAT * molten, places)
    assert (np.trapezoid(molten, places), taken) == pytest.approx(heat.neumann(20, 3600), rel=0.02)


PEAK = (u - 273.15) / 0.05
CAPACITIES = [
    2 + sp.Piecewise((1e3 * k, (u > 273.15) & (u < 273.25)), (0, True)),
    2 + k * 1e3 * (sp.Heaviside(u - 272 - k) - sp.Heaviside(u - 272.1 - k)),
    fr.curve(u, [200, 273.1, 273.15, 273.2, 400], [2, 2, 2e3, 4, 4]),
    fr.curve(u, [200, 273.15, 400], [1, 2, 1]) * fr.curve(u, [200, 274, 400], [k.high, 9, 3]) * k,
    2 + 1e3 * sp.exp(-((PEAK / k) ** 2)),
    2 + 1e3 * sp.exp(-(PEAK**2)),
    2 + 1e3 / sp.cosh((u - 272 - k) / 0.05) ** 2,
    k * (u / 300) ** 3 + 1e5 / u**2 + sp.sqrt(u) / 10,
    3 * (u / 300) ** k,
]


@pytest.mark.parametrize("capacity", CAPACITIES)
@pytest.mark.parametrize("theta", [0.5, 1])
def test_one_step_over_a_latent_heat_conserves_energy(capacity, theta):
    problem = on_rod(
        3,
        time=fr.TimeGrid(2, 2, theta),
        mass=[fr.Term(capacity, mass)],
        operator=[fr.Term(k, laplace)],
        source=[fr.Term(90, unit_load)],
        initial=270,
    )
    end = problem.solve({"k": 1.15}).states[-1, 0]
    function = fr.expressions.translate.tree(capacity, [u])
    marks = [273.0, 273.1, 273.15, 273.2, 273.25, 273.5, 274]
    stored = quad(lambda s: function({"k": 1.15}, 0, [s]), 270, end, points=marks, limit=200)[0]
    assert stored == pytest.approx(180, rel=1e-9)
    assert problem.mass_at(np.array([1.15])).sum() < 20


def test_a_melting_front_conserves_energy():
    basis, latent = rod(0.05, 101), sp.Piecewise((1.67e9, (u >= 273) & (u < 273.2)), (0, True))
    problem = fr.from_forms(
        basis,
        time=fr.TimeGrid(3600, 20),
        mass=[fr.Term(4.2e6, mass), fr.Term(latent, mass)],
        operator=[fr.Term(0.6, laplace)],
        source=[fr.Term(2000, unit_load, on="left")],
        initial=273,
    )
    rise = np.asarray(basis.interpolate(problem.solve({}).states[-1])) - 273
    stored = (basis.dx * (4.2e6 * rise + 1.67e9 * np.clip(rise, 0, 0.2))).sum()
    assert stored == pytest.approx(2000 * 3600, rel=1e-10)
    assert problem.mass_at(np.empty(0)).sum() == pytest.approx(4.2e6 * 0.05)


@pytest.mark.parametrize("theta, order", [(1, 1), (0.5, 2)])
def test_order_on_a_manufactured_solution(theta, order):
    exact, line = 1 + x**2 * sp.sin(2 * t), rod(1, 5)
    capacity, conductivity, reaction = 1 + u**2, 1 + u + t, u**2 * ux
    at = {u: exact, ux: exact.diff(x)}
    flux = conductivity.subs(at) * exact.diff(x)
    load = capacity.subs(at) * exact.diff(t) - flux.diff(x) + reaction.subs(at)
    basis = Basis(line.mesh, ElementLineP2(), intorder=10)

    def error(steps):
        problem = fr.from_forms(
            basis,
            time=fr.TimeGrid(1, steps, theta),
            mass=[fr.Term(capacity, mass)],
            operator=[fr.Term(conductivity, laplace)],
            source=[fr.Term(sp.expand(load) - reaction, unit_load)],
            dirichlet={"boundary": exact},
            initial=exact,
        )
        return problem.norm(problem.solve({}).states[-1] - 1 - basis.doflocs[0] ** 2 * np.sin(2))

    assert np.log2(error(32) / error(64)) == pytest.approx(order, abs=0.1)


@pytest.mark.parametrize(
    "conductivity, ends",
    [(sp.exp(u), (0, 8)), (u**3, (0.05, 30)), (148 * (300 / u) ** 1.3, (20, 900))],
)
def test_steep_conductivities_follow_kirchhoff(conductivity, ends):
    sides = dict(zip(("left", "right"), ends, strict=True))
    problem = on_rod(2001, time=None, operator=[fr.Term(conductivity, laplace)], dirichlet=sides)
    law = sp.lambdify(u, conductivity)
    expected = brentq(lambda s: quad(law, ends[0], s)[0] - quad(law, s, ends[1])[0], *ends)
    assert problem.solve({}).states[0, 1000] == pytest.approx(expected, rel=1e-3)


def test_a_conductivity_that_jumps_within_a_cell():
    table = fr.curve(u, [0, 0.5, 0.51, 1], [1, 1, 10, 10])
    sides = {"left": 0, "right": 1}
    problem = on_rod(101, time=None, operator=[fr.Term(table, laplace)], dirichlet=sides)
    state = problem.solve({}).states[0]
    middles = (state[1:] + state[:-1]) / 2
    fluxes = np.interp(middles, [0.5, 0.51], [1, 10]) * np.diff(state) * 100
    assert fluxes == pytest.approx(np.full(100, fluxes[0]), rel=1e-10)
    assert fluxes[0] == pytest.approx(0.5 + 0.055 + 4.9, abs=9 * np.diff(state).max() / 2)


@pytest.mark.parametrize("conductivity", [50, 50 * 300 / u])
@pytest.mark.parametrize("ambient", [0, 300])
def test_a_steady_state_that_radiation_alone_fixes(conductivity, ambient):
    statement = {
        "operator": [fr.Term(conductivity, laplace)],
        "source": [fr.Term(1e4, unit_load), fr.Term(5e-8 * (ambient**4 - u**4), unit_load, "left")],
    }
    expected = (1e4 / 5e-8 + ambient**4) ** 0.25
    assert on_rod(time=None, **statement).solve({}).states[0, 0] == pytest.approx(expected)
    states = on_rod(initial="steady", **statement).solve({}).states
    assert states[:, 0] == pytest.approx(np.full(11, expected))


def test_an_explicit_term_is_implicit_in_a_steady_start():
    problem = on_rod(initial="steady", nonlinear=[fr.Integrand(u**3 + u - 10 - t)])
    assert problem.solve({}).states[0] == pytest.approx(np.full(21, 2.0))


@pytest.mark.parametrize("with_grid", [True, False])
def test_a_tiny_component_is_as_accurate_as_a_large_one(with_grid):
    grid, sizes = fr.fd.Grid(0, 1, 3), np.array([1e9, 1e-9])
    terms = [1e-9 * u[0] ** 2 / 100, 1e18 * 30 * u[1] ** 3]
    inputs = {u[0]: np.eye(2)[:1], u[1]: np.eye(2)[1:]}
    problem = fr.from_matrices(
        time=fr.TimeGrid(1, 1),
        operator=[],
        initial=sizes,
        nonlinear=[fr.Pointwise(terms, implicit=True)]
        if with_grid
        else [fr.Pointwise(e, inputs, np.eye(2)[:, [i]], True) for i, e in enumerate(terms)],
        grid=grid if with_grid else None,
    )
    expected = fsolve(lambda s: s + [s[0] ** 2 / 100, 30 * s[1] ** 3] - 1, [1, 0.3], xtol=1e-13)
    assert problem.solve({}).states[-1] / sizes == pytest.approx(expected, rel=1e-12)


def test_coefficients_that_hold_u_in_a_lumped_model():
    problem = fr.from_matrices(
        time=fr.TimeGrid(1, 200, 0.5),
        mass=[fr.Term(1 + u, ONE)],
        operator=[fr.Term(k * u, ONE)],
        source=[fr.Term(3 - u + sp.sin(u), np.ones(1))],
        initial=0.5,
    )
    slope = lambda _, s: (3 - s + np.sin(s) - 2 * s**2) / (1 + s)  # noqa: E731
    expected = solve_ivp(slope, (0, 1), [0.5], rtol=1e-10).y[:, -1]
    assert problem.solve({"k": 2}).states[-1] == pytest.approx(expected, rel=1e-5)


def test_another_grid_takes_its_own_theta():
    def make(time):
        load = fr.Term(fr.Input("q", 0, 1) * (2 - u**2), unit_load)
        return on_rod(time=time, mass=[fr.Term(1 + u**2, mass)], source=[load], initial=x)

    time = fr.TimeGrid.from_times([0, 0.1, 0.5, 1], theta=0.5)
    found = make(fr.TimeGrid(1, 2)).on(time).solve({"q": t}).states
    assert found == pytest.approx(make(time).solve({"q": t}).states, rel=1e-12)


def test_leaving_a_curve_warns_once():
    table = fr.curve(u, [300, 400], [1, 2])
    problem = on_rod(
        mass=[fr.Term(table, mass)],
        operator=[fr.Term(table, laplace)],
        source=[fr.Term(150 * k, unit_load)],
        initial=300,
    )
    assert problem.solve({"k": 1}).states[-1] == pytest.approx(np.full(21, 400))
    with pytest.warns(
        fr.FemromWarning, match="step 6 .* curve, 300 to 400: it reaches 415"
    ) as seen:
        problem.solve({"k": 2})
    assert len(seen) == 1


@pytest.mark.parametrize(
    "changes, cause",
    [
        (
            {"source": [fr.Term(k * u**2, unit_load)], "initial": 2},
            r"Newton.*step \d of 10.*k=1.*more steps",
        ),
        (
            {
                "time": None,
                "source": [fr.Term(9 * k * sp.exp(u), unit_load)],
                "dirichlet": {"left": 0},
            },
            "Newton.*steady state exists",
        ),
        ({"source": [fr.Term(k * sp.log(u), unit_load)], "initial": -1}, "not finite"),
        (
            {"mass": [fr.Term(k - u, mass)], "source": [fr.Term(9, unit_load)]},
            "capacity is not positive",
        ),
        ({"mass": [fr.Term(-k - u**2, mass)]}, "capacity .* must be positive"),
        ({"time": None, "operator": [fr.Term(k + u**2, laplace)]}, "singular.*insulated"),
        ({"time": fr.TimeGrid(1, 9, 0), "operator": [fr.Term(k + u, laplace)]}, "theta is 0"),
        ({"outputs": {"y": fr.Term(u, unit_load)}}, "Outputs .* linear"),
        ({"mass": [fr.Term(1 + u * t, mass)]}, "constant in time"),
        ({"operator": [fr.Term(u, np.eye(21))]}, "already assembled"),
        ({"inertia": [fr.Term(1, mass)], "operator": [fr.Term(1 + u, laplace)]}, "must be linear"),
        ({"components": ["a", "b"]}, "1 different names"),
    ],
)
def test_failures_name_their_cause(changes, cause):
    with pytest.raises(fr.FemromError, match=cause):
        on_rod(**changes).solve({"k": 1})
