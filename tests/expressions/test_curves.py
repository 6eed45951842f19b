"""Tables as functions of their argument, and switches that round-off does not decide."""

import pickle
from fractions import Fraction

import numpy as np
import pytest
import sympy as sp

import femrom as fr
from femrom import t, u
from femrom.expressions.switches import unsettled
from femrom.expressions.translate import tree
from femrom.online.kernel import tape

s = fr.Signal([0, 0.5, 1], [0, 1, 0])
k = fr.Parameter("k", 0.5, 2)


def test_a_signal_is_a_function_of_its_argument():
    assert tree(s.subs(t, t - 0.2))({}, np.array([0.1, 0.45, 0.7])) == pytest.approx([0, 0.5, 1])
    assert tree(s.subs(t, u), [u])({}, 0.0, [0.25]) == 0.5
    assert float(s.subs(t, 0.75)) == 0.5
    assert tree(fr.curve(2 * k, [1, 4], [10, 40]))({"k": 1.5}) == 30
    assert isinstance(s, fr.Signal) and str(k * s) == "k*signal(t)"
    assert pickle.loads(pickle.dumps(k * s)) == k * s != k * fr.Signal([0, 0.5, 1], [0, 2, 0])


def test_the_slope_of_a_signal():
    times = np.array([-1, 0, 0.2, 0.5, 0.1 * 3 + 0.4 - 0.2, 0.7, 1, 1.1])
    assert tree(s.diff(t))({}, times).tolist() == [0, 2, 2, 2, 2, -2, -2, 0]
    assert tree((s.subs(t, 2 * t) ** 2).diff(t))({}, 0.125) == 4
    with pytest.raises(fr.FemromError, match="impulse"):
        tree(s.diff(t, 2))


@pytest.mark.parametrize(
    "make, cause",
    [
        (lambda: fr.Signal([0, 1, 2], np.ma.masked_equal([1, -9999, 2], -9999)), "1 .* masked"),
        (lambda: fr.Signal(np.ma.masked_equal([0, 1, 2], 2), [1, 2, 3]), "2 .* masked"),
        (lambda: fr.curve(u, [400, 300], [1, 2]), "points must increase"),
        (lambda: fr.curve([300, 400], [1, 2], u), r"curve\(argument, points, values\)"),
    ],
)
def test_bad_tables(make, cause):
    with pytest.raises(fr.FemromError, match=cause):
        make()


def test_tables_on_the_tape():
    table = fr.curve(2 * u, [-1, 0, 0.5, 3], [4, 1, 2, -1])
    function = tree(table + k * table.diff(u), [u])
    recorded, scalars = tape.record([function], 1)
    registers = np.zeros((recorded.registers, 33))
    registers[0] = np.linspace(-2, 2, 33)
    weights = np.array([scalar({"k": 1.5}) for scalar in scalars])
    tape.play(recorded.code, recorded.tables, registers, weights, 33, 1)
    assert registers[recorded.results[0]] == pytest.approx(function({"k": 1.5}, 0, registers[:1]))


TENTH = Fraction(1, 10)
SWITCHES = [
    (sp.Piecewise((1, sp.Mod(t, 0.2) < 0.1), (0, True)), lambda q: q % (2 * TENTH) < TENTH),
    (sp.Piecewise((1, sp.frac(t / 0.3) >= 1 / 3), (0, True)), lambda q: q % (3 * TENTH) >= TENTH),
    (sp.Mod(t - 0.7, 0.1), lambda q: (q - 7 * TENTH) % TENTH),
    (sp.floor(t / 0.1) + sp.ceiling(t / 0.07), lambda q: q // TENTH - (-q // Fraction(7, 100))),
    (sp.Heaviside(t - 0.1 * 3), lambda q: (1 + np.sign(q - 3 * TENTH)) / 2),
    (sp.sign(sp.sin(10 * sp.pi * t)), lambda q: (q % TENTH > 0) * (-1) ** (q // TENTH)),
    (sp.Piecewise((1, t - 0.1 * k <= 0.1), (0, True)), lambda q: q <= 3 * TENTH),
    (sp.Piecewise((1, s > 0.2), (0, True)), lambda q: TENTH < q < 9 * TENTH),
]


@pytest.mark.parametrize("expression, exact", SWITCHES)
@pytest.mark.parametrize("steps", [30, 300])
def test_switches_fall_as_in_exact_arithmetic(expression, exact, steps):
    expected = [float(exact(Fraction(3 * i, steps))) for i in range(steps + 1)]
    found = tree(expression)({"k": 2.0}, fr.TimeGrid(3, steps).times)
    assert found == pytest.approx(expected, abs=1e-14)


def test_settling_can_be_undone_for_old_fingerprints():
    times = np.arange(11) / 10
    found = unsettled(tree(SWITCHES[0][0]))({}, times)
    assert np.array_equal(found, np.mod(times, 0.2) < 0.1)


def test_sympy_takes_the_solution_for_a_symbol_although_it_has_components():
    assert sp.Mod(u, 3).subs(u, 4) == 1 and sp.gcd(u, u**2) == u and sp.Poly(u, u).degree() == 1
    assert sp.solve(u - 2, u) == [2] and sp.lambdify(u, u**2)(3) == 9 == sp.integrate(
        2 * u, (u, 0, 3)
    )
    assert sp.Matrix([u[0], u[1]]).shape == np.array([[u], [u]]).shape == (2, 1)
    assert u[1].diff(fr.y) == fr.uy[1] == pickle.loads(pickle.dumps(fr.uy[1]))
    with pytest.raises(fr.FemromError, match="Count components"):
        list(u)
