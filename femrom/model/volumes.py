"""Whether a mapping folds any cell."""

from dataclasses import dataclass

import numpy as np

from ..base.arrays import Array
from ..base.errors import ParameterError, ProblemError
from ..expressions.formulas import Formulas
from ..expressions.parameters import Box

_FLAT = 1e-12  # a cell that keeps less than this share of its size at the centre of the ranges
_SUSPECTS = 256  # places that are followed through the ranges
_SEARCHES = 12  # each halves its steps, which finds a fold that only touches one value


@dataclass(frozen=True, eq=False)
class Volumes:
    """`formulas` gives det J near `points` (dimension, P). It must keep its `sign`."""

    formulas: Formulas
    points: Array
    sign: int

    @classmethod
    def checked(cls, formulas: Formulas, points: Array, box: Box) -> "Volumes":
        """Try all places at corners and inner values, and search from the closest calls."""
        centre = formulas(box.values(box.centre()[0]))[0]
        volumes = cls(formulas, points, -1 if (centre < 0).all() else 1)
        least = np.full(len(centre), np.inf)
        for point in np.vstack([box.centre(), box.corners(64), box.draw(16, 0)]):
            least = np.minimum(least, volumes.check(box, point, ProblemError) / np.abs(centre))
        suspects = np.argsort(least)[:_SUSPECTS]
        suspects = np.union1d(suspects, np.linspace(0, len(least) - 1, _SUSPECTS).astype(int))
        unit, random = box.to_unit(box.survey()), np.random.default_rng(0)
        for search in range(_SEARCHES if box else 0):
            table = {n: c[:, None] for n, c in box.table(box.from_unit(unit)).items()}
            shares = np.atleast_2d(formulas.at(suspects)(table)[0] / centre[suspects])
            worst = unit[np.nan_to_num(shares, nan=-np.inf).min(axis=1).argmin()]
            if not shares.min() > _FLAT:
                volumes.check(box, box.from_unit(worst[None])[0], ProblemError, np.abs(centre))
            steps = random.normal(size=(64, len(worst))) / 2 ** (search + 2)
            unit = np.vstack([worst, np.clip(worst + steps, 0, 1)])
        return volumes

    def check(
        self, box: Box, point: Array, error: type = ParameterError, usual: Array | float = 0.0
    ) -> Array:
        """|det J| at this point, (P,), unless a cell is folded."""
        sizes = self.sign * self.formulas(box.values(point))[0]
        if not (is_sound := (sizes > _FLAT * usual) & np.isfinite(sizes)).all():
            where = ", ".join(f"{value:g}" for value in self.points[:, is_sound.argmin()])
            raise error(
                f"the mapping folds, flattens or is undefined in the cell near ({where}) of the "
                f"reference mesh, with {box.describe(point)}: the determinant of its Jacobian is "
                f"{self.sign * sizes[is_sound.argmin()]:.3g}. Narrow the ranges, or move the "
                "points more evenly."
            )
        return sizes
