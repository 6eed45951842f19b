from dataclasses import replace

import numpy as np
import pytest
from fem.spaces import heat, unit_basis
from matplotlib.figure import Figure
from matplotlib.text import Text

import femrom as fr
from femrom.analysis.plot.pieces import pieces

VALUES, ODD = {"kappa": 0.1, "end": 1.5}, "_cost in $_{ or $"


def texts(figure):
    """All that the figure says. Drawing fails on a name that is taken for mathematics."""
    figure.draw_without_rendering()
    return "\n".join(text.get_text() for text in figure.findobj(Text))


def axes():
    return Figure().subplots()


def test_plots_of_a_build_show_its_history(rod):
    _, rom = rod
    ax = axes()
    assert fr.plot.convergence(rom, ax) is ax.figure and "frame" in texts(ax.figure)
    drawn = {tuple(point) for line in ax.lines for point in line.get_xydata()}
    assert {(r.rank, r.bound) for r in rom.history if 0 < r.bound < np.inf} <= drawn
    assert (fr.plot.ranks(rom).axes[0].lines[0].get_ydata() == rom.ranks).all()
    (ax,) = fr.plot.selected(rom).axes
    drawn = {tuple(point) for line in ax.lines for point in line.get_xydata()}
    assert drawn == {(v["end"], v["kappa"]) for r in rom.history for v in r.selected} != set()
    assert ax.get_yscale() == "log"


def test_error_is_the_true_one(rod):
    problem, rom = rod
    solution, full = rom.solve(VALUES), problem.solve(VALUES)
    for given in (full, None):
        bound, error, estimate = fr.plot.error(solution, given, problem).axes[0].lines
        exact = problem.norm(full.states - solution.states)
        np.testing.assert_allclose(error.get_ydata()[1:], exact[1:], atol=1e-13)
        np.testing.assert_allclose(bound.get_ydata()[1:], solution.bound[1:])
        np.testing.assert_allclose(estimate.get_ydata()[1:], solution.estimate[1:])
    assert len(fr.plot.error(fr.validate(problem, rom, 2)).axes[0].lines) == 6
    assert "bound" in texts(fr.plot.error(full))


def test_outputs_keep_their_names_and_bands(rod):
    _, rom = rod
    table, solution = rom.sample(5), rom.solve(VALUES)
    assert ODD in texts(fr.plot.outputs(solution))
    for result in rom.sweep(table), rom.sweep(table, keep="final"), fr.statistics(rom, table):
        assert f"{ODD}: " in texts(fr.plot.outputs(result, axes()))
    (ax,) = fr.plot.outputs(solution, name="heat").axes
    top = ax.collections[0].get_paths()[0].vertices[:, 1].max()
    assert top == (solution.outputs["heat"] + solution.output_bounds["heat"]).max()


def test_estimates_are_labelled(runaway):
    _, rom = runaway
    solution = rom.solve({"rate": 0.2})
    for figure in fr.plot.convergence(rom), fr.plot.error(solution), fr.plot.outputs(solution):
        assert "not certified" in texts(figure)
    assert "rate" in texts(fr.plot.selected(rom))


@pytest.mark.parametrize("element", ["TriP1", "TriP2", "Quad1", "QuadS2", "Quad2"])
def test_triangles_tile_the_domain(element):
    solution = heat(unit_basis(element), initial=fr.x * fr.y).solve({})
    geometry = solution.geometry
    corners = geometry.points[pieces(geometry)]
    areas = np.linalg.det(corners[:, 1:] - corners[:, :1]) / 2
    assert areas.min() > 0 and areas.sum() == pytest.approx(1)
    assert len(np.unique(pieces(geometry))) == len(geometry.points)
    colours = fr.plot.field(solution, 0).axes[0].collections[0].get_array()
    np.testing.assert_allclose(colours, geometry.points.prod(axis=1), atol=1e-12)


@pytest.mark.parametrize("element", ["LineP1", "LineP2"])
def test_lines_run_from_left_to_right(element):
    solution = heat(unit_basis(element, 3), initial=2 * fr.x).solve({})
    x, y = fr.plot.field(solution, 0).axes[0].lines[0].get_data()
    np.testing.assert_allclose([x, y / 2], [np.linspace(0, 1, len(solution.state(0)))] * 2)
    colours = fr.plot.spacetime(solution).axes[0].collections[0].get_array()
    np.testing.assert_allclose(colours[0], y)


def test_fields_of_statistics(rod):
    result = fr.statistics(rod[1], rod[1].sample(5))
    figure = fr.plot.field(result, show="std", name=ODD)
    np.testing.assert_allclose(figure.axes[0].lines[0].get_ydata(), result.std[-1])
    assert ODD in texts(figure) and ODD in texts(fr.plot.spacetime(result, name=ODD))


def test_bad_input(rod):
    problem, rom = rod
    solution, other = rom.solve(VALUES), problem.solve(VALUES | {"end": 1})
    for call, message in [
        (lambda: fr.plot.convergence(solution), "needs a ReducedModel"),
        (lambda: fr.plot.ranks(rom, Figure()), "one Matplotlib Axes"),
        (lambda: fr.plot.error(solution, other), "Give problem="),
        (lambda: fr.plot.error(solution, other, problem), "differ"),
        (lambda: fr.plot.outputs(solution, name="Heat"), "Did you mean 'heat'"),
        (lambda: fr.plot.field(solution, 99), "no step 99"),
        (lambda: fr.plot.field(solution, component=1), "no component 1"),
        (lambda: fr.plot.field(replace(solution, geometry=None)), "grid="),
        (lambda: fr.plot.spacetime(heat(unit_basis("TetP1")).solve({})), "ParaView"),
    ]:
        with pytest.raises(fr.FemromError, match=message):
            call()


def test_the_lines_of_a_large_sweep_span_its_rows(runaway):
    sweep = runaway[1].sweep({"rate": np.tile([0.2, 0.1, 0.5, 0.3], 50)})
    ends = [line.get_ydata()[-1] for line in fr.plot.outputs(sweep).axes[0].lines]
    assert len(ends) == 50 and set(ends) == set(sweep.outputs["sum"][:, -1])


def test_a_problem_in_place_of_the_full_solution(rod):
    problem, rom = rod
    with pytest.raises(fr.FemromError, match="got a Problem as the full solution"):
        fr.plot.error(rom.solve(VALUES), problem)
