import numpy as np
import pytest
import sympy as sp
from kinds import PROBLEMS, built, quietly_reduced, some_values
from scipy.sparse import eye_array

import femrom as fr
from femrom.online.kernel.lanes import WIDTH
from femrom.online.queries import gradient


@pytest.mark.parametrize("kind", PROBLEMS)
def test_against_differences_of_the_full_model(kind):
    problem, rom = built(kind)
    values = some_values(rom)
    result = rom.gradient(values)
    assert list(result) == rom.output_names
    for p in rom.parameters:
        h = 1e-4 * values[p.name]
        above, below = (
            problem.solve(values | {p.name: values[p.name] + d}).outputs for d in (h, -h)
        )
        for name in result:
            exact = (above[name] - below[name]) / (2 * h)
            np.testing.assert_allclose(
                result[name][p.name], exact, atol=1e-3 * abs(exact).max() + 1e-7
            )
        assert f"by {p.name}" in str(result)
    assert fr.plot.gradient(result).axes[0].get_ylabel() == f"change of {rom.output_names[0]}"


@pytest.fixture(scope="module")
def formula():
    """A table that ends with its range, six decades, a narrow range in kelvin, and a tiny one."""
    a, k = fr.Parameter("a", 0, 1), fr.Parameter("k", 1e-3, 1e3, scale="log")
    air, wind = fr.Parameter("air", 299.9, 300.1), fr.Parameter("wind", -1e-6, 1e-6)
    load = fr.curve(a, [0, 1], [0, 3]) + a**2 + sp.log(k) + air + sp.sin(1e6 * wind)
    problem = fr.from_matrices(
        time=None,
        operator=[fr.Term(1, eye_array(2))],
        source=[fr.Term(load, np.ones(2))],
        outputs={"y": fr.Term(1, np.array([1.0, 0]))},
    )
    return quietly_reduced(problem)


@pytest.mark.parametrize("place", [0, 1e-9, 0.5, 1])
def test_ends_scales_and_offsets(formula, place):
    values = {p.name: float(p.from_unit(place)) for p in formula.parameters}
    exact = {
        "a": 3 + 2 * values["a"],
        "air": 1,
        "k": 1 / values["k"],
        "wind": 1e6 * np.cos(1e6 * values["wind"]),
    }
    found = {name: slope[0] for name, slope in formula.gradient(values)["y"].items()}
    assert found == pytest.approx(exact, rel=1e-6)


def test_one_block_and_no_bound(formula, monkeypatch):
    sizes, solve = [], gradient.Query.solve
    monkeypatch.setattr(gradient.Query, "solve", lambda q: sizes.append(len(q.points)) or solve(q))
    monkeypatch.delattr(gradient.Query, "certify")
    formula.gradient(some_values(formula))
    assert sizes == [WIDTH]


def test_another_span():
    rom = built("inputs")[1]
    result = rom.gradient({"kappa": 2, "h": 4, "power": 8}, time=fr.TimeGrid(9, 7))
    np.testing.assert_allclose(result["hot"]["kappa"], np.full(8, -8 / 2**2), rtol=1e-3)


def test_bad_input(formula):
    values = some_values(formula)
    with pytest.raises(fr.FemromError, match="no output 'Y'"):
        formula.gradient(values)["Y"]
    with pytest.raises(fr.FemromError, match="no value for"):
        formula.gradient({})
    with (
        pytest.warns(fr.FemromWarning, match="outside"),
        pytest.raises(fr.FemromError, match="no gradient"),
    ):
        formula.gradient(values | {"k": -1})
