"""The explorer's sliders."""

from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.widgets import Slider

from ...expressions.ranges import Range
from ...model.solution import Solution
from .views import AXES, VIEW

_WIDTH, _PANELS_HEIGHT, _SLIDER_HEIGHT = 11.0, 5.4, 0.28  # in inches
_MOST_IN_A_COLUMN = 6


class Controls:
    """Sliders at the foot of a figure, which is sized to fit. They take the share `floor` of it.

    They draw nothing themselves: `moving` lists the artists that change.
    """

    def __init__(self, figure: Any, varied: list[Range], start: Solution, plane: Any) -> None:
        self._figure, self._varied = figure, varied
        self.sliders: dict[str, Slider] = {}
        self._texts: dict[Slider, Callable[[Any], str]] = {}
        geometry, times = start.geometry, start.times
        for p in varied:
            level = float(np.max(start.values[p.name]))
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
        self._lay_out()
        self.moving = [a for s in self._texts for a in (s.poly, *s.ax.lines, s.valtext)]

    @property
    def levels(self) -> dict[str, float]:
        return {p.name: float(self.sliders[p.name].val) for p in self._varied}

    @property
    def step(self) -> int:
        return int(self._step.val) if self._step else 0

    @property
    def component(self) -> int:
        return int(self._component.val) if self._component else 0

    @property
    def setting(self) -> float:
        """The position of a slice, or the azimuth from which a solid is seen."""
        return float(self._setting.val) if self._setting else 0.0

    def show(self) -> None:
        for slider, text in self._texts.items():
            slider.valtext.set_text(text(slider.val))

    def _lay_out(self) -> None:
        columns = 1 + (len(self.sliders) > _MOST_IN_A_COLUMN)
        rows = -(-len(self.sliders) // columns)
        height = _PANELS_HEIGHT + _SLIDER_HEIGHT * (rows + 0.5)
        self._figure.set_size_inches(_WIDTH, height)
        self.floor, pitch = 1 - _PANELS_HEIGHT / height, _SLIDER_HEIGHT / height
        for i, slider in enumerate(self.sliders.values()):
            left, bottom = 0.14 + 0.5 * (i // rows), self.floor - pitch * (1 + i % rows)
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
        axes = self._figure.add_axes((0, 0, 1, 1), xscale=scale)
        # A new slider draws itself at once, so it gets its name only when that is plain text.
        slider = Slider(axes, "", *ends, valinit=start, valstep=step, valfmt="%g", initcolor="none")
        slider.label.set(text=name, parse_math=False)
        slider.valtext.set(parse_math=False)
        slider.drawon = False
        self.sliders[name], self._texts[slider] = slider, text
        return slider
