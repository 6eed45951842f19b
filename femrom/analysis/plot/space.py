"""Fields in one, two and three dimensions."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.figure import Figure

from ...base.arrays import Array
from ...base.errors import OptionError
from ...base.options import one_of, step_number
from ...base.wording import described
from ...model.geometry import Geometry
from ...model.solution import Solution
from ..statistics import Statistics
from .canvas import band, expect, finish, legend, limits_of, panels
from .pieces import Sheet, cut, path, pieces, surface
from .raster import Raster, flat, solid
from .views import (
    AXES,
    VIEW,
    checked_view,
    compass,
    component_label,
    component_number,
    cutting_plane,
)

_MOST_TIMES = 1000
_PIXELS = 1400


def field(
    result: Solution | Statistics,
    step: int = -1,
    ax: Axes | None = None,
    *,
    component: int | str = 0,
    show: str = "mean",
    name: str | None = None,
    slice: str | tuple[str, float] | None = None,
    view: tuple[float, float] = VIEW,
) -> Figure:
    """One component at one step. Of statistics, `show` the "mean" (in 1D, ± std) or the "std".

    A solid shows its surface, from the azimuth and elevation in `view`; or a `slice`, such as
    ("z", 0.01), or "z" for the middle.
    """
    geometry = _geometry("field", result, show)
    k, component = step_number(step, len(result.times)), component_number(geometry, component)
    values, label = _values(result, k, component, show), _label(result, component, show, name)
    where = [f"t = {result.times[k]:g}"] * (len(result.times) > 1)
    plane, dimension = cutting_plane(geometry, slice), geometry.points.shape[1]
    if plane:
        sheet = cut(geometry, values, *plane)
        where.append(f"{AXES[plane[0]]} = {plane[1]:g}")
        if not len(sheet.triangles):
            raise OptionError(f"the plane {where[-1]} meets no cell. Give another position.")
    (axes,), title = panels(ax), _title(result, where)
    if plane:
        _draw_sheet(axes, sheet, label, is_cut=True)
        across, up = (letter for letter in AXES if letter != AXES[plane[0]])
        return finish(axes, across, up, title)
    if dimension == 3:
        _draw_solid(axes, geometry, values, checked_view(view), label)
        return finish(axes, "", "", title)
    if dimension == 2:
        _draw_sheet(axes, Sheet(geometry.points, pieces(geometry), values), label)
        return finish(axes, "x", "y", title)
    nodes = path(geometry)
    x, values = np.where(nodes < 0, np.nan, geometry.points[nodes, 0]), values[nodes]
    (line,) = axes.plot(x, values)
    if isinstance(result, Statistics) and show == "mean":
        std = _values(result, k, component, "std")[nodes]
        spread = band(axes, x, values - std, values + std, line.get_color())
        legend(axes, {"mean": line, "± standard deviation": spread})
    return finish(axes, "x", label, title)


def spacetime(
    result: Solution | Statistics,
    ax: Axes | None = None,
    *,
    component: int | str = 0,
    show: str = "mean",
    name: str | None = None,
) -> Figure:
    """A field in one dimension, as colours over position and time."""
    geometry, count = _geometry("spacetime", result, show), len(result.times)
    if (dimension := geometry.points.shape[1]) > 1:
        raise OptionError(
            f"plot.spacetime cannot draw a field in {dimension} dimensions. Use plot.field, or "
            "write_fields and ParaView."
        )
    if count == 1:
        raise OptionError("the problem is steady, so there is no time to draw. Use plot.field.")
    component, (axes,), whole = component_number(geometry, component), panels(ax), path(geometry)
    steps = np.linspace(0, count - 1, min(count, _MOST_TIMES)).round().astype(int)
    values = np.array([_values(result, k, component, show) for k in steps])
    for part in np.split(whole, np.flatnonzero(whole < 0)):
        nodes = part[part >= 0]
        colours = axes.pcolormesh(
            geometry.points[nodes, 0], result.times[steps], values[:, nodes],
            shading="nearest", vmin=values.min(), vmax=values.max(), rasterized=True,
        )  # fmt: skip
    axes.set(xlim=(geometry.points.min(), geometry.points.max()), ylim=result.times[[0, -1]])
    _colour_bar(axes, colours, _label(result, component, show, name), "right")
    return finish(axes, "x", "t", _title(result, []))


def _draw_sheet(axes: Any, sheet: Sheet, label: str, is_cut: bool = False) -> None:
    colours: Any = ScalarMappable()
    if is_cut:  # Matplotlib's shading leaves streaks along the slivers of a cut.
        _draw_raster(axes, flat(sheet, _PIXELS), colours, sheet.values)
    else:
        colours = axes.tripcolor(
            *sheet.points.T, sheet.triangles, sheet.values, shading="gouraud", rasterized=True
        )
    axes.set_aspect("equal")
    axes.margins(0)
    width, height = np.ptp(sheet.points, axis=0)
    _colour_bar(axes, colours, label, "bottom" if width > 1.6 * height else "right")


def _draw_solid(
    axes: Any, geometry: Geometry, values: Array, view: tuple[float, float], label: str
) -> None:
    triangles, scale = surface(geometry), ScalarMappable()
    _draw_raster(
        axes, solid(geometry.points, triangles, values, view, _PIXELS), scale, values[triangles]
    )
    axes.set_axis_off()
    compass(axes, view)
    _colour_bar(axes, scale, label, "right")


def _draw_raster(axes: Any, raster: Raster, scale: ScalarMappable, values: Array) -> None:
    if axes.name == "3d":
        raise OptionError(
            "plot.field projects a solid itself. Give plain axes, and turn it with view=."
        )
    scale.set_clim(limits_of(values))
    axes.imshow(raster.colours(scale), origin="lower", extent=raster.extent)


def _geometry(call: str, result: Any, show: Any) -> Geometry:
    expect(call, result, Solution, Statistics)
    one_of("show", show, ["mean", "std"])
    if show == "std" and isinstance(result, Solution):
        raise OptionError("one solution has no 'std'. Give statistics(rom, table).")
    if (geometry := result.geometry) is None:
        raise OptionError("the states have no place in space. Give from_matrices a grid=.")
    return geometry


def _values(result: Any, k: int, component: int, show: str) -> Array:
    if isinstance(result, Solution):
        state = result.state(k)
    else:
        state = result.mean_at(k) if show == "mean" else result.std_at(k)
    geometry: Any = result.geometry
    return geometry.field(state)[:, component]


def _label(result: Any, component: int, show: str, name: str | None) -> str:
    label = component_label(result.geometry, component, name)
    if isinstance(result, Solution):
        return label
    return f"{'mean' if show == 'mean' else 'standard deviation'} of {label}"


def _title(result: Any, where: list[str]) -> str:
    what = described(result.values) if isinstance(result, Solution) else f"{result.count} rows"
    return ", ".join(filter(None, [*where, what])) + " (not certified)" * (not result.certified)


def _colour_bar(axes: Any, colours: Any, label: str, location: str) -> None:
    bar = axes.figure.colorbar(colours, ax=axes, location=location)
    bar.set_label(label, parse_math=False)
