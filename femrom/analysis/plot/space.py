"""Fields in one and two dimensions."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...base.arrays import Array, Indices
from ...base.errors import OptionError
from ...base.options import one_of, step_number, whole_number
from ...model.geometry import Geometry
from ...model.solution import Solution
from ..statistics import Statistics
from .canvas import described, expect, finish, legend, panels

# Each cell as segments or triangles between its nodes, which are in VTK's order.
_PIECES = {
    "line": "01",
    "line3": "02 21",
    "triangle": "012",
    "triangle6": "035 314 542 345",
    "quad": "012 023",
    "quad8": "047 415 526 637 457 567",
    "quad9": "048 087 415 458 852 826 786 763",
}
_MOST_TIMES = 1000


def field(
    result: Solution | Statistics,
    step: int = -1,
    ax: Axes | None = None,
    *,
    component: int = 0,
    show: str = "mean",
    name: str = "u",
) -> Figure:
    """One component at one step. Of statistics, `show` the "mean" (in 1D, ± std) or the "std"."""
    geometry = _geometry("field", result, component, show, dimensions=2)
    k, (axes,) = step_number(step, len(result.times)), panels(ax)
    values, label = _values(result, k, component, show), _label(result, component, show, name)
    title = _title(result, f"t = {result.times[k]:g}")
    if geometry.points.shape[1] == 2:
        colours = axes.tripcolor(
            *geometry.points.T, _pieces(geometry), values, shading="gouraud", rasterized=True
        )
        axes.set_aspect("equal")
        axes.margins(0)
        width, height = np.ptp(geometry.points, axis=0)
        _colour_bar(axes, colours, label, "bottom" if width > 1.6 * height else "right")
        return finish(axes, "x", "y", title)
    path = _path(geometry)
    x, values = np.where(path < 0, np.nan, geometry.points[path, 0]), values[path]
    (line,) = axes.plot(x, values)
    if isinstance(result, Statistics) and show == "mean":
        std = _values(result, k, component, "std")[path]
        band = axes.fill_between(
            x, values - std, values + std, color=line.get_color(), alpha=0.25, linewidth=0
        )
        legend(axes, {"mean": line, "± standard deviation": band})
    return finish(axes, "x", label, title)


def spacetime(
    result: Solution | Statistics,
    ax: Axes | None = None,
    *,
    component: int = 0,
    show: str = "mean",
    name: str = "u",
) -> Figure:
    """A field in one dimension, as colours over position and time."""
    geometry = _geometry("spacetime", result, component, show, dimensions=1)
    (axes,), count, path = panels(ax), len(result.times), _path(geometry)
    steps = np.linspace(0, count - 1, min(count, _MOST_TIMES)).round().astype(int)
    values = np.array([_values(result, k, component, show) for k in steps])
    for part in np.split(path, np.flatnonzero(path < 0)):
        nodes = part[part >= 0]
        colours = axes.pcolormesh(
            geometry.points[nodes, 0], result.times[steps], values[:, nodes],
            shading="nearest", vmin=values.min(), vmax=values.max(), rasterized=True,
        )  # fmt: skip
    axes.set(xlim=(geometry.points.min(), geometry.points.max()), ylim=result.times[[0, -1]])
    _colour_bar(axes, colours, _label(result, component, show, name), "right")
    return finish(axes, "x", "t", _title(result, ""))


def _geometry(call: str, result: Any, component: Any, show: Any, dimensions: int) -> Geometry:
    expect(call, result, Solution, Statistics)
    one_of("show", show, ["mean", "std"])
    if show == "std" and isinstance(result, Solution):
        raise OptionError("one solution has no 'std'. Give statistics(rom, table).")
    if (geometry := result.geometry) is None:
        raise OptionError("the states have no place in space. Give from_matrices a grid=.")
    if (dimension := geometry.points.shape[1]) > dimensions:
        raise OptionError(
            f"plot.{call} cannot draw a field in {dimension} dimensions. "
            "Use write_fields, and open the file in ParaView."
        )
    if whole_number("component", component, least=0) >= (count := geometry.entries.shape[1]):
        raise OptionError(f"there is no component {component}. Give one from 0 to {count - 1}.")
    return geometry


def _values(result: Any, k: int, component: int, show: str) -> Array:
    if isinstance(result, Solution):
        state = result.state(k)
    else:
        state = result.mean_at(k) if show == "mean" else result.std_at(k)
    geometry: Any = result.geometry
    return geometry.field(state)[:, int(component)]


def _label(result: Any, component: int, show: str, name: str) -> str:
    label = f"{name}, component {component}" if result.geometry.entries.shape[1] > 1 else name
    if isinstance(result, Solution):
        return label
    return f"{'mean' if show == 'mean' else 'standard deviation'} of {label}"


def _title(result: Any, when: str) -> str:
    what = described(result.values) if isinstance(result, Solution) else f"{result.count} rows"
    return ", ".join(filter(None, [when, what])) + " (not certified)" * (not result.certified)


def _pieces(geometry: Geometry) -> Indices:
    local = np.array([list(map(int, piece)) for piece in _PIECES[geometry.cell_type].split()])
    return geometry.cells[:, local].reshape(-1, local.shape[1])


def _path(geometry: Geometry) -> Indices:
    """The points of a 1D mesh from left to right, with -1 where it has a gap."""
    x, segments = geometry.points[:, 0], _pieces(geometry)
    segments = segments[np.argsort(x[segments[:, 0]])]
    left, right = segments.T
    gaps = np.flatnonzero(x[left[1:]] - x[right[:-1]] > 1e-12 * np.ptp(x)) + 1
    parts = [[*part[:, 0], part[-1, 1], -1] for part in np.split(segments, gaps)]
    return np.concatenate(parts)[:-1]


def _colour_bar(axes: Any, colours: Any, label: str, location: str) -> None:
    bar = axes.figure.colorbar(colours, ax=axes, location=location)
    bar.set_label(label, parse_math=False)
