"""Weak forms whose coefficients hold the solution."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import skfem

from ...base.errors import ProblemError
from ...expressions.curves import Curve
from ...expressions.symbols import POSITION, Unknown
from ...model.statement.dependent import Laid
from ...model.statement.term import Term
from ...model.statement.translator import Translator
from ..coefficients.points import Points, form_factors, pick, read_with_unknowns, unknowns
from ..coefficients.sites import Site
from ..coefficients.splitting import split
from ..mapping.mapping import MappedShape
from ..mapping.tracing import pulled_back
from ..space.chunks import Region
from ..space.integral import Integral
from ..space.regions import Regions
from .integrand import quadrature_order


class DependentForms:
    """The `Medium` of weak forms."""

    def __init__(
        self, regions: Regions, mapping: MappedShape | None, translator: Translator
    ) -> None:
        self.mapping = mapping
        self.space, self.regions, self.translator = regions.space, regions, translator

    def read(self, term: Term, role: str, where: str, *symbols: Any) -> Any:
        if not callable(term.part):
            raise ProblemError(
                f"{where} is already assembled, so its coefficient cannot hold the solution; "
                f"got {term.coefficient}. Give a form."
            )
        name = f"the coefficient of {where}"
        return read_with_unknowns(self.translator, term.coefficient, name, self.space, *symbols)

    def separates(self, coefficient: Any, term: Term, where: str) -> bool:
        if not coefficient.has(*POSITION):
            return True
        site = Site.of_region(self.space, self.regions.region(term.on, where))
        times = self.translator.scheme.times
        return bool(split(self.translator, coefficient, where, site, times).rest == 0)

    def centre(self, term: Term, where: str) -> Mapping[Any, float]:
        site = Site.of_region(self.space, self.regions.region(term.on, where))
        points, box = site.points, self.translator.parameters
        middle = np.abs(points - points.mean(axis=1, keepdims=True)).sum(axis=0).argmin()
        centre = {s: float(values[middle]) for s, values in site.columns(term.coefficient).items()}
        if mapping := self.mapping:
            node = np.abs(self.space.nodes.T - points[:, middle]).sum(axis=1).argmin()
            moved = mapping.formulas.at([node])(box.values(box.centre()[0]))[:, 0]
            centre |= dict(zip(POSITION, moved.tolist(), strict=False))
        return centre

    def times(self, term: Term, symbol: Unknown) -> Any:
        return skfem.BilinearForm(lambda u, v, w: pick(u, symbol) * term.part.form(v, w))

    def layouts(self, term: Term, coefficient: Any, role: str, where: str) -> Iterator[Laid]:
        region, mapping = self.regions.region(term.on, where), self.mapping
        factors = form_factors(term.part, self.space, region, where)
        merged = mapping is None and self._centroids_suffice(coefficient, factors, region)
        if not merged and (finer := self._finer(term, coefficient, factors, region, where)):
            region, factors = finer, form_factors(term.part, self.space, finer, where)
        points = Points(self.space, region, merged)
        if mapping is not None:
            pullback = mapping.on(region)
            for (trial, test), e in pulled_back(term.part, self.space, pullback, where).items():
                if (own := pullback(coefficient) * e) != 0:
                    layout = points.layout({*own.atoms(Unknown), trial}, own)
                    yield layout, own, {trial: points.test(test)}
            return
        tests = {
            trial: sum(points.test(test, factor) for test, factor in row.items())
            for trial, row in factors.items()
        }
        yield points.layout({*coefficient.atoms(Unknown), *tests}, coefficient), coefficient, tests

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
