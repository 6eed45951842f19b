import numpy as np
import pytest
from fem.spaces import heat, unit_basis

import femrom as fr
from femrom.analysis.plot.pieces import cut, surface
from femrom.analysis.plot.raster import solid

SOLIDS = ["TetP1", "TetP2", "Hex1", "HexS2", "Hex2"]


def linear(element):
    return heat(unit_basis(element), initial=fr.x + 2 * fr.y + 4 * fr.z).solve({})


@pytest.mark.parametrize("element", SOLIDS)
def test_the_surface_and_slices_of_a_cube(element):
    solution = linear(element)
    geometry = solution.geometry
    a, b, c = geometry.points[surface(geometry)].swapaxes(0, 1)
    assert np.linalg.norm(np.cross(b - a, c - a), axis=1).sum() / 2 == pytest.approx(6)
    for position in 0, 0.3, 0.5, 1:  # on a side, through cells, and between them
        sheet = cut(geometry, geometry.field(solution.state(0))[:, 0], 1, position)
        corners = sheet.points[sheet.triangles]
        assert abs(np.linalg.det(corners[:, 1:] - corners[:, :1])).sum() / 2 == pytest.approx(1)
        np.testing.assert_allclose(sheet.values, sheet.points @ [1, 4] + 2 * position, atol=1e-9)


@pytest.mark.parametrize(("azimuth", "near"), [(0, 1), (180, 0)])
def test_the_near_side_hides_the_far_one(azimuth, near):
    geometry = linear("TetP1").geometry
    raster = solid(
        geometry.points, surface(geometry), geometry.points @ [1, 0, 4], (azimuth, 0), 20
    )
    heights = (np.arange(len(raster.values)) + 0.5) / len(raster.values)
    np.testing.assert_allclose(raster.values - 4 * heights[:, None], near, atol=1e-9)


def test_figures_of_a_solid():
    solution = linear("TetP1")
    _, bar = fr.plot.field(solution, 0).axes
    assert bar.get_ylim() == pytest.approx((0, 7))
    ax, bar = fr.plot.field(solution, 0, slice="x").axes
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("y", "z") and "x = 0.5" in ax.get_title()
    assert bar.get_ylim() == pytest.approx((0.5, 6.5))
    for options, message in [
        ({"slice": ("z", 2)}, "misses the mesh. Give a position from 0 to 1"),
        ({"slice": 0.5}, "one of 'x', 'y' and 'z'"),
        ({"view": 30}, "azimuth and an elevation"),
    ]:
        with pytest.raises(fr.FemromError, match=message):
            fr.plot.field(solution, **options)
    with pytest.raises(fr.FemromError, match="only a solid"):
        fr.plot.field(heat(unit_basis("TriP1")).solve({}), slice="x")
