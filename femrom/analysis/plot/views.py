"""What of a field is shown: which component, which slice, and from where."""

from numbers import Real
from typing import Any

import numpy as np

from ...base.errors import OptionError
from ...base.options import one_of, real_number, whole_number
from ...model.geometry import Geometry
from .raster import screen

AXES = ("x", "y", "z")
VIEW = (-60.0, 30.0)  # as Matplotlib's own
COMPASS_POINTS = 28  # the length of its arms


def component_number(geometry: Geometry, component: Any) -> int:
    if isinstance(component, str) and geometry.names:
        return geometry.names.index(one_of("component", component, geometry.names))
    if whole_number("component", component, least=0) >= (count := geometry.entries.shape[1]):
        raise OptionError(f"there is no component {component}. Give one from 0 to {count - 1}.")
    return int(component)


def component_label(geometry: Geometry, component: int, name: str | None = None) -> str:
    if geometry.names:
        return geometry.names[component] if name is None else name
    name = "u" if name is None else name
    return f"{name}, component {component}" if geometry.entries.shape[1] > 1 else name


def cutting_plane(geometry: Geometry, given: Any) -> tuple[int, float] | None:
    """The axis and the position of a slice."""
    if given is None:
        return None
    if (dimension := geometry.points.shape[1]) < 3:
        raise OptionError(
            f"only a solid can be sliced, and this field is {dimension}D. Leave the slice out."
        )
    is_pair = isinstance(given, tuple | list) and len(given) == 2
    axis = AXES.index(one_of("slice, or its first entry,", given[0] if is_pair else given, AXES))
    low, high = float(geometry.points[:, axis].min()), float(geometry.points[:, axis].max())
    position = (
        real_number("the slice's position", given[1], -np.inf) if is_pair else (low + high) / 2
    )
    if abs(position - np.clip(position, low, high)) > 1e-9 * (high - low):
        raise OptionError(
            f"the slice at {AXES[axis]} = {position:g} misses the mesh. Give a position from "
            f"{low:g} to {high:g}."
        )
    return axis, float(np.clip(position, low, high))


def checked_view(view: Any) -> tuple[float, float]:
    if np.shape(view) != (2,) or not all(
        isinstance(a, Real) and np.isfinite(float(a)) for a in view
    ):
        raise OptionError(
            f"view must be an azimuth and an elevation in degrees, such as (-60, 30); got {view!r}."
        )
    return float(view[0]), float(view[1])


def compass(axes: Any, view: tuple[float, float]) -> list[Any]:
    """Draw the directions of x, y and z in the lower left corner."""
    style = {
        "xycoords": "axes fraction",
        "textcoords": "offset points",
        "ha": "center",
        "va": "center",
    }
    line = {"arrowstyle": "-", "color": "0.3", "shrinkB": 0}
    return [
        axes.annotate(
            letter, (0.02, 0.08), tuple(COMPASS_POINTS * direction), arrowprops=line, **style
        )
        for letter, direction in zip(AXES, screen(view)[:2].T, strict=True)
    ]
