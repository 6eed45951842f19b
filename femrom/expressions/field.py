"""Arrays on a mesh, as SymPy functions of position."""

from typing import Any, NamedTuple

import numpy as np
import sympy as sp

from ..base.arrays import Array
from ..base.errors import ProblemError
from .symbols import Data, x


class Stored(NamedTuple):
    """The floats of a `Field` as bytes, which SymPy can hash and compare."""

    name: str
    by: str
    floats: bytes


class Field(sp.Function):
    """Measured values, one for each cell or node of the mesh, for any expression of position.

    Their number tells which they are. If the mesh has as many cells as nodes, say it with
    by="cell" or by="node".
    """

    is_real = True

    def __new__(cls, values: Any, name: Any = "field", by: str | None = None) -> Any:
        if isinstance(name, Data):  # SymPy is rebuilding it, and `values` stands for the position.
            if values != x:
                raise ProblemError(
                    f"the field {name.data.name!r} is tied to the mesh, so it cannot be taken at "
                    f"{values}. Give it the values that you need instead."
                )
            return sp.Expr.__new__(cls, x, name)
        if by not in (None, "cell", "node"):
            raise ProblemError(f"a field is by='cell' or by='node'; got by={by!r:.80}.")
        stored = Stored(str(name), by or "", _checked(values, str(name)).tobytes())
        return sp.Expr.__new__(cls, x, Data(stored))

    name = property(lambda self: self.args[1].data.name)
    by = property(lambda self: self.args[1].data.by)

    @property
    def values(self) -> Array:
        return np.frombuffer(self.args[1].data.floats)

    def fdiff(self, argindex: int = 1) -> Any:
        raise ProblemError(
            f"cannot differentiate the field {self.name!r}. Make its derivative another Field."
        )

    def _eval_evalf(self, precision: int) -> None:
        return None

    def _sympystr(self, printer: Any) -> str:
        return str(self.name)


class AtPoints(Field):
    """Values at the quadrature points of one region, such as those of a Jacobian."""


def fields_in(*expressions: Any) -> list[Field]:
    """In an order that is the same in every run."""
    found = {field for e in expressions for field in e.atoms(Field)}
    return sorted(found, key=lambda field: field.args[1].data)


def substituted(e: Any, changes: dict[Any, Any]) -> Any:
    """Replace position, or anything else, but leave the other fields where they are."""
    return e.xreplace({field: field for field in e.atoms(Field)} | changes)


def _checked(values: Any, name: str) -> Array:
    try:
        given = np.ma.asarray(values)
        if given.dtype.kind not in "biuf":
            raise TypeError(f"got {values!r:.60}")
    except (TypeError, ValueError) as error:
        raise ProblemError(f"the field {name!r} must hold real numbers: {error}.") from None
    if given.ndim == 2 and given.shape[1] == 1:
        given = given[:, 0]
    if given.ndim != 1 or not given.size:
        raise ProblemError(
            f"the field {name!r} has shape {given.shape}. Give one number for each cell or node; "
            "for several components, make a field of each, as in Field(values[:, 0])."
        )
    return np.ma.filled(given.astype(float), np.nan)
