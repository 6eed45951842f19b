"""Loads in time: means over steps, and the warning for pulses that steps miss."""

from functools import partial

import numpy as np
import pytest
import sympy as sp
from scipy.integrate import quad
from skfem import Basis, ElementLineP1, MeshLine
from skfem.models import laplace, unit_load

import femrom as fr
from femrom import t, u, x
from femrom.expressions.translate import tree

a, w = fr.Parameter("a", 0.2, 0.6), fr.Parameter("w", 0.005, 0.15)
VALUES = {"a": 0.337, "w": 0.021}
signal = fr.Signal([0, 0.01, 0.02, 1], [0, 100, 0, 0])


def pulse(start, width):
    return sp.Piecewise((1 / width, (t >= start) & (t < start + width)), (0, True))


def square(period, on):
    return sp.Piecewise((1, sp.Mod(t, period) < on), (0, True))


def heat(load, time):
    """The heat in an insulated rod at each time."""
    problem = fr.from_forms(
        Basis(MeshLine(np.linspace(0, 1, 41)), ElementLineP1(), intorder=8),
        time=time,
        operator=[fr.Term(1, laplace)],
        source=[fr.Term(load, unit_load)],
        outputs={"heat": fr.Term(1, unit_load)},
    )
    return problem.solve({p.name: VALUES[p.name] for p in problem.parameters}).outputs["heat"]


@pytest.mark.parametrize("steps", [10, 20, 50])
def test_a_square_wave_delivers_its_heat(steps):
    assert heat(square(0.2, 0.1), fr.TimeGrid(1, steps))[-1] == pytest.approx(0.5)


SPOT = sp.exp(-(((x - 0.3 - 0.4 * t) / 0.05) ** 2)) / (0.05 * sp.sqrt(sp.pi))
PULSES = [
    (pulse(0.33, 0.02), 1),
    (pulse(0.39, 0.02), 1),
    (pulse(0, 1e-7), 1),
    (300 + pulse(0.33, 0.02), 301),
    (pulse(a, w), 1),
    (square(0.1, 0.03), 0.3),
    (square(0.01, 1e-6) * sp.exp(-t), 1e-6 * (1 - np.exp(-1)) / (1 - np.exp(-0.01)) * (1 - 5e-7)),
    (square(0.05, w / 4), 5 * 0.021),
    (sp.exp(-(((t - 0.437) / 1e-5) ** 2)), 1e-5 * np.sqrt(np.pi)),
    (sp.exp(-(((t - a) / w) ** 2)), 0.021 * np.sqrt(np.pi)),
    (sp.sech((t - a) / 1e-3) ** 2, 2e-3),
    (sp.sin(20 * sp.pi * t) ** 2, 0.5),
    (300 + 1e3 * sp.exp(-1e3 * t), 301),
    (signal, 1),
    (signal.subs(t, t - a), 1),
    (w * pulse(0.33, 0.02) * SPOT, 0.021),
    (sp.Piecewise((50 * SPOT, (t > 0.33) & (t < 0.35)), (0, True)), 1),
    (10 * sp.sin(2 * sp.pi * t) + pulse(0.33, 0.02), 1),
    (sum(pulse(start, 0.02) for start in (0.13, 0.33, 0.49, 0.63, 0.83)), 5),
]


@pytest.mark.parametrize("load, total", PULSES)
def test_short_pulses_warn_and_their_means_are_exact(load, total):
    with pytest.warns(fr.FemromWarning, match='source_theta="mean"'):
        heat(load, fr.TimeGrid(1, 10))
    assert heat(load, fr.TimeGrid(1, 10, source_theta="mean"))[-1] == pytest.approx(total, rel=1e-8)


@pytest.mark.parametrize(
    "load",
    [
        sp.exp(-t / w) * sp.sin(20 * a * t),
        sp.Heaviside(t - a) * sp.exp(-(t - a) / w) + sp.Min(t / a, 1),
        sp.Piecewise((t**2 / a, t < a), (sp.cos(t), t < 0.8), (w, True)),
        sp.Abs(t - a) * w + sp.Mod(t, a) ** 2,
        square(0.3, a / 2) * sp.exp(-t),
        sp.floor(2 * t / a) * t + sp.ceiling(t / a),
        sp.Heaviside(sp.sin(sp.pi * t / a)),
        sp.exp(-t / a) * fr.Signal([0, 0.1, 0.2, 0.5, 0.6, 1], [0, 1, 3, 1, 2, 0]),
    ],
)
def test_means_on_unequal_steps(load):
    times = np.array([0, 0.05, 0.3, 0.35, 0.9, 1])
    function = partial(tree(load), VALUES)
    marks = [*(0.337 / 2 * np.arange(1, 6)), *(np.arange(1, 10) / 10), 0.4685, 0.7685]
    expected = [quad(function, 0, end, points=marks, limit=200)[0] for end in times]
    found = heat(load, fr.TimeGrid.from_times(times, source_theta="mean"))
    assert found == pytest.approx(expected, rel=1e-7)


def test_a_load_with_no_exact_mean_is_refused():
    load = sp.Heaviside(sp.sin(40 * t**2) - a)
    with pytest.raises(fr.FemromError, match="no exact mean .* 'a'"):
        heat(load, fr.TimeGrid(1, 10, source_theta="mean"))


def test_the_mean_of_a_vector_that_moves():
    problem = fr.from_matrices(
        time=fr.TimeGrid(1, 3, source_theta="mean"),
        operator=[],
        source=[fr.Term(1, lambda time: np.array([time**2, np.cos(9 * time)]))],
    )
    assert problem.solve({}).states[-1] == pytest.approx([1 / 3, np.sin(9) / 9])


@pytest.mark.parametrize("steps", [1, 2, 5, 10, 40])
@pytest.mark.parametrize("theta", [0.5, 1])
def test_smooth_loads_do_not_warn(steps, theta):
    loads = [t, 1 - t, t**3, sp.sin(6 * t), sp.exp(-5 * t), sp.Heaviside(t - 0.5), sp.Min(3 * t, 1)]
    loads += [1 - sp.exp(-30 * t), 300 + 20 * sp.tanh(50 * t), sp.sqrt(t)]
    terms = [fr.Term(load, np.ones(1)) for load in loads]
    problem = fr.from_matrices(time=fr.TimeGrid(1, steps, theta), operator=[], source=terms)
    assert len(problem.source) == len(loads)


def test_a_short_pulse_in_a_nonlinear_term_warns():
    with pytest.warns(fr.FemromWarning, match="coefficient .* 0% .* Take more steps"):
        heat(pulse(0.33, 0.02) * (1 - u**2), fr.TimeGrid(1, 10, source_theta="mean"))


def test_a_short_dirichlet_pulse_warns():
    with pytest.warns(fr.FemromWarning, match="Dirichlet value .* 0% .* Take more steps"):
        fr.from_forms(
            Basis(MeshLine().refined(2), ElementLineP1()),
            time=fr.TimeGrid(1, 10),
            operator=[fr.Term(1, laplace)],
            dirichlet={"boundary": 300 + pulse(0.33, 0.02)},
        )


def test_a_load_that_ends_at_the_start_is_no_pulse():
    problem = fr.from_matrices(
        time=fr.TimeGrid(1, 10),
        initial="steady",
        operator=[fr.Term(1, np.eye(1))],
        source=[fr.Term(sp.Piecewise((8, t <= 0), (0, True)), np.ones(1))],
    )
    assert problem.solve({}).states[:2, 0] == pytest.approx([8, 8 / 1.1])
