"""Triangles as pixels.

Matplotlib sorts a solid's faces by their mean depth, which lets hidden ones show through, and it
shades a large mesh too slowly for a slider. So each pixel is given the nearest triangle here.
"""

from typing import Any, NamedTuple

import numpy as np

from ...base.arrays import Array, Indices
from ...base.compiler import compiled
from .pieces import Sheet

_AMBIENT = 0.62  # the brightness of a face that the light does not reach
_LIGHT = np.array([-0.25, 0.55, 0.8])  # from above the viewer's left shoulder
_OVERLAP = 1e-9  # so that no pixel falls between two triangles


class Raster(NamedTuple):
    """values: (rows, columns), from the bottom up, and NaN beside the mesh.

    brightness: the same shape, or None for a flat field.  extent: left, right, bottom and top.
    """

    values: Array
    brightness: Array | None
    extent: tuple[float, float, float, float]

    def colours(self, scale: Any) -> Array:
        """RGBA bytes, under a Matplotlib `ScalarMappable`."""
        low, high = scale.get_clim()
        colours = scale.get_cmap()((self.values - low) / (high - low), bytes=True)
        if self.brightness is not None:
            colours[..., :3] = colours[..., :3] * self.brightness[..., None]
        return np.asarray(colours)


def flat(sheet: Sheet, pixels: int) -> Raster:
    """A field in a plane, with `pixels` along its longer side."""
    points = np.column_stack([sheet.points, np.zeros(len(sheet.points))])
    values, _, extent = _painted(points, sheet.triangles, sheet.values, pixels)
    return Raster(values, None, extent)


def solid(
    points: Array, triangles: Indices, values: Array, view: tuple[float, float], pixels: int
) -> Raster:
    """A surface in space as it is seen from afar, lit so that its edges show."""
    seen = points @ screen(view).T
    image, owners, extent = _painted(seen, triangles, values, pixels)
    first, second, third = seen[triangles].swapaxes(0, 1)
    normals = np.cross(second - first, third - first)
    lengths = np.linalg.norm(normals, axis=1) * np.linalg.norm(_LIGHT)
    facing = np.sign(normals[:, 2]) * (normals @ _LIGHT) / np.where(lengths > 0, lengths, 1)
    return Raster(image, (_AMBIENT + (1 - _AMBIENT) * facing.clip(0, 1) ** 0.7)[owners], extent)


def screen(view: tuple[float, float]) -> Array:
    """Rows for right, up and towards a viewer at this azimuth and elevation, in degrees."""
    azimuth, elevation = np.radians(view)
    right = np.array([-np.sin(azimuth), np.cos(azimuth), 0])
    towards = np.r_[
        np.cos(elevation) * np.array([np.cos(azimuth), np.sin(azimuth)]), np.sin(elevation)
    ]
    return np.array([right, np.cross(towards, right), towards])


def _painted(
    points: Array, triangles: Indices, values: Array, pixels: int
) -> tuple[Array, Indices, Any]:
    """Each pixel's value and triangle, and the extent. The points' third coordinate is nearness."""
    low, high = (np.array([end(points[:, 0]), end(points[:, 1])]) for end in (np.min, np.max))
    sides = np.maximum(high - low, 1e-9 * (high - low).max())
    counts = np.ceil(pixels * sides / sides.max()).astype(int)
    placed = np.column_stack([(points[:, :2] - low) * (counts / sides) - 0.5, points[:, 2], values])
    image, nearness = np.full(counts[::-1], np.nan), np.full(counts[::-1], -np.inf)
    owners = np.zeros(image.shape, dtype=np.int64)
    _paint(
        np.ascontiguousarray(placed),
        np.ascontiguousarray(triangles, dtype=np.int64),
        image,
        nearness,
        owners,
    )
    return image, owners, (low[0], low[0] + sides[0], low[1], low[1] + sides[1])


@compiled
def _paint(
    points: Array, triangles: Indices, image: Array, nearness: Array, owners: Indices
) -> None:
    """Each of `points` has a column, a row, a nearness and a value. Pixels lie at integers."""
    for n in range(len(triangles)):
        a, b, c = triangles[n, 0], triangles[n, 1], triangles[n, 2]
        xa, xb, xc = points[a, 0], points[b, 0], points[c, 0]
        ya, yb, yc = points[a, 1], points[b, 1], points[c, 1]
        area = (xb - xa) * (yc - ya) - (xc - xa) * (yb - ya)
        if not abs(area) > _OVERLAP:
            continue
        for y in range(max(int(min(ya, yb, yc)), 0), min(int(max(ya, yb, yc)) + 2, image.shape[0])):
            for x in range(
                max(int(min(xa, xb, xc)), 0), min(int(max(xa, xb, xc)) + 2, image.shape[1])
            ):
                wb = ((x - xa) * (yc - ya) - (xc - xa) * (y - ya)) / area
                wc = ((xb - xa) * (y - ya) - (x - xa) * (yb - ya)) / area
                wa = 1 - wb - wc
                near = wa * points[a, 2] + wb * points[b, 2] + wc * points[c, 2]
                if min(wa, wb, wc) >= -_OVERLAP and near > nearness[y, x]:
                    nearness[y, x], owners[y, x] = near, n
                    image[y, x] = wa * points[a, 3] + wb * points[b, 3] + wc * points[c, 3]
