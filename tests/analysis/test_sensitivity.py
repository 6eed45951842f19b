from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import sympy as sp
from kinds import PROBLEMS, built, quietly_reduced, steady_quotient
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
        pytest.raises(fr.FemromError, match="nothing is left.*no variance"),
    ):
        fr.sensitivity(runaway[1], 16, {"rate": stats.uniform(1, 99)})


def test_a_model_that_blows_up_has_no_indices(runaway):
    rom = fr.reduce(runaway[0], tol=1e-2, training=5, spaces="fixed")
    with pytest.raises(fr.FemromError, match="rows, so there is no variance"):
        fr.sensitivity(rom, 16, time=fr.TimeGrid(10, 400))


def exact_indices(inverse, load):
    """The first and total index of k in load / k, from the means of 1/k and of its square."""
    alone = (inverse[1] - inverse[0] ** 2) * load.mean() ** 2
    variance = inverse[1] * load.moment(2) - (inverse[0] * load.mean()) ** 2
    return alone / variance, 1 - inverse[0] ** 2 * load.var() / variance


@pytest.mark.parametrize("seed", range(8))
def test_a_heavy_tail_warns_with_the_sampling_error(seed):
    with pytest.warns(fr.FemromWarning, match=r"sampling error is \d.*heavy tail"):
        fr.sensitivity(steady_quotient(1e-4, 1), seed=seed)


def test_the_sampling_error_covers_the_true_error():
    k = stats.uniform(0.1, 0.9)
    exact = exact_indices([k.expect(lambda k, p=p: k**-p) for p in (1, 2)], stats.uniform(1, 1))
    results = [
        fr.sensitivity(steady_quotient(1e-4, 1), 256, {"k": k}, seed=seed) for seed in range(20)
    ]
    errors = np.array([abs(np.subtract(each.overall("y")["k"], exact)).max() for each in results])
    stated = np.array([each.sampling_error["y"]["k"][0] for each in results])
    assert (errors < 3 * stated).all() and stated.mean() < 1.5 / np.sqrt(256)
    assert str(results[0]).splitlines()[2].split()[-1] == f"{stated[0]:.3f}"


@pytest.mark.parametrize("given", [stats.norm(30, 12), stats.Normal(mu=30, sigma=12)])
def test_a_distribution_is_truncated_to_its_range(given):
    k = stats.truncnorm(-20 / 12, 30 / 12, 30, 12)
    exact = exact_indices([k.expect(lambda k, p=p: k**-p) for p in (1, 2)], stats.uniform(1, 1))
    with pytest.warns(fr.FemromWarning, match=r"5.4% of .* 'k' .* \[10, 60\], so it is truncated"):
        result = fr.sensitivity(steady_quotient(10, 60), 4096, {"k": given})
    assert result.overall("y")["k"] == pytest.approx(exact, abs=0.01)


def test_a_discrete_distribution_keeps_the_ends_of_the_range():
    with pytest.warns(fr.FemromWarning, match="50% of the distribution of 'h'"):
        result = fr.sensitivity(
            steady_quotient(10, 60), 64, {"h": stats.randint(0, 4)}, fixed={"k": 10}
        )
    assert result.variance["y"] == pytest.approx([np.var([0.1, 0.2])])
