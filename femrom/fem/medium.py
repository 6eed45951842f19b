"""Weak forms whose coefficients hold the solution."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import skfem

from ..base.arrays import Sparse
from ..base.errors import ProblemError
from ..expressions.curves import Curve
from ..expressions.symbols import POSITION, Unknown
from ..model.layout import Layout
from ..model.term import Term
from ..model.translator import Translator
from .chunks import Region
from .integral import Integral
from .integrand import quadrature_order
from .points import Points, form_factors, pick, read_with_unknowns, unknowns
from .regions import Regions
from .splitting import split


class Forms:
    """The `Medium` of weak forms."""

    def __init__(self, regions: Regions, translator: Translator) -> None:
        self.space, self.regions, self.translator = regions.space, regions, translator

    def read(self, term: Term, where: str, *symbols: Any) -> Any:
        if not callable(term.part):
            raise ProblemError(
                f"{where} is already assembled, so its coefficient cannot hold the solution; "
                f"got {term.coefficient}. Give a form."
            )
        role = f"the coefficient of {where}"
        return read_with_unknowns(self.translator, term.coefficient, role, self.space, *symbols)

    def separates(self, coefficient: Any, term: Term, where: str) -> bool:
        if not coefficient.has(*POSITION):
            return True
        points, times = self.regions.region(term.on, where).points(), self.translator.scheme.times
        try:
            next(split(self.translator, coefficient, where, points, times), None)
        except ProblemError:
            return False
        return True

    def centre(self, term: Term, where: str) -> Mapping[Any, float]:
        points = self.regions.region(term.on, where).points().reshape(self.space.dimension, -1)
        distances = np.abs(points - points.mean(axis=1, keepdims=True)).sum(axis=0)
        return dict(zip(POSITION, points[:, distances.argmin()].tolist(), strict=False))

    def times(self, term: Term, symbol: Unknown) -> Any:
        return skfem.BilinearForm(lambda u, v, w: pick(u, symbol) * term.part.form(v, w))

    def layout(self, term: Term, coefficient: Any, where: str) -> tuple[Layout, dict[Any, Sparse]]:
        region = self.regions.region(term.on, where)
        factors = form_factors(term.part, self.space, region, where)
        merged = self._centroids_suffice(coefficient, factors, region)
        if not merged and (finer := self._finer(term, coefficient, factors, region, where)):
            region, factors = finer, form_factors(term.part, self.space, finer, where)
        points = Points(self.space, region, merged)
        tests = {
            trial: sum(points.test(test, factor) for test, factor in row.items())
            for trial, row in factors.items()
        }
        return points.layout({*coefficient.atoms(Unknown), *tests}), tests

    def _centroids_suffice(self, coefficient: Any, factors: Any, region: Region) -> bool:
        """Whether all is constant in a cell, but a coefficient that is linear in u or its curves.

        A centroid then gives the integral, but for the cells in which a curve bends.
        """
        space = self.space
        straight = len(space.mesh.elem.doflocs) == space.mesh.refdom.nnodes
        if not (space.is_simplex and space.degree == 1 and straight) or coefficient.has(*POSITION):
            return False
        if not region.is_boundary and len(region.basis.W) > space.dimension + 1:
            return False  # The user has asked for more points.
        for trial, row in factors.items():
            gradients = all(s == 1 or s.direction for s in (trial, *row))
            if not gradients or any(np.ptp(factor, axis=1).any() for factor in row.values()):
                return False
        values = [s for s in unknowns(space) if not s.direction]
        lines = coefficient.replace(lambda e: isinstance(e, Curve), lambda e: e.args[0] * np.pi)
        polynomial = lines.as_poly(*values)
        return polynomial is not None and polynomial.total_degree() <= 1

    def _finer(
        self, term: Term, coefficient: Any, factors: Any, region: Region, where: str
    ) -> Region | None:
        """The region with a quadrature that is exact for a polynomial, if it needs more points.

        A form that reads w, or holds an array of its own, stays on the points it was written for.
        """
        ndim = 1 if 1 in factors else 2
        if not coefficient.is_polynomial(*coefficient.atoms(Unknown)) or not factors:
            return None
        if not Integral(term.part.form, ndim, region).is_local:
            return None
        tested = coefficient * sum(trial * test for trial, row in factors.items() for test in row)
        order = quadrature_order(tested, self.space, region)
        return None if order is None else Region(self.regions.basis(term.on, where, order))
