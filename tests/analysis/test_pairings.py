"""Each analysis, on each kind of problem."""

import tracemalloc
from dataclasses import replace

import meshio
import numpy as np
import pytest
from helpers import heat, rows
from kinds import PROBLEMS, built, some_values
from matplotlib.text import Text

import femrom as fr

each_kind = pytest.mark.parametrize("kind", PROBLEMS)


def texts(figure):
    figure.draw_without_rendering()
    return "\n".join(text.get_text() for text in figure.findobj(Text))


@each_kind
def test_validation_agrees_with_plain_solves(kind):
    problem, rom = built(kind)
    result = fr.validate(problem, rom, 3)
    assert result.passed and len(result) == 3
    assert "not proved" in str(result) and result.certified == rom.certified
    for i, values in enumerate(rows(result.table)):
        full, reduced = problem.solve(values), rom.solve(values)
        errors = problem.norm(full.states - reduced.states)
        np.testing.assert_allclose(result.errors[i], errors, atol=1e-11)
        np.testing.assert_allclose(result.estimates[i], reduced.estimate, atol=1e-11)
        for name, series in full.outputs.items():
            errors = abs(series - reduced.outputs[name])
            np.testing.assert_allclose(result.output_errors[name][i], errors, atol=1e-11)
    assert "estimate (not proved)" in texts(fr.plot.error(result))


@each_kind
def test_statistics_are_those_of_full_solves(kind):
    problem, rom = built(kind)
    result = fr.statistics(rom, table := rom.sample(6))
    states = np.array([problem.solve(values).states for values in rows(table)])
    assert (problem.norm(result.mean - states.mean(axis=0)) <= result.mean_bound).all()
    assert (problem.norm(result.std - states.std(axis=0)) <= result.std_bound).all()
    np.testing.assert_allclose(result.std, states.std(axis=0), atol=1e-3 * result.std.max())
    assert ("steady" in repr(result)) == (kind == "steady")


@each_kind
def test_plots_and_fields(kind, tmp_path):
    problem, rom = built(kind)
    solution, table = rom.solve(some_values(rom)), rom.sample(4)
    spread, plot = fr.statistics(rom, table), fr.plot
    for result in solution, rom.sweep(table), spread:
        assert rom.output_names[0] in [ax.get_ylabel() for ax in plot.outputs(result).axes]
    assert ("residuals" in plot.convergence(rom).axes[0].get_title()) == (rom.frame == "residuals")
    assert (plot.ranks(rom).axes[0].lines[0].get_ydata() == rom.ranks).all()
    assert plot.selected(rom).axes[0].get_ylabel() == rom.parameters[-1].name
    assert len(plot.error(solution, problem=problem).axes[0].lines) == 3
    np.testing.assert_allclose(
        plot.field(spread).axes[0].lines[0].get_ydata(), rom.geometry.field(spread.mean[-1])[:, 0]
    )
    if kind == "steady":
        with pytest.raises(fr.FemromError, match="steady"):
            plot.spacetime(solution)
    else:
        assert plot.spacetime(solution).axes[0].get_ylim() == (0, rom.time.end)

    full = problem.solve(solution.values)
    fr.write_fields(tmp_path / "f.pvd", solution, full=full, stride=100)
    last = meshio.read(max(tmp_path.glob("*/*.vtu"))).point_data
    name = "fuel" if kind == "components" else "u"
    np.testing.assert_allclose(last[f"{name}_full"], rom.geometry.field(full.states[-1])[:, 0])


def test_components_go_by_their_names():
    rom = built("components")[1]
    solution = rom.solve({"h": 2})
    figure = fr.plot.field(solution, component="$ash_{")
    assert "$ash_{" in texts(figure) and "fuel" in texts(fr.plot.spacetime(solution))
    np.testing.assert_allclose(
        figure.axes[0].lines[0].get_ydata(), rom.geometry.field(solution.state(-1))[:, 1]
    )
    with pytest.raises(fr.FemromError, match="Did you mean 'fuel'"):
        fr.plot.field(solution, component="Fuel")


def test_another_input_is_another_solution(tmp_path):
    problem, rom = built("inputs")
    values = some_values(rom)
    solution, other = rom.solve(values), problem.solve(values | {"power": values["power"][::-1]})
    with pytest.raises(fr.FemromError, match="differ in 'power'"):
        fr.write_fields(tmp_path / "f.pvd", solution, full=other)
    with pytest.raises(fr.FemromError, match="differ"):
        fr.plot.error(solution, other, problem)


def test_another_span():
    (problem, rom), time = built("inputs"), fr.TimeGrid(5, 32)
    result = fr.validate(problem, rom, 2, time=time)
    assert result.holds and result.errors.shape == result.table["power"].shape == (2, 33)
    sweep = rom.sweep(result.table, time=time)
    median = fr.statistics(rom, result.table, time=time).quantiles["hot"][1]
    np.testing.assert_allclose(median, sweep.outputs["hot"].mean(axis=0))
    with pytest.raises(fr.FemromError, match="give time="):
        fr.validate(problem.on(time), rom)
    with pytest.raises(fr.FemromError, match=r"problem.on\(time\)"):
        fr.plot.error(sweep[0], problem=problem)


def test_an_infinite_bound_does_not_hold():
    result = fr.validate(*built("uneven"), 2)
    result.bounds[1, 3:] = np.inf
    assert not result.holds and not result.passed
    assert "no: INFINITE, which says nothing, at 1 of 2 values" in str(result)


@pytest.mark.parametrize(("count", "verdict"), [(1, "nearly: below"), (3, "no: BELOW")])
def test_a_nonlinear_bound_may_fall_short_rarely(count, verdict):
    result = fr.validate(*built("components"), 12)
    errors = result.bounds / 2
    errors[0, 2 : 2 + count] *= 3
    result = replace(result, errors=errors, output_errors={"left": 0 * errors})
    assert not result.holds and result.passed == (count == 1)
    assert (
        result.share_below == count / 132 and verdict in str(result) and "1.5 times" in str(result)
    )


def test_validation_holds_no_trajectory(monkeypatch):
    monkeypatch.setattr("femrom.analysis.validation.online_times", lambda *_: (1, 1))  # a sweep
    problem = heat(n=4000, steps=300)
    rom = fr.reduce(problem, tol=0, max_rank=3, method="pod-greedy", training=2, fresh=0)
    fr.validate(problem, rom, 1)
    tracemalloc.start()
    fr.validate(problem, rom, 1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * 4000 * 300 / 3


def test_plots_of_frames_from_residuals():
    rom = fr.reduce(heat(n=400), frame="residuals", training=10, fresh=10)
    (ax,) = fr.plot.convergence(rom).axes
    assert "from residuals" in ax.get_title()
    drawn = {tuple(point) for line in ax.lines for point in line.get_xydata()}
    assert {(r.rank, r.bound) for r in rom.history if 0 < r.bound < np.inf} <= drawn
    assert "nu" in texts(fr.plot.selected(rom))


def test_an_estimate_is_not_drawn_as_a_bound():
    rom = built("uneven")[1]
    history = tuple(replace(r, is_estimate=r.stage == "spaces") for r in rom.history)
    rom = replace(rom, history=history, stop_reason="estimate", unseen_estimate=1e-6)
    words = texts(fr.plot.convergence(rom))
    assert "spaces: estimate (not proved)" in words and "spaces: bound" not in words
    assert "unseen values: estimate" in words and "unseen values: bound" in words
