"""Small versions of the gallery, from the problem to validated bounds."""

import numpy as np
import pytest

import femrom as fr
from problems import channel, fin, heat_sink, laser, plume, rank_deficient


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
    assert rom.stop_reason == "tolerance" and report.certified
    assert (report.errors <= report.bounds).all()
    for name, errors in report.output_errors.items():
        assert (errors <= report.output_bounds[name]).all()
    assert np.median(report.effectivities) < 30
