"""A residual with fewer rows is never below the whole one."""

from dataclasses import replace

import numpy as np
import pytest

import femrom as fr
from benchmarks.outside import blocks
from femrom.online.run.query import Query, run_system
from femrom.reduction import outcome
from femrom.reduction.thinning import thinned_steps

OPTIONS = {"tol": 1e-3, "spaces": "fixed", "fresh": 0, "output_tol": np.inf}


def block(steps, theta=1.0):
    problem = blocks.conductivities(n=19, steps=steps, columns=3, rows=3, low=0.3, high=1)
    return problem.on(fr.TimeGrid(1, steps, theta=theta)) if steps else problem


def whole(problem, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(outcome, "thinned", lambda build, system, room: system)
        return fr.reduce(problem, **OPTIONS)


@pytest.mark.parametrize("steps, theta", [(None, 1), (8, 1), (8, 0.6)])
def test_even_a_coarse_cut_leaves_no_residual_below_the_whole_one(steps, theta, monkeypatch):
    system = whole(block(steps, theta), monkeypatch)._system
    (window,), points = system.windows, system.parameters.draw(32, 7)
    exact = run_system(system, points).residuals.steps
    for cut in (1e-1, 1e-2):
        thin = thinned_steps(window.steps, Query(system, points).weights[0], cut)
        assert thin.residual_shapes[0, 0] < window.steps.residual_shapes[0, 0]
        found = run_system(replace(system, windows=(replace(window, steps=thin),)), points)
        assert (found.residuals.steps >= exact).all()


def test_blocks_of_materials_keep_their_bounds_with_far_fewer_rows(monkeypatch, tmp_path):
    problem = block(None)
    full, thin = whole(problem, monkeypatch), fr.reduce(problem, **OPTIONS)
    rows = [rom._system.windows[0].steps.residual_shapes[0, 0] for rom in (full, thin)]
    assert rows[1] < rows[0] / 2
    fr.save(thin, tmp_path / "block.h5")
    table = problem.sample(50, seed=3)
    ratios = fr.load(tmp_path / "block.h5").sweep(table).bound / full.sweep(table).bound
    assert 1 - 1e-9 < ratios.min() <= ratios.max() < 1.02
    assert fr.validate(problem, thin, samples=10).holds
