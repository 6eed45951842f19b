"""Terms with weak forms, assembled into affine sums."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import skfem
from scipy import sparse

from ..base.arrays import Array
from ..base.errors import ProblemError
from ..base.progress import phase
from ..expressions.symbols import POSITION, t
from ..model.affine import Affine, Part
from ..model.collect import collect
from ..model.term import Probe, Term, as_list, checked_array
from ..model.translator import Translator
from .chunks import Region
from .integral import Integral
from .probe import probe_vector
from .regions import Regions
from .resolution import warn_if_unresolved
from .splitting import split

# By the number of axes of what it assembles to.
_FORMS = {2: (skfem.BilinearForm, "bilinear", "u, v, w"), 1: (skfem.LinearForm, "linear", "v, w")}
_NO_SYMBOLS = "Parameters, time and SymPy functions go in the coefficient: Term(kappa, form)."


class Assembler:
    def __init__(self, regions: Regions, translator: Translator) -> None:
        self.space, self.regions, self.translator = regions.space, regions, translator

    def terms(self, given: Any, role: str, ndim: int, times: Array | None) -> Affine:
        """Assemble terms that are needed at `times`; None if they may not depend on time."""
        terms = as_list(given, Term, role)
        with phase("assembly", total=len(terms)) as progress:

            def pairs() -> Iterator[tuple[Any, Part]]:
                for i, term in enumerate(terms):
                    yield from self._term(term, f"term {i} of {role}", ndim, times)
                    progress.update()

            return collect(pairs())

    def _term(
        self, term: Term, where: str, ndim: int, times: Array | None
    ) -> Iterator[tuple[Any, Part]]:
        role = f"the coefficient of {where}"
        if not callable(term.part):
            symbols = POSITION if times is None else (*POSITION, t)
            coefficient = self.translator.read(term.coefficient, role, symbols)
            if term.on is not None or coefficient.has(*POSITION):
                raise ProblemError(
                    f"{where} is already assembled, so it can take neither a region nor a "
                    f"coefficient with position; got {coefficient} and on={term.on!r}. Give a form."
                )
            yield coefficient, [self.array(term.part, where, ndim)]
            return
        _check_kind(term.part, where, ndim)
        region = self.regions.region(term.on, where)
        integral = self._integral(term.part, region, where, ndim)
        points = region.points()
        for coefficient, fields in split(self.translator, term.coefficient, role, points, times):
            yield coefficient, [self._assemble(integral, f, term.part, where) for f in fields]
        warn_if_unresolved(self.translator, term.coefficient, role, region, points, times)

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

    def _assemble(self, integral: Integral, field: Any, form: Any, where: str) -> Any:
        """Assemble with the field's values folded into the quadrature weights."""
        with np.errstate(all="ignore"):
            if isinstance(form, skfem.LinearForm):
                result = integral.vector(field, self.space.size)
            else:
                result = integral.matrix(field, self.space.pattern, self.space.yardstick)
        if not np.isfinite(result.data if sparse.issparse(result) else result).all():
            raise ProblemError(
                f"the form {_name(form)!r} in {where} gives NaN or infinity. "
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
