"""The explorer's panels. Each keeps its artists, and gives them new data.

`moving` lists the artists that `show` changes. It returns true if it has changed anything else.
"""

from typing import Any

import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.ticker import MaxNLocator

from ...base.arrays import Array
from ...model.geometry import Geometry
from ...model.solution import Solution
from .canvas import finish, limits_of, time_axis
from .pieces import Sheet, cut, path, pieces, surface
from .raster import Raster, flat, screen, solid
from .views import AXES, COMPASS_POINTS, VIEW, compass

_MARGIN = 0.25  # of the data's range, on each side, so that the axis can stay while they move
_LEAST_FILL = 0.2  # of an axis, below which it closes in on the data
_TICKS = 4  # each takes over a millisecond to draw


def follow(axes: Any, values: Array) -> None:
    """Keep the vertical axis, unless the values leave it or shrink to a small part of it."""
    (low, high), (bottom, top) = limits_of(values), axes.get_ylim()
    if low < bottom or high > top or high - low < _LEAST_FILL * (top - bottom):
        axes.set_ylim(low - _MARGIN * (high - low), high + _MARGIN * (high - low))


class OutputPanel:
    """One output over time, with its bound as a band, and its value at the chosen step."""

    def __init__(self, axes: Any, name: str, times: Array, colour: str, is_lowest: bool) -> None:
        self.axes, self.name = axes, name
        self._across = times if len(times) > 1 else np.array([-1.0, 1.0])
        (self._band,) = axes.fill([0], [0], color=colour, alpha=0.25, linewidth=0)
        (self._line,) = axes.plot([], [], color=colour)
        (self._mark,) = axes.plot([], [], "o", color=colour)
        self._reading = axes.text(0, 1.04, "", transform=axes.transAxes, parse_math=False)
        self.moving = [self._band, self._line, self._mark, self._reading, axes.yaxis]
        axes.set_xlim(self._across[[0, -1]])
        _make_quick(axes.yaxis)
        time_axis(axes, times)
        axes.tick_params(bottom=len(times) > 1, labelbottom=is_lowest and len(times) > 1)
        finish(axes, "t" * (is_lowest and len(times) > 1), "")

    def show(self, solution: Solution, k: int) -> None:
        x = self._across
        values, bounds = (
            np.broadcast_to(of[self.name], x.shape)
            for of in (solution.outputs, solution.output_bounds)
        )
        follow(self.axes, values)
        reach = np.minimum(
            bounds, np.ptp(self.axes.get_ylim())
        )  # An infinite bound fills the axes.
        self._band.set_xy(np.c_[np.r_[x, x[::-1]], np.r_[values - reach, (values + reach)[::-1]]])
        self._line.set_data(x, values)
        self._mark.set_data([solution.times[k]], [values[k]])
        self._reading.set_text(f"{self.name} = {values[k]:.6g} ± {bounds[k]:.2g}")


class LinePanel:
    """A field in one dimension."""

    def __init__(self, axes: Any, geometry: Geometry) -> None:
        self.axes, self._nodes = axes, path(geometry)
        (self._line,) = axes.plot([], [])
        self.moving = [self._line, axes.yaxis]
        _make_quick(axes.yaxis)
        axes.set_xlim(geometry.points.min(), geometry.points.max())
        self._across = _Room(axes.get_xlim(), axes.set_xlim)
        finish(axes, "x", "")

    def show(self, geometry: Geometry, values: Array, setting: float) -> bool:
        x = np.where(self._nodes < 0, np.nan, geometry.points[self._nodes, 0])
        self._line.set_data(x, values[self._nodes])
        follow(self.axes, values)
        return self._across.widen(limits_of(x))


