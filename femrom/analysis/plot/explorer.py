"""`explore`: a model's field and outputs, with a slider for each parameter and for time."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ...base.errors import OptionError, SolveError, collecting_warnings, warn
from ...base.options import one_of
from ...expressions.columns import by_name
from ...model.solution import Solution
from ...model.time.grid import TimeGrid
from ...online.reduced_model import ReducedModel
from ..checks import checked_model
from .controls import Controls
from .display import shown_once, shows_still_pictures
from .panels import ImagePanel, LinePanel, OutputPanel
from .views import component_label, cutting_plane

_MOST_OUTPUTS = 4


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
    from matplotlib import pyplot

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
    box = rom.parameters
    start = rom.solve(box.values(box.centre()[0]) | by_name({} if values is None else values))
    plane = start.geometry and cutting_plane(start.geometry, slice)
    figure: Any = pyplot.figure()
    figure.explorer = Explorer(figure, rom, start, names, plane)  # Widgets die with their owner.
    if shows_still_pictures():
        warn("this notebook shows still pictures. Install ipympl, and run `%matplotlib widget`.")
    return shown_once(figure)


class Explorer:
    """Solves when a slider moves, and draws again only what that changes."""

    def __init__(
        self, figure: Any, rom: ReducedModel, start: Solution, names: list[str], plane: Any
    ) -> None:
        self.figure, self.rom, self.solution = figure, rom, start
        self._profiles = {name: v for name, v in start.values.items() if np.ptp(v)}
        ranges = *rom.parameters, *rom.parameters.inputs
        varied = [p for p in ranges if p.name not in self._profiles]
        self._controls = Controls(figure, varied, start, plane)
        self.sliders, self._solved_at = self._controls.sliders, self._controls.levels
        self._message, self._background = "", None
        self._add_panels(names, plane)
        self._moving = [self._status, self._heading]
        for part in filter(None, (self._field, *self._outputs, self._controls)):
            self._moving += part.moving
        for slider in self.sliders.values():
            slider.on_changed(self.update)
        self._can_blit = figure.canvas.supports_blit
        for artist in self._moving:
            artist.set_animated(self._can_blit)
        figure.canvas.mpl_connect("draw_event", self._on_draw)
        self._show()

    def update(self, _: Any = None) -> None:
        """Follow the sliders."""
        if (levels := self._controls.levels) != self._solved_at:
            self._solve(levels)
        canvas = self.figure.canvas
        if self._show() or self._background is None:
            canvas.draw_idle()
            return
        canvas.restore_region(self._background)
        self._draw_moving()
        canvas.blit(self.figure.bbox)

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
        solution, k = self.solution, self._controls.step
        self._controls.show()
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
        component = self._controls.component
        self._heading.set_text(component_label(geometry, component))
        values = geometry.field(solution.state(k))[:, component]
        return self._field.show(geometry, values, self._controls.setting)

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

    def _add_panels(self, names: list[str], plane: Any) -> None:
        def add_axes(left: float, bottom: float, width: float, height: float) -> Any:
            room = 1 - self._controls.floor  # The arguments are shares of what the sliders leave.
            return self.figure.add_axes(
                (left, self._controls.floor + room * bottom, width, room * height)
            )

        def add_text(left: float, bottom: float) -> Any:
            holder = add_axes(left, bottom, 0.01, 0.01)  # Only axes save their animated artists.
            holder.set_axis_off()
            return holder.text(0, 0, "", parse_math=False)

        geometry, width = self.solution.geometry, 0.4 if names else 0.78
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
