"""`explore`: a model's field and outputs, with a slider for each parameter and for time."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.widgets import Slider

from ...base.errors import OptionError, SolveError, collecting_warnings, warn
from ...base.options import one_of
from ...expressions.columns import by_name
from ...model.solution import Solution
from ...model.time import TimeGrid
from ...online.reduced_model import ReducedModel
from ..checks import checked_model
from .panels import ImagePanel, LinePanel, OutputPanel
from .views import AXES, VIEW, component_label, cutting_plane

_MOST_OUTPUTS = 4
# In inches:
_WIDTH, _PANELS_HEIGHT, _SLIDER_HEIGHT = 11.0, 5.4, 0.28
_MOST_IN_A_COLUMN = 6


def explore(
    rom: ReducedModel,
    values: Mapping[Any, Any] | None = None,
    *,
    outputs: Sequence[str] | None = None,
    slice: str | tuple[str, float] | None = None,
    time: TimeGrid | None = None,
) -> Figure:
    """A pyplot figure with sliders. In a notebook, run `%matplotlib widget` first.

    values: where the sliders start; by default in the middle. An input has a slider for a constant
        level, unless it is given a profile here.
    outputs: those to show; by default the first four.
    slice: as in `field`, with a slider for its position. Otherwise a slider turns a solid.
    The figure's `explorer` has the `sliders` by name, and the `solution` that is shown.
    """
    from matplotlib import get_backend, pyplot

    rom = checked_model("plot.explore", rom, time)
    if rom.geometry is None and (slice is not None or not rom.output_names):
        raise OptionError(
            "the model has no field to show. Give from_matrices a grid=, or outputs=."
        )
    names = rom.output_names[:_MOST_OUTPUTS] if outputs is None else outputs
    names = [
        one_of("an output", n, rom.output_names)
        for n in ([names] if isinstance(names, str) else names)
    ]
    box, plane = rom.parameters, rom.geometry and cutting_plane(rom.geometry, slice)
    start = rom.solve(box.values(box.centre()[0]) | by_name({} if values is None else values))
    figure: Any = pyplot.figure()
    figure.explorer = Explorer(figure, rom, start, names, plane)  # Widgets die with their owner.
    if "inline" in get_backend():
        warn("this notebook shows still pictures. Install ipympl, and run `%matplotlib widget`.")
    return figure


class Explorer:
    """Solves when a slider moves, and draws again only what that changes."""

    def __init__(
        self, figure: Any, rom: ReducedModel, start: Solution, names: list[str], plane: Any
    ) -> None:
        self.figure, self.rom, self.solution = figure, rom, start
        self.sliders: dict[str, Slider] = {}
        self._texts: dict[Slider, Callable[[Any], str]] = {}
        self._profiles = {name: v for name, v in start.values.items() if np.ptp(v)}
        self._varied = [
            p for p in (*rom.parameters, *rom.parameters.inputs) if p.name not in self._profiles
        ]
        self._message, self._background = "", None
        self._add_sliders(plane)
        self._add_panels(names, plane)
        self._solved_at = self._levels()
        self._moving = [
            self._status,
            *(a for panel in (self._field, *self._outputs) if panel for a in panel.moving),
        ]
        self._moving += [self._heading] if self._field else []
        for slider in self._texts:
            self._moving += [slider.poly, *slider.ax.lines, slider.valtext]
        self._can_blit = figure.canvas.supports_blit
        for artist in self._moving:
            artist.set_animated(self._can_blit)
        figure.canvas.mpl_connect("draw_event", self._on_draw)
        self._show()

    def update(self, _: Any = None) -> None:
        """Follow the sliders."""
        if (levels := self._levels()) != self._solved_at:
            self._solve(levels)
        canvas = self.figure.canvas
        if self._show() or self._background is None:
            canvas.draw_idle()
            return
        canvas.restore_region(self._background)
        self._draw_moving()
        canvas.blit(self.figure.bbox)

    def _levels(self) -> dict[str, float]:
        return {p.name: float(self.sliders[p.name].val) for p in self._varied}

    def _solve(self, levels: dict[str, float]) -> None:
        self._solved_at = levels
        with collecting_warnings() as warnings:
            try:
                self.solution = self.rom.solve(levels | self._profiles)
            except SolveError as error:
                warnings.insert(0, f"not drawn: {str(error).partition(' with ')[0]}")
        self._message = warnings[0].partition(". ")[0] if warnings else ""

    def _show(self) -> bool:
        """Give the artists their data. True if more than the moving ones have changed."""
        solution, k = self.solution, int(self._step.val) if self._step else 0
        for slider, text in self._texts.items():
            slider.valtext.set_text(text(slider.val))
        for panel in self._outputs:
            panel.show(solution, k)
        status = "certified" if solution.certified else "not certified"
        self._status.set_text(
            self._message
            or f"relative bound {solution.relative_bound:.2g}; the bounds are {status}"
        )
        self._status.set_color("C3" if self._message else "0.3")
        if not self._field or (geometry := solution.geometry) is None:
            return False
        component = int(self._component.val) if self._component else 0
        self._heading.set_text(component_label(geometry, component))
        values = geometry.field(solution.state(k))[:, component]
        return self._field.show(geometry, values, self._setting.val if self._setting else 0.0)

    def _on_draw(self, _: Any) -> None:
        canvas = self.figure.canvas
        if canvas.is_saving():  # which draws everything, perhaps at another size
            self._background = None
        elif self._can_blit:
            self._background = canvas.copy_from_bbox(self.figure.bbox)
            self._draw_moving()

    def _draw_moving(self) -> None:
        for artist in self._moving:
            self.figure.draw_artist(artist)

    def _add_sliders(self, plane: Any) -> None:
        geometry, times = self.rom.geometry, self.solution.times
        for p in self._varied:
            level = float(np.max(self.solution.values[p.name]))
            self._slider(p.name, (min(p.low, level), max(p.high, level)), level, scale=p.scale)
        self._step = self._component = self._setting = None
        if last := len(times) - 1:
            self._step = self._slider(
                "t", (0, last), last, lambda k: f"{times[int(k)]:.4g}", step=1
            )
        if geometry and (last := geometry.entries.shape[1] - 1):
            names = geometry.names or range(last + 1)
            self._component = self._slider(
                "component", (0, last), 0, lambda i: str(names[int(i)]), step=1
            )
        if geometry and plane:
            heights = geometry.points[:, plane[0]]
            self._setting = self._slider(
                f"slice at {AXES[plane[0]]}", (heights.min(), heights.max()), plane[1]
            )
        elif geometry and geometry.points.shape[1] == 3:
            self._setting = self._slider("turn", (-180, 180), VIEW[0], "{:.0f}°".format)

        columns = 1 + (len(self.sliders) > _MOST_IN_A_COLUMN)
        rows = -(-len(self.sliders) // columns)
        height = _PANELS_HEIGHT + _SLIDER_HEIGHT * (rows + 0.5)
        self.figure.set_size_inches(_WIDTH, height)
        self._floor, pitch = 1 - _PANELS_HEIGHT / height, _SLIDER_HEIGHT / height
        for i, slider in enumerate(self.sliders.values()):
            left, bottom = 0.14 + 0.5 * (i // rows), self._floor - pitch * (1 + i % rows)
            slider.ax.set_position((left, bottom, 0.76 - 0.5 * (columns - 1), 0.8 * pitch))

    def _slider(
        self,
        name: str,
        ends: tuple[float, float],
        start: float,
        text: Callable[[Any], str] = "{:.5g}".format,
        step: int | None = None,
        scale: str = "linear",
    ) -> Slider:
        while name in self.sliders:  # A parameter has that name.
            name += " "
        axes = self.figure.add_axes((0, 0, 1, 1), xscale=scale)
        slider = Slider(
            axes, name, *ends, valinit=start, valstep=step, valfmt="%g", initcolor="none"
        )
        for label in slider.label, slider.valtext:
            label.set_parse_math(False)
        slider.drawon = False
        slider.on_changed(self.update)
        self.sliders[name], self._texts[slider] = slider, text
        return slider

    def _add_panels(self, names: list[str], plane: Any) -> None:
        def add_axes(left: float, bottom: float, width: float, height: float) -> Any:
            room = 1 - self._floor  # The arguments are shares of what the sliders leave.
            return self.figure.add_axes((left, self._floor + room * bottom, width, room * height))

        def add_text(left: float, bottom: float) -> Any:
            holder = add_axes(left, bottom, 0.01, 0.01)  # Only axes save their animated artists.
            holder.set_axis_off()
            return holder.text(0, 0, "", parse_math=False)

        geometry, width = self.rom.geometry, 0.4 if names else 0.78
        self._status, self._heading = add_text(0.02, 0.025), add_text(0.08, 0.945)
        self._field: LinePanel | ImagePanel | None = None
        if geometry and geometry.points.shape[1] == 1:
            self._field = LinePanel(add_axes(0.08, 0.17, width + 0.04, 0.76), geometry)
        elif geometry:
            axes, bar = (
                add_axes(0.08, 0.17, width, 0.76),
                add_axes(0.095 + width, 0.17, 0.015, 0.76),
            )
            self._field = ImagePanel(axes, bar, geometry, plane[0] if plane else None)
        left, pitch = 0.66 if geometry else 0.1, 0.83 / max(len(names), 1)
        self._outputs = [
            OutputPanel(
                add_axes(left, 1 - pitch * (i + 1), 0.97 - left, pitch - 0.07),
                name,
                self.solution.times,
                f"C{i}",
                i == len(names) - 1,
            )
            for i, name in enumerate(names)
        ]
