import io

import numpy as np
import pytest
from fem.spaces import build, unit_basis
from kinds import KAPPA, PROBLEMS, ROD, built, quietly_reduced
from matplotlib import pyplot
from matplotlib.backend_bases import MouseEvent
from matplotlib.text import Text
from skfem.models import laplace, unit_load

import femrom as fr


@pytest.fixture(autouse=True)
def no_window():
    pyplot.switch_backend("agg")


def pixels(figure):
    return np.array(figure.canvas.buffer_rgba())


def click(slider, share):
    canvas = slider.ax.figure.canvas
    for name in "button_press_event", "button_release_event":
        event = MouseEvent(name, canvas, *slider.ax.transAxes.transform((share, 0.5)), button=1)
        canvas.callbacks.process(name, event)


@pytest.mark.parametrize("kind", PROBLEMS)
def test_sliders_solve_the_model(kind):
    rom = built(kind)[1]
    explorer = fr.plot.explore(rom).explorer
    assert ("t" in explorer.sliders) == (kind != "steady")
    assert ("component" in explorer.sliders) == (kind == "components")
    explorer.figure.canvas.draw()
    for slider in explorer.sliders.values():
        click(slider, 0.25)
    values = {
        p.name: explorer.sliders[p.name].val for p in (*rom.parameters, *rom.parameters.inputs)
    }
    assert [p.to_unit(values[p.name]) for p in rom.parameters] == pytest.approx(
        [0.25] * len(rom.parameters), abs=0.01
    )
    lines = [line.get_ydata() for ax in explorer.figure.axes for line in ax.lines]
    for series in rom.solve(values).outputs.values():
        assert any(np.array_equal(np.unique(line), np.unique(series)) for line in lines)


@pytest.mark.parametrize(("element", "slice"), [("TriP1", None), ("TetP1", None), ("TetP1", "z")])
def test_a_redrawing_equals_a_whole_drawing(element, slice):
    basis = unit_basis(element, 3)
    problem = build(
        basis,
        operator=[fr.Term(KAPPA / 9, laplace)],
        initial=fr.x * fr.y + fr.z * int(element == "TetP1"),
    )
    figure = fr.plot.explore(quietly_reduced(problem), slice=slice)
    figure.canvas.draw()
    for slider in figure.explorer.sliders.values():
        before = pixels(figure)
        click(slider, 0.1)
        assert (pixels(figure)[:400] != before[:400]).any()
    after = pixels(figure)
    figure.savefig(saved := io.BytesIO(), format="raw", dpi=figure.dpi)
    whole = np.frombuffer(saved.getvalue(), np.uint8).reshape(after.shape)
    assert np.mean(after != whole) < 0.01  # Frames and data may overlap in another order.


def test_a_zoom_outlasts_a_slider():
    figure = fr.plot.explore(built("inputs")[1])
    (ax,) = (ax for ax in figure.axes if ax.get_xlabel() == "x")
    ax.set_xlim(0.2, 0.3)
    figure.explorer.sliders["h"].set_val(2)
    assert ax.get_xlim() == (0.2, 0.3)


def test_a_profile_has_no_slider_and_a_failure_is_shown(runaway):
    explorer = fr.plot.explore(built("inputs")[1], {"power": 2 * fr.t, "h": 2}).explorer
    explorer.sliders["kappa"].set_val(1.5)
    assert list(explorer.sliders) == ["h", "kappa", "t"]
    assert (explorer.solution.values["power"][-1], explorer.solution.values["h"]) == (4, 2)
    figure = fr.plot.explore(runaway[1])
    figure.explorer.sliders["rate"].set_val(50)
    assert any("not drawn" in text.get_text() for ax in figure.axes for text in ax.texts)
    with pytest.raises(fr.FemromError, match="Did you mean 'sum'"):
        fr.plot.explore(runaway[1], outputs=["Sum"])


def test_the_axes_grow_with_a_mapped_shape():
    figure = fr.plot.explore(built("mapped")[1])
    figure.explorer.sliders["kappa"].set_val(2)
    (ax,) = (ax for ax in figure.axes if ax.get_xlabel() == "x")
    assert ax.get_xlim()[1] >= ax.lines[0].get_xdata().max() == pytest.approx(2)


@pytest.mark.parametrize("time", [None, fr.TimeGrid(1, 1)], ids=["steady", "one step"])
def test_names_stay_text_in_every_plot_of_the_smallest_model(time):
    """One parameter, one input and one output, whose names are broken mathematics."""
    k, power, output = (rf"$\frac$ {what}" for what in ("k", "power", "y"))
    problem = fr.from_forms(
        ROD,
        time=time,
        operator=[fr.Term(fr.Parameter(k, 1, 2), laplace)],
        source=[fr.Term(fr.Input(power, 0, 2), unit_load)],
        dirichlet={"boundary": 0},
        outputs={output: fr.Probe(0.5)},
    )
    rom, fixed, plot = quietly_reduced(problem), {power: 1}, fr.plot
    solution = rom.solve({k: 1.5} | fixed)
    for figure, names in [
        (plot.explore(rom), [k, power, output]),
        (plot.outputs(solution), [k, power, output]),
        (plot.outputs(fr.statistics(rom, rom.sample(4))), [output]),
        (plot.field(solution, name=output), [k, output]),
        (plot.selected(rom), [k]),
        (plot.gradient(rom.gradient(solution.values)), [k, output]),
        (plot.sensitivity(fr.sensitivity(rom, 16, fixed=fixed)), [k, output]),
        (plot.calibration(fr.calibrate(rom, solution.outputs, noise=1e-3, fixed=fixed)), [k]),
    ]:
        figure.draw_without_rendering()
        shown = " ".join(text.get_text() for text in figure.findobj(Text))
        assert all(name in shown for name in names)
