"""`certified` means proved, and a bound that rests on samples holds all the same."""

from pathlib import Path

import numpy as np
import pytest
import sympy as sp
from helpers import heat
from skfem import Basis, ElementLineP1, ElementTriP1, MeshLine, MeshTri
from skfem.models import laplace, mass, unit_load

import femrom as fr
from femrom import t, u, x, y
from femrom.cli import main

a, b = fr.Parameter("a", 0.2, 0.8), fr.Parameter("b", 0, 1)
BELL, WIDE = sp.exp(-20 * (x - a) ** 2), fr.TimeGrid(1, 4)
quiet = pytest.mark.filterwarnings("ignore::femrom.FemromWarning")


def rod(nodes=21, **given):
    usual = {"time": WIDE, "operator": [fr.Term(1, laplace)], "source": [fr.Term(a, unit_load)]}
    return fr.from_forms(
        Basis(MeshLine(np.linspace(0, 1, nodes)), ElementLineP1()), **usual | given
    )


def strip(across=4, along=61):
    sides = np.linspace(0, 1, across), np.linspace(0, 1, along)
    return Basis(MeshTri.init_tensor(*sides).with_defaults(), ElementTriP1())


def worst_ratio(problem, rom, samples):
    """The largest error over its bound, of the state and of the outputs."""
    report = fr.validate(problem, rom, samples=samples)
    pairs = [(report.errors, report.bounds)]
    pairs += [(errors, report.output_bounds[name]) for name, errors in report.output_errors.items()]
    assert all(np.isfinite(bounds).all() for _, bounds in pairs)
    return max((errors / bounds.clip(1e-300)).max() for errors, bounds in pairs)


def test_each_kind_of_model_states_its_guarantee():
    outputs = {"plain": fr.Probe(0.5), "tied": fr.Term(BELL, unit_load)}
    cases = [
        (rod(outputs={"plain": fr.Probe(0.5)}), "proved", {"plain": "proved"}),
        (rod(outputs=outputs), "sampled", {"plain": "proved", "tied": "sampled"}),
        (
            rod(source=[fr.Term(BELL, unit_load)], outputs=outputs),
            "sampled",
            dict.fromkeys(outputs, "sampled"),
        ),
        (
            rod(source=[fr.Term(a + x - u**3, unit_load)], outputs=outputs),
            "estimated",
            dict.fromkeys(outputs, "estimated"),
        ),
    ]
    for problem, guarantee, of_outputs in cases:
        rom = fr.reduce(problem, tol=1e-2, training=8, fresh=8)
        solution, sweep = rom.solve({"a": 0.3}), rom.sweep({"a": [0.3, 0.4]})
        report, summary = (
            fr.validate(problem, rom, samples=2),
            fr.statistics(rom, {"a": [0.3, 0.4]}),
        )
        for result in (rom, solution, sweep, report, summary):
            assert np.all(result.guarantee == guarantee)
            assert np.all(result.certified == (guarantee == "proved"))
            said = repr(result).replace("not certified", "")
            assert ("certified" if guarantee == "proved" else guarantee) in said
            assert ("certified" in said) == (guarantee == "proved")
        assert rom.output_guarantees == solution.output_guarantees == of_outputs
        assert {name: kinds[1] for name, kinds in sweep.output_guarantees.items()} == of_outputs
        assert problem.solve({"a": 0.3}).guarantee == "proved"


@quiet
def test_an_infinite_bound_has_no_guarantee():
    rom = fr.reduce(heat(), tol=1e-2)
    sweep = rom.sweep({"nu": [0.1, -0.01], "wind": 0})
    assert (
        sweep.guarantee.tolist() == sweep.output_guarantees["mean"].tolist() == ["proved", "none"]
    )


@pytest.mark.parametrize("width", [0.03, 1e-5])
@quiet
def test_a_source_that_samples_can_miss_is_not_certified(width):
    is_hidden = (abs(a - 0.4321) < 0.3 * width) & (abs(b - 0.789) < width / 2)
    problem = rod(
        source=[
            fr.Term(1, unit_load),
            fr.Term(sp.Piecewise((BELL, is_hidden), (0, True)), unit_load),
        ]
    )
    rom = fr.reduce(problem, tol=1e-2, training=8, fresh=8)
    for result in (rom, rom.solve({"a": 0.4321, "b": 0.789})):
        assert result.guarantee == "sampled" and not result.certified


def test_a_released_file_with_interpolated_data_is_sampled(capsys):
    path = Path(__file__).parents[1] / "io/model/fixtures/v2/interpolated.h5"
    rom = fr.load(path)
    assert rom.guarantee == rom.solve({"spot": 0.5}).guarantee == "sampled" and not rom.certified
    for command in (["info", str(path)], ["solve", str(path), "spot=0.5"]):
        main(command)
        printed = capsys.readouterr().out
        assert "sampled" in printed and "certified" not in printed.replace("not certified", "")


@quiet
def test_a_beam_that_visits_another_spot_for_one_step():
    path = fr.Signal([0, 0.332, 0.333, 0.334, 1], [0.2, 0.2, 0.9, 0.2, 0.2])
    problem = rod(
        81,
        time=fr.TimeGrid(1, 1000),
        operator=[fr.Term(0.01, laplace)],
        source=[fr.Term(sp.exp(-(((x - path) / (0.1 * a)) ** 2)), unit_load)],
        outputs={"T": fr.Probe(0.9)},
    )
    rom = fr.reduce(problem, tol=1e-3, training=8, fresh=8, output_tol=np.inf)
    assert worst_ratio(problem, rom, {"a": [0.2, 0.41, 0.65, 0.8]}) <= 1


