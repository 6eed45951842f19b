"""Small versions of the gallery, from the problem to validated bounds."""

import importlib
from inspect import signature
from pathlib import Path

import numpy as np
import pytest

import femrom as fr
from problems import channel, fin, heat_sink, laser, plume, rank_deficient

GALLERY = Path(__file__).parents[1] / "problems"


@pytest.mark.parametrize(
    "module, size",
    [
        (channel, {"steps": 25}),
        (heat_sink, {"refinements": 0, "steps": 25}),
        (laser, {"refinements": 0, "steps": 40}),
        (fin, {"n": 21, "steps": 10}),
        (plume, {"n": 41, "steps": 60}),
        (rank_deficient, {"steps": 100}),
    ],
    ids=lambda value: getattr(value, "__name__", ""),
)
def test_bounds_hold_and_are_sharp(module, size):
    problem = module.problem(**size)
    rom = fr.reduce(problem, tol=1e-2)
    report = fr.validate(problem, rom, samples=8)
    assert rom.stop_reason == "tolerance"
    assert report.guarantee == ("sampled" if module is fin else "proved")
    assert (report.errors <= report.bounds).all()
    for name, errors in report.output_errors.items():
        assert (errors <= report.output_bounds[name]).all()
    assert np.median(report.effectivities) < 30


@pytest.mark.parametrize("path", sorted(GALLERY.glob("*.py")), ids=lambda path: path.stem)
def test_no_problem_warns_when_it_is_defined_or_solved(path):
    make = importlib.import_module(f"problems.{path.stem}").problem
    coarse = {"refinements": 0, "n": 21}  # The steps stay as they are.
    sizes = {name: size for name, size in coarse.items() if name in signature(make).parameters}
    problem = make(**sizes if path.stem in ("heat_sink", "plume", "power_module") else {})
    box = problem.parameters
    for point in box.corners()[[0, -1]]:
        assert np.isfinite(problem.solve(box.values(point)).states).all()
