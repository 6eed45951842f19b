"""Named boundaries and subdomains, and bases on them."""

from copy import copy
from functools import partial
from typing import Any

import numpy as np
import skfem
from skfem.generic_utils import OrientedBoundary

from ...base.arrays import Indices
from ...base.errors import ProblemError, listing, suggestion
from .chunks import Region
from .facets import number_facets, torn
from .space import Space

_KINDS = ("boundary", "subdomain")
_PERIODIC_TESTS = (
    " On a periodic mesh, scikit-fem tests the wrong points. Give with_boundaries the numbers of "
    "the facets, or use 'boundary' with a Piecewise coefficient."
)


class Regions:
    """Finds regions by name. Several names stand for their union."""

    def __init__(self, space: Space) -> None:
        self.space = space
        self._named = {
            "boundary": {str(k): v for k, v in (space.mesh.boundaries or {}).items()},
            "subdomain": {str(k): v for k, v in (space.mesh.subdomains or {}).items()},
        }
        self._bases: dict[Any, Any] = {}

    def basis(self, on: Any, where: str, order: int | None = None) -> Any:
        """The basis on a region. With no `order`, cells keep the user's quadrature."""
        kind, names = ("subdomain", ()) if on is None else self._find(on, where, _KINDS)
        if not names and order is None:
            return self.space.basis
        if (key := (kind, names, order)) not in self._bases:
            self._bases[key] = self._build(kind, names, order)
        return self._bases[key]

    def region(self, on: Any, where: str) -> Region:
        """A region to assemble on. A subdomain shares the arrays of the user's basis."""
        kind, names = ("subdomain", ()) if on is None else self._find(on, where, _KINDS)
        if kind == "boundary":
            return Region(self.basis(on, where))
        return Region(self.space.basis, self._cells(names))

    def boundary_nodes(self, on: Any, where: str) -> Indices:
        _, names = self._find(on, where, ("boundary",))
        return self.space.dofs.get_facet_dofs(np.asarray(self._facets(names))).all()

    def subdomain_nodes(self, on: Any, where: str) -> Indices:
        _, names = self._find(on, where, ("subdomain",))
        return np.unique(self.space.dofs.element_dofs[:, self._cells(names)])

    def _build(self, kind: str, names: tuple[str, ...], order: int | None) -> Any:
        whole = self.space.basis
        shared = {"intorder": order, "dofs": whole.dofs, "disable_doflocs": True}
        if kind == "subdomain":
            cells = self._cells(names)
            rule = whole.quadrature if order is None else None
            return skfem.Basis(
                whole.mesh, whole.elem, whole.mapping, elements=cells, quadrature=rule, **shared
            )
        mesh, mapping, facets = whole.mesh, copy(whole.mapping), self._facets(names)
        if self.space.is_periodic:
            mesh, facets = torn(mesh, facets)
            mapping = copy(mesh.mapping())
        if isinstance(mapping, skfem.MappingIsoparametric):
            # Round-off keeps small cells far from the origin above the default tolerance.
            mapping.invF = partial(mapping.invF, newton_tol=1e-7)
        return skfem.FacetBasis(mesh, whole.elem, mapping, facets=facets, **shared)

    def _cells(self, names: tuple[str, ...]) -> Indices | None:
        """Each cell of these subdomains once; None, for all cells, if there is no name."""
        if not names:
            return None
        inside = np.zeros(self.space.mesh.nelements, dtype=bool)
        for name in names:
            inside[self._members("subdomain", name)] = True
        return np.flatnonzero(inside)

    def _facets(self, names: tuple[str, ...]) -> Any:
        """Each facet once. An interior one keeps the side that the mesh gives its normal."""
        members = [self._members("boundary", name) for name in names]
        sides = [m.ori if isinstance(m, OrientedBoundary) else np.zeros_like(m) for m in members]
        facets, first = np.unique(np.concatenate(members), return_index=True)
        interior = self.space.mesh.f2t[1, facets] >= 0
        return OrientedBoundary(facets, np.concatenate(sides)[first] * interior)

    def _members(self, kind: str, name: str) -> Any:
        if kind == "boundary":
            number_facets(self.space.mesh)
        if name not in self._named[kind]:
            return self.space.mesh.boundary_facets()
        members = np.asanyarray(self._named[kind][name])
        return np.flatnonzero(members) if members.dtype == bool else members

    def _find(self, on: Any, where: str, kinds: tuple[str, ...]) -> tuple[str, tuple[str, ...]]:
        given = sorted(on, key=str) if isinstance(on, set | frozenset) else on
        given = given if isinstance(given, list | tuple) else [given]
        if not given or not all(isinstance(name, str) for name in given):
            raise ProblemError(
                f"the region of {where} must be a name or a list of names; got {on!r:.80}. "
                + self._offer()
            )
        found = [self._resolve(name, where, kinds) for name in given]
        if len({kind for kind, _ in found}) > 1:
            raise ProblemError(
                f"{where} is on both boundaries and subdomains: {listing(given)}. "
                "Write one term for each kind."
            )
        for kind, name in found:
            if not len(self._members(kind, name)):
                raise ProblemError(
                    f"the {kind} {name!r} of {where} is empty. Check the test that defines it: "
                    "compare with numpy.isclose, and give with_boundaries boundaries_only=False "
                    "for an interior boundary."
                    + _PERIODIC_TESTS
                    * (self.space.is_periodic and kind == "boundary")
                )
        return found[0][0], tuple(name for _, name in found)

    def _resolve(self, given: str, where: str, kinds: tuple[str, ...]) -> tuple[str, str]:
        name, (prefix, _, rest) = given, given.partition(":")
        if rest and prefix in kinds and not any(given in self._named[kind] for kind in kinds):
            name, kinds = rest, (prefix,)
        matches = [kind for kind in kinds if name in self._named[kind]]
        if len(matches) > 1:
            raise ProblemError(
                f"{name!r} in {where} is both a boundary and a subdomain. "
                f"Write {'boundary:' + name!r} or {'subdomain:' + name!r}."
            )
        if matches:
            return matches[0], name
        if name == "boundary" and "boundary" in kinds:
            return "boundary", name
        names = [known for kind in kinds for known in self._named[kind]]
        raise ProblemError(
            f"unknown {'region' if len(kinds) > 1 else kinds[0]} {name!r} in {where}. "
            f"{self._offer()}{suggestion(name, [*names, 'boundary'])}"
        )

    def _offer(self) -> str:
        lost = (
            " If it had named boundaries, mesh.refined() may have dropped them: refine in the "
            "mesher, or name them afterwards."
        ) * (self.space.mesh.boundaries is None)
        if not any(self._named.values()):
            return (
                "The mesh has no names: add some with mesh.with_boundaries or with_subdomains, "
                f"or use 'boundary' for the whole outer boundary.{lost}"
            )
        return (
            f"The mesh's boundaries: {listing(self._named['boundary'])}. "
            f"Its subdomains: {listing(self._named['subdomain'])}.{lost}"
        )