@quiet
def test_a_brief_spot_between_the_first_places_of_a_fine_mesh():
    path = fr.Signal([0, 0.32, 0.33, 0.34, 1], [0.2, 0.2, 0.9, 0.2, 0.2])
    spot = sp.exp(-(((x - path) / (4e-4 * (1 + a))) ** 2))
    problem = rod(8001, time=fr.TimeGrid(1, 100), source=[fr.Term(spot, unit_load)])
    rom = fr.reduce(problem, tol=1e-2, training=4, fresh=0)
    assert worst_ratio(problem, rom, {"a": [0.2, 0.65]}) <= 1


FACTORS = [t, fr.Input("f", 0, 1), sp.Heaviside(t - 0.45), sp.Heaviside(0.45 - t), t * (1 - t)]


@pytest.mark.parametrize("factor", FACTORS, ids=str)
@quiet
def test_interpolated_dirichlet_values_count_at_both_ends_of_a_step(factor):
    problem = fr.from_forms(
        strip(),
        time=fr.TimeGrid(1, 10),
        operator=[fr.Term(1e-6, laplace)],
        dirichlet={"left": factor / (1 + 100 * (y - a) ** 2)},
        outputs={"T": fr.Probe((1 / 3, 0.5))},
    )
    rom = fr.reduce(problem, tol=1e-2, output_tol=1e-7, training=16, fresh=0)
    assert worst_ratio(problem, rom, 8) <= 1


@quiet
def test_an_output_that_moves_along_interpolated_dirichlet_values():
    problem = fr.from_forms(
        strip(),
        time=fr.TimeGrid(1, 70),
        operator=[fr.Term(1, laplace)],
        dirichlet={"left": 1 / (1 + 30 * (y - a) ** 2)},
        outputs={"T": fr.Term(sp.exp(-(((y - 14 * t + 0.5) / 0.1) ** 2)), unit_load, on="left")},
    )
    assert worst_ratio(problem, fr.reduce(problem, training=16, fresh=0), 6) <= 1


def random_problem(seed):
    """Data that tie parameters to position, times factors that vanish, switch or are brief."""
    random = np.random.default_rng(seed)
    steps, theta = int(random.choice([6, 20, 60])), float(random.choice([1, 1, 0.5, 0.7]))
    time = fr.TimeGrid(1, steps, theta, random.choice([None, None, 0.5]))

    def pick(*choices):
        return choices[random.integers(len(choices))]

    def brief():
        middle = (random.integers(1, steps) + pick(0, theta - 1)) / steps
        return sp.Piecewise((1, abs(t - middle) < 0.55 / steps), (0, True))

    def factor():
        switch = sp.Heaviside(pick(1, -1) * (t - random.uniform(0.2, 0.8)))
        return pick(1, t, 1 - t, sp.sin(7 * t) ** 2, switch, brief(), fr.Input("f", 0, 1))

    def shape(moves=True):
        along, width = pick(x, y), random.uniform(3, 30)
        centre = pick(a, a * b, *[a + 0.6 * brief(), a * t] * moves)
        return pick(sp.exp(-width * (along - centre) ** 2), 1 / (1 + width * (along - centre) ** 2))

    roles = set(random.choice(6, random.integers(1, 4), replace=False).tolist())
    level, dirichlet = 10 ** random.uniform(-5, 0), {"left": 0}
    operator, source = [fr.Term(level, laplace)], [fr.Term(a * x, unit_load)]
    outputs = {
        "probe": fr.Probe((0.25, 0.5)),
        "edge": fr.Term(sp.exp(-50 * (y - 3 * t + 1) ** 2), unit_load, on="left"),
    }
    if 0 in roles:
        source.append(fr.Term(30 * factor() * shape(), unit_load))
    if 1 in roles:
        dirichlet["left"] = factor() * shape().subs(x, y)
    if 2 in roles:
        outputs["tied"] = fr.Term(factor() * shape(), unit_load)
    if 3 in roles:
        tied = level * (pick(0, 0.2) + factor() * shape(moves=pick(True, False)))
        operator.append(fr.Term(5 * tied, pick(laplace, mass)))
    elif 4 in roles:  # a matrix that moves, on which interpolated Dirichlet values act
        operator.append(fr.Term(100 * level * brief() * sp.exp(-9 * (y - t) ** 2), laplace))
        dirichlet["left"] = factor() * shape(moves=False).subs(x, y)
    return fr.from_forms(
        strip(5, 13),
        time=time,
        operator=operator,
        source=source,
        dirichlet=dirichlet,
        outputs=outputs,
        initial=shape(moves=False) if 5 in roles else 0,
    )


def sampled_bound_over_error(seed):
    """The spaces hold nearly everything, so the error is that of a coarse interpolation."""
    problem = random_problem(seed)
    options = {"interpolation_tol": 10.0 ** -(1 + seed % 3), "output_tol": np.inf, "fresh": 0}
    rom = fr.reduce(problem, tol=1e-7, training=12, max_rank=60, **options)
    box = problem.parameters
    return rom, worst_ratio(problem, rom, box.table(np.vstack([box.corners(4), box.draw(4, seed)])))


@pytest.mark.parametrize("seed", range(16))
@quiet
def test_no_sampled_bound_is_below_its_error(seed, monkeypatch):
    monkeypatch.setattr("femrom.reduction.nonaffine.vectors._CHEAP", 0)
    rom, ratio = sampled_bound_over_error(seed)
    assert ratio <= 1 and rom.guarantee in ("sampled", "proved")
