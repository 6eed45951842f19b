"""What a user's form does on a mapped shape. One that reads w is called with symbols in it."""

import operator
from typing import Any

import numpy as np
import skfem
import sympy as sp
from skfem.assembly.form.form import FormExtraParams

from ...base.errors import ProblemError
from ...expressions.translate import tree
from ..coefficients.channels import Entries, entries_of
from ..coefficients.points import form_factors, unit_fields
from ..coefficients.sites import at_points
from ..space.space import Space
from .mapping import Pullback

_FUNCTIONS = {
    name: getattr(sp, name)
    for name in ["sqrt", "exp", "log", "sin", "cos", "tan", "sinh", "cosh", "tanh"]
}
_FUNCTIONS |= {"arcsin": sp.asin, "arccos": sp.acos, "arctan": sp.atan, "arctan2": sp.atan2}


class _Traced:
    """A SymPy expression that NumPy can compute with, in an array of objects."""

    def __init__(self, e: Any) -> None:
        self.e = e

    def __getattr__(self, name: str) -> Any:
        if name not in _FUNCTIONS:
            raise AttributeError(name)
        return lambda *others: _Traced(_FUNCTIONS[name](self.e, *map(_bare, others)))

    def __bool__(self) -> bool:
        raise TypeError("it branches on w")

    def __eq__(self, other: object) -> bool:
        raise TypeError("it compares w")

    def __neg__(self) -> "_Traced":
        return _Traced(-self.e)

    def __abs__(self) -> "_Traced":
        return _Traced(abs(self.e))


def _bare(value: Any) -> Any:
    if isinstance(value, _Traced):
        return value.e
    return sp.Integer(int(value)) if float(value).is_integer() else sp.Float(value)


def _give_arithmetic(name: str) -> None:
    function = getattr(operator, name)
    setattr(_Traced, f"__{name}__", lambda a, b: _Traced(function(a.e, _bare(b))))
    setattr(_Traced, f"__r{name}__", lambda a, b: _Traced(function(_bare(b), a.e)))


for _name in ("add", "sub", "mul", "truediv", "pow"):
    _give_arithmetic(_name)


def pulled_back(form: Any, space: Space, pullback: Pullback, where: str) -> Entries:
    """The form on the mapped shape, as entries on the reference mesh."""
    region = pullback.region
    units = unit_fields(space, region.weights().shape)
    try:
        form.form(*[next(iter(units.values()))] * (1 + isinstance(form, skfem.BilinearForm)), None)
    except (AttributeError, TypeError):
        return pullback.entries(_traced(form, space, pullback, where))
    return pullback.entries(entries_of(form, space, region, where))


def _traced(form: Any, space: Space, pullback: Pullback, where: str) -> Entries:
    region, w = pullback.region, pullback.region.parameters()
    dimension = max(space.dimension - region.is_boundary, 1)
    size = at_points(np.broadcast_to(w["h"], region.weights().shape), "size")
    mapped = {"x": pullback.position, "h": size * pullback.measure ** sp.Rational(1, dimension)}
    if region.is_boundary:
        mapped["n"] = [component / pullback.measure for component in pullback.area]
    symbols = {key: sp.symarray(key, np.shape(e), real=True) for key, e in mapped.items()}
    stand_ins = {key: np.vectorize(_Traced, [object])(each) for key, each in symbols.items()}
    traced_w = FormExtraParams(
        {key: skfem.DiscreteField(each[..., None, None]) for key, each in stand_ins.items()}
    )
    order = [symbol for each in symbols.values() for symbol in each.flat]
    plain = [np.asarray(w[key])[i] for key, each in symbols.items() for i in np.ndindex(each.shape)]
    expected, units = form_factors(form, space, region, where), unit_fields(space, (1, 1))
    trials: Any = {1: []} if isinstance(form, skfem.LinearForm) else {s: [units[s]] for s in units}
    entries: Entries = {}
    try:
        for trial, first in trials.items():
            for test, second in units.items():
                entry = _bare(np.asarray(form.form(*first, second, traced_w)).item())
                known = expected.get(trial, {}).get(test, 0.0)
                if np.abs(tree(entry, order)({}, 0.0, plain) - known).max() > 1e-9 * (
                    np.abs(known).max() or 1.0
                ):
                    raise ValueError("it takes w from other points")
                entries[trial, test] = entry
    except (AttributeError, IndexError, KeyError, TypeError, ValueError) as error:
        raise ProblemError(
            f"the form of {where} cannot be pulled back through the mapping ({error}). With a "
            "mapping, a form that reads w may use arithmetic and NumPy's smooth functions only, "
            "and no array of its own. Move the rest into the coefficient, as a Piecewise or Field."
        ) from None
    values = (e for each in mapped.values() for e in (each if isinstance(each, list) else [each]))
    changes = dict(zip(order, values, strict=True))
    return {key: entry.xreplace(changes) for key, entry in entries.items() if entry != 0}
