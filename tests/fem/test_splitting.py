import numpy as np
import pytest
import sympy as sp
from sympy import Heaviside, Piecewise, cos, exp, pi, sin, sqrt

import femrom as fr
from femrom import t, x, y
from femrom.expressions.translate import tree
from femrom.fem.coefficients.sites import Site
from femrom.fem.coefficients.splitting import split
from femrom.model.statement.translator import Translator

a, k = fr.Parameter("a", -1, 2), fr.Parameter("k", 0.1, 10, scale="log")
far = fr.Parameter("far", 1000, 1001)
signal = fr.Signal([0, 1], [1, 3])
TIME = fr.TimeGrid(1.0, 5)
POINTS = np.random.default_rng(0).random((2, 30))
STAIRS = [(k**i * y, (x > i / 16) & (x <= (i + 1) / 16)) for i in range(14)]


def check(expression, points=POINTS):
    """Compare with SymPy's own evaluation, and return the numbers of terms and of moving ones."""
    translator = Translator(TIME)
    found = split(translator, expression, "it", Site(points), TIME.times)
    assert found.rest == 0
    terms = [(c, list(f)) for c, f in found.parts]
    values = {"a": 0.7, "k": 2.3, "far": 1000.4}
    direct = expression.xreplace({signal: 1 + 2 * t}).subs({a: 0.7, k: 2.3, far: 1000.4})
    direct = sp.lambdify((x, y, t), direct, "mpmath")
    expected = np.array([[float(direct(*p, time)) for p in points.T] for time in TIME.times])
    for i, time in enumerate(TIME.times):
        found = sum(tree(c)(values, time) * f[min(i, len(f) - 1)] for c, f in terms)
        np.testing.assert_allclose(found, expected[i], rtol=0, atol=1e-11 * abs(expected).max())
    return len(terms), sum(len(f) > 1 for _, f in terms)


@pytest.mark.parametrize(
    ("expression", "terms", "moving"),
    [
        (k * (1 + x) + sin(t) * y, 2, 0),
        (k * x + a * x + t * x, 1, 0),
        (k * x + 2 * k * y + k, 1, 0),
        (exp(-k * t + x), 1, 0),
        (2 ** (a + x), 1, 0),
        ((a + x) ** 2, 3, 0),
        ((a + x) ** 3.0, 4, 0),
        (sin(x + a), 2, 0),
        (cos(2.5 * (x - a * t) + 0.3), 2, 0),
        (sp.sinh(x + a) + sp.cosh(y - t), 4, 0),
        (sin(pi * (x - t)), 2, 0),
        (sin(x + signal) * k, 2, 0),
        ((k * x) ** 2, 1, 0),
        (sqrt(k * x), 1, 0),
        (sqrt(-k * (x - 2)), 1, 0),
        (1 / (k + k * x), 1, 0),
        (abs(a * x - a / 2), 1, 0),
        (sp.log(k * x), 2, 0),
        (Piecewise((k, x < 0.5), (1, True)), 2, 0),
        (Piecewise((k * sqrt(x - 0.5), x > 0.5), (sin(a + y), y > 0.5), (t, True)), 4, 0),
        (Piecewise((x * sp.log(t), t > 0.3), (k * y, a > 0), (0, True)), 2, 0),
        (Piecewise((k, (x < 0.5) & (t < a)), (0, True)), 1, 0),
        (Piecewise((1, (x < 0.5) & (t < 0.5)), (0, True)), 1, 0),
        (Piecewise((k, (x < 0.5) | (a > 1)), (0, True)), 2, 0),
        (Piecewise(*STAIRS, (0, True)), 14, 0),
        (1 / (1 + k * Heaviside(x - 0.5)), 3, 0),  # The step is 1/2 at x = 0.5.
        (exp(Piecewise((a, x < 0.5), (y, True))), 2, 0),
        (Piecewise((k, x < t), (1, True)), 2, 2),
        (exp(-((x - t) ** 2) / 0.001), 1, 1),
        (k * exp(-((x - signal / 3) ** 2) / 0.001) + a * y, 2, 1),
        (exp(-k * t - (x - t) ** 2 / 0.001), 1, 1),
        (k * sin(x * t), 1, 1),
        (sin(x * t + a), 2, 2),
        (k * (x - t) ** 30, 1, 1),
        (k / (1 + exp(1000 * (x - t))), 1, 1),
        (Piecewise((k * exp(1000 * (x - t)), x < t), (0, True)), 1, 1),
    ],
    ids=lambda value: str(value)[:50],
)
def test_the_split_is_short_and_gives_the_expression(expression, terms, moving):
    assert check(expression) == (terms, moving)


@pytest.mark.parametrize(
    "expression", [(x - far) ** 4, exp(x - far), k * exp(far - x) * y, sp.cosh(x - far)], ids=str
)
def test_large_offsets_lose_no_digits(expression):
    assert check(expression, POINTS + 1000)[1] == 0


@pytest.mark.parametrize(
    "factor",
    [
        sin(k * x),
        exp(-((x - a) ** 2)),
        1 / (k + x),
        x**k,
        sp.Max(a, x),
        Heaviside(x - a),
        Piecewise((1, x < a), (0, True)),
        exp(k * x * t),
        (a + x) ** 1000,
    ],
    ids=str,
)
def test_only_what_does_not_separate_is_left_over(factor):
    found = split(Translator(TIME), 1 + y * t * factor, "it", Site(POINTS), TIME.times)
    assert found.rest == y * t * factor
    assert [(c, list(f)) for c, f in found.parts] == [(1, [1])]


@pytest.mark.parametrize("expression", [k * sqrt(x - 0.5), sqrt(k * (x - 0.5)), sp.log(x - t)])
def test_values_that_are_not_finite_are_refused(expression):
    with pytest.raises(fr.FemromError, match="is not finite.* at \\("):
        check(expression)
