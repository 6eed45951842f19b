from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import sympy as sp
from kinds import PROBLEMS, built, quietly_reduced
from scipy import stats
from scipy.sparse import eye_array

import femrom as fr


@pytest.fixture(scope="module")
def ishigami():
    """u′ is Ishigami's function, so u has its indices at all times but 0, on top of 300."""
    a, b, c = (fr.Parameter(name, -np.pi, np.pi) for name in "abc")
    load = sp.sin(a) + 7 * sp.sin(b) ** 2 + 0.1 * c**4 * sp.sin(a)
    return quietly_reduced(
        fr.from_matrices(
            time=fr.TimeGrid(1, 2),
            operator=[fr.Term(1e-9, eye_array(2))],
            source=[fr.Term(load, np.ones(2))],
            initial=np.full(2, 300.0),
            outputs={"y": fr.Term(1, np.array([1.0, 0]))},
        )
    )


def test_against_the_closed_form(ishigami):
    result = fr.sensitivity(ishigami, 8000)
    of_a, of_b, of_both = (1 + 0.1 * np.pi**4 / 5) ** 2 / 2, 49 / 8, 0.01 * np.pi**8 * 8 / 225
    variance = of_a + of_b + of_both
    exact = {"a": (of_a, of_a + of_both), "b": (of_b, of_b), "c": (0, of_both)}
    assert result.n == 8192 and result.variance["y"] == pytest.approx(
        [0, variance / 4, variance], rel=1e-2
    )
    for name, (first, total) in exact.items():
        assert result.first["y"][name] * variance == pytest.approx(
            [0, first, first], abs=0.01 * variance
        )
        assert result.total["y"][name] * variance == pytest.approx(
            [0, total, total], abs=0.01 * variance
        )
    assert result.resolved["y"].tolist() == [False, True, True]
    assert str(result).splitlines()[2].split()[:2] == ["y", "a"]


def test_distributions_and_an_input():
    """The hot end is 300 + power·(1/h + 1/kappa), so with h = 1 it is a product of two factors."""
    rom, power = built("steady")[1], stats.uniform(2, 6)
    with ThreadPoolExecutor(1) as pool:
        result = fr.sensitivity(rom, 4096, {"power": power}, fixed={"h": 1}, executor=pool)
    inverse = stats.loguniform(0.5, 2)
    alone = power.var() * (1 + inverse.mean()) ** 2, inverse.var() * power.mean() ** 2
    variance = sum(alone) + power.var() * inverse.var()
    found = {name: share[0] for name, share in result.first["hot"].items()}
    assert found == pytest.approx(
        {"power": alone[0] / variance, "kappa": alone[1] / variance}, abs=0.01
    )
    assert result.total["cold"]["kappa"] == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize("kind", PROBLEMS)
def test_each_kind_of_problem(kind):
    rom = built(kind)[1]
    result = fr.sensitivity(rom, 256, fixed=dict.fromkeys(rom.input_names, 5))
    name = rom.output_names[0]
    (first, _), *other = result.overall(name).values()  # The rest involves the other, if any.
    assert first + sum(total for _, total in other) == pytest.approx(1, abs=0.03)
    assert result.total[name][rom.parameters[0].name].shape == rom.time.times.shape
    assert fr.plot.sensitivity(result).axes[0].get_ylabel() == name


def test_a_spread_below_the_models_error_warns(rod):
    narrow = {"kappa": stats.norm(0.1, 1e-9), "end": stats.norm(1.5, 1e-9)}
    with pytest.warns(fr.FemromWarning, match="not large beside the model's estimated error"):
        fr.sensitivity(rod[1], 32, narrow)


def test_bad_input(runaway):
    rom = built("steady")[1]
    for options, message in [
        ({}, "needs the input 'power'"),
        ({"n": 0}, "n must be"),
        ({"distributions": {"Power": stats.norm()}}, "Did you mean 'power'"),
        ({"distributions": {"h": stats.norm()}, "fixed": {"h": 1}}, "both"),
        ({"fixed": {"h": 1, "kappa": 1, "power": 1}}, "nothing varies"),
    ]:
        with pytest.raises(fr.FemromError, match=message):
            fr.sensitivity(rom, **options)
    with (
        pytest.warns(fr.FemromWarning, match="outside"),
        pytest.raises(fr.FemromError, match="no variance"),
    ):
        fr.sensitivity(runaway[1], 16, {"rate": stats.uniform(1, 99)})
