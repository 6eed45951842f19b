"""Terms with weak forms, assembled into affine sums."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import skfem
import sympy as sp
from scipy import sparse

from ...base.arrays import Array
from ...base.errors import ProblemError
from ...base.progress import phase
from ...expressions.symbols import POSITION, t
from ...model.affine import Affine
from ...model.nonaffine import NonAffine
from ...model.statement.collect import collect
from ...model.statement.term import Probe, Term, as_list, checked_array
from ...model.statement.translator import Translator
from ..coefficients.channels import Channel, Piece, channels_of, entries_of, nonaffine_vectors
from ..coefficients.points import Points
from ..coefficients.resolution import warn_if_unresolved
from ..coefficients.sites import Site
from ..coefficients.splitting import read, split
from ..coefficients.stray_values import warn_of_stray_values
from ..mapping.mapping import MappedShape
from ..mapping.pulled import Pulled
from ..mapping.tracing import pulled_back
from ..space.chunks import Region
from ..space.integral import Integral
from ..space.probe import probe_vector
from ..space.regions import Regions

# By the number of axes of what it assembles to.
_FORMS = {2: (skfem.BilinearForm, "bilinear", "u, v, w"), 1: (skfem.LinearForm, "linear", "v, w")}
_NO_SYMBOLS = "Parameters, time and SymPy functions go in the coefficient: Term(kappa, form)."


class Assembler:
    """`keeps_tensors` is as in `Pulled`."""

    def __init__(
        self,
        regions: Regions,
        mapping: MappedShape | None,
        translator: Translator,
        keeps_tensors: bool,
    ) -> None:
        self.mapping, self.keeps_tensors = mapping, keeps_tensors
        self.space, self.regions, self.translator = regions.space, regions, translator

    def terms(self, given: Any, role: str, ndim: int, times: Array | None) -> Affine:
        """Assemble terms that are needed at `times`; None if they may not depend on time."""
        terms = as_list(given, Term, role)
        with phase("assembly", total=len(terms)) as progress:

            def pairs() -> Iterator[Any]:
                for i, term in enumerate(terms):
                    yield from self._term(term, f"term {i} of {role}", ndim, times)
                    progress.update()

            return collect(pairs())

    def _term(self, term: Term, where: str, ndim: int, times: Array | None) -> Iterator[Any]:
        role, mapping = f"the coefficient of {where}", self.mapping
        symbols = () if times is None else (t,)
        if not callable(term.part):
            coefficient = self.translator.read(term.coefficient, role, (*POSITION, *symbols))
            if term.on is not None or coefficient.has(*POSITION):
                raise ProblemError(
                    f"{where} is already assembled, so it can take neither a region nor a "
                    f"coefficient with position; got {coefficient} and on={term.on!r}. Give a form."
                )
            if mapping is not None and ndim == 2:
                raise ProblemError(
                    f"{where} is already assembled, so it cannot be pulled back through the "
                    "mapping. Give a form."
                )
            yield coefficient, [self.array(term.part, where, ndim)]
            return
        _check_kind(term.part, where, ndim)
        region = self.regions.region(term.on, where)
        integral = self._integral(term.part, region, where, ndim)
        coefficient = read(self.translator, term.coefficient, role, self.space.dimension, *symbols)
        warn_of_stray_values(coefficient, where, self.space, region.cells, ndim == 2)
        site = Site.of_region(self.space, region)
        whole = Piece(Points(self.space, region), np.arange(len(site)), site)
        if mapping is None:
            found = split(self.translator, coefficient, role, site, times)
            if found.rest != 0:
                yield from self._nonaffine(
                    term, where, whole, coefficient if ndim == 2 else found.rest
                )
            for factor, fields in found.parts if found.rest == 0 or ndim == 1 else ():
                yield (
                    factor,
                    [self._assemble(integral, whole.spread(f), term, where) for f in fields],
                )
        else:
            pullback = mapping.on(region)
            entries = pulled_back(term.part, self.space, pullback, where)
            pulled = Pulled(
                translator=self.translator,
                role=f"{where}, on the mapped shape,",
                ndim=ndim,
                times=times,
                keeps_tensors=self.keeps_tensors,
                is_piecewise=mapping.is_piecewise,
            )
            yield from pulled.terms(pullback(coefficient), entries, whole)
            coefficient = mapping.at_nodes(coefficient)
        points = site.points.reshape(self.space.dimension, len(region.cells), -1)
        warn_if_unresolved(self.translator, coefficient, role, region, points, times)

    def _nonaffine(
        self, term: Term, where: str, whole: Piece, coefficient: Any
    ) -> Iterator[NonAffine]:
        """A matrix keeps its whole coefficient, whose least value the bound needs."""
        role = f"the coefficient of {where}"
        channels = channels_of(entries_of(term.part, self.space, whole.points.region, where))
        if isinstance(term.part, skfem.LinearForm):
            for channel in channels:
                rest = sp.Add(*(channel.expression * e for e in sp.Add.make_args(coefficient)))
                yield from nonaffine_vectors(role, rest, whole.site, whole.loads(channel))
        elif channels:
            yield whole.matrix(role, [Channel(coefficient * e, n) for e, n in channels])

    def array(self, given: Any, where: str, ndim: int) -> Any:
        """A matrix or vector that needs no assembly."""
        if isinstance(given, Probe) and ndim == 1:
            return probe_vector(given, self.space, where)
        array, shape = checked_array(given, where, ndim), (self.space.size,) * ndim
        if array.shape != shape:
            raise ProblemError(
                f"{where} has shape {array.shape}, but the basis has {self.space.size} values. "
                f"Give it shape {shape}, Dirichlet values included."
            )
        return array

    def _integral(self, form: Any, region: Region, where: str, ndim: int) -> Integral:
        """Try the form once. NumPy would broadcast a wrong shape, at times silently."""
        name = f"the form {_name(form)!r} in {where}"
        field = f"vector field of {self.space.components}" if self.space.is_vector else "scalar"
        try:
            with np.errstate(all="ignore"):
                integral = Integral(form.form, ndim, region)
                values, shape = integral.trial()
        except (AttributeError, IndexError, KeyError, TypeError, ValueError) as error:
            raise ProblemError(
                f"{name} failed with {type(error).__name__}: {str(error).rstrip('.')}. "
                f"It must take ({_FORMS[ndim][2]}) and suit the unknown, a {field}. w holds x "
                f"and h, and also n if the term is on a boundary. {_NO_SYMBOLS}"
            ) from error
        if np.asarray(values).dtype == object:
            found = np.ravel(values)[0]
            raise ProblemError(f"{name} gives {found!r:.80}, not a number. {_NO_SYMBOLS}")
        if np.ndim(values) > 2 and self.space.is_vector:
            raise ProblemError(
                f"{name} is a scalar form, but the basis is a {field}. Pick components, as in "
                "u[0] * v[0], or sum over them with skfem.helpers.dot and ddot."
            )
        if np.shape(values) not in (shape, (shape[0], 1)):
            raise ProblemError(
                f"{name} gives shape {np.shape(values)}, not one number per cell and quadrature "
                f"point, {shape}. Return a scalar; the unknown is a {field}, and a "
                "derivative is u.grad[0]."
            )
        if np.iscomplexobj(values) or np.dtype(form.dtype).kind == "c":
            raise ProblemError(f"{name} is complex. Write it as a system of two real components.")
        return integral

    def _assemble(self, integral: Integral, field: Any, term: Term, where: str) -> Any:
        """Assemble with the field's values folded into the quadrature weights."""
        result = integral.assemble(field, self.space)
        if not np.isfinite(result.data if sparse.issparse(result) else result).all():
            raise ProblemError(
                f"the form {_name(term.part)!r} in {where} gives NaN or infinity. "
                "Keep it finite on its region."
            )
        return result


def _check_kind(form: Any, where: str, ndim: int) -> None:
    kind, wanted, arguments = _FORMS[ndim]
    if isinstance(form, kind) and form.form is not None:
        return
    other, found, _ = _FORMS[3 - ndim]
    if isinstance(form, other):
        what = f"the {found} form {_name(form)!r}"
    elif hasattr(form, "__name__"):
        what = f"the undecorated function {form.__name__!r}"
    else:
        what = f"a {type(form).__name__}"
    raise ProblemError(
        f"{where} is {what}, but it must be a {wanted} form: a function of ({arguments}) "
        f"decorated with @skfem.{kind.__name__}."
    )


def _name(form: Any) -> str:
    return str(getattr(form.form, "__name__", "form"))