class ImagePanel:
    """A field in a plane, a slice across `axis`, or a solid's surface, beside its colour bar.

    `setting` is the position of the slice, or the azimuth from which the surface is seen.
    """

    def __init__(self, axes: Any, bar: Any, geometry: Geometry, axis: int | None) -> None:
        self.axes, self._bar, self._axis, self._scale = axes, bar, axis, ScalarMappable()
        self._is_solid = geometry.points.shape[1] == 3 and axis is None
        if axis is None:
            self._triangles = surface(geometry) if self._is_solid else pieces(geometry)
        self._image = axes.imshow(np.zeros((1, 1, 4)), origin="lower", interpolation="nearest")
        self._compass = compass(axes, VIEW) if self._is_solid else []
        self.moving = [self._image, bar.yaxis, *self._compass]
        axes.set_autoscale_on(False)
        shown = [i for i in range(geometry.points.shape[1]) if i != axis]
        if self._is_solid:
            axes.set_axis_off()
            # Room for every azimuth, about a vertical line through the centre.
            self._centre = (geometry.points.min(axis=0) + geometry.points.max(axis=0)) / 2
            offsets, elevation = geometry.points - self._centre, np.radians(VIEW[1])
            radii = np.hypot(offsets[:, 0], offsets[:, 1])
            height = (np.abs(offsets[:, 2]) * np.cos(elevation) + radii * np.sin(elevation)).max()
            axes.set(xlim=(-radii.max(), radii.max()), ylim=(-height, height))
        else:
            axes.set(
                xlim=limits_of(geometry.points[:, shown[0]]),
                ylim=limits_of(geometry.points[:, shown[1]]),
            )
            finish(axes, AXES[shown[0]], AXES[shown[1]])
        self._across = _Room(axes.get_xlim(), axes.set_xlim)
        self._up = _Room(axes.get_ylim(), axes.set_ylim)
        bar.imshow(
            np.linspace(0, 1, 256)[:, None],
            origin="lower",
            aspect="auto",
            extent=(0, 1, 0, 1),
            transform=bar.transAxes,
        )
        bar.set_xticks([])
        bar.yaxis.tick_right()
        _make_quick(bar.yaxis)

    def show(self, geometry: Geometry, values: Array, setting: float) -> bool:
        raster = self._raster(geometry, values, setting)
        self._image.set_visible(raster is not None)
        if raster is None:
            return False
        self._scale.set_clim(self._limits)
        self._bar.set_ylim(self._limits)
        self._image.set(data=raster.colours(self._scale), extent=raster.extent)
        return self._across.widen(raster.extent[:2]) | self._up.widen(raster.extent[2:])

    def _raster(self, geometry: Geometry, values: Array, setting: float) -> Raster | None:
        pixels = max(int(max(self.axes.bbox.size)), 1)
        if self._is_solid:
            view, self._limits = (setting, VIEW[1]), limits_of(values[self._triangles])
            for label, direction in zip(self._compass, screen(view)[:2].T, strict=True):
                label.xyann = tuple(COMPASS_POINTS * direction)
            return solid(geometry.points - self._centre, self._triangles, values, view, pixels)
        if self._axis is None:
            sheet = Sheet(geometry.points, self._triangles, values)
        else:
            sheet = cut(geometry, values, self._axis, setting)
        self._limits = limits_of(sheet.values)
        return (
            flat(sheet, pixels)
            if len(sheet.points) and np.ptp(sheet.points, axis=0).any()
            else None
        )


class _Room:
    """The limits that one axis needs for a shape. The user may have zoomed in from them."""

    def __init__(self, limits: Any, set_limits: Any) -> None:
        self._limits, self._set_limits = tuple(limits), set_limits

    def widen(self, wanted: Any) -> bool:
        """Make room for a shape that has grown with its parameters. True if there was none."""
        low, high = self._limits
        if max(low - wanted[0], wanted[1] - high) < 1e-6 * (high - low):
            return False
        spare = _MARGIN * (wanted[1] - wanted[0]) / 2
        self._limits = min(low, wanted[0] - spare), max(high, wanted[1] + spare)
        self._set_limits(self._limits)
        return True


def _make_quick(axis: Any) -> None:
    """Few ticks, each with its whole value, and no search for room for a label that is empty."""
    axis.set_major_locator(MaxNLocator(_TICKS))
    axis.set_major_formatter(lambda value, _: f"{value:z.8g}")
    axis.set_label_coords(0, 0)
