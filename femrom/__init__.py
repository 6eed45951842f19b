"""Fast, certified reduced models of time-dependent PDEs with parameters.

Names are imported on first use, so that the command line starts at once.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .base.errors import FemromError, FemromWarning, FileError

if TYPE_CHECKING:
    from . import fd
    from .analysis import plot
    from .analysis.calibration.calibrate import calibrate
    from .analysis.sensitivity import sensitivity
    from .analysis.statistics import statistics
    from .analysis.validation import validate
    from .expressions.curves import Signal, curve
    from .expressions.field import Field
    from .expressions.symbols import Input, Parameter, t, u, ux, uy, uz, x, y, z
    from .fem.forms import from_forms
    from .fem.nonlinear.integrand import Integrand
    from .io.fields.write import write_fields
    from .io.mesh import read_mesh, read_mesh_data
    from .io.model.file import load, save
    from .io.tables.logs.read import read_log
    from .model.problem import Problem
    from .model.solution import Solution
    from .model.statement.matrices import from_matrices
    from .model.statement.pointwise import Pointwise
    from .model.statement.term import Probe, Term
    from .model.time.grid import TimeGrid
    from .online.queries.sweep import Sweep
    from .online.reduced_model import ReducedModel
    from .reduction.reduce import reduce

__version__ = "0.1.0"

__all__ = [
    "FemromError", "FemromWarning", "Field", "FileError", "Input", "Integrand", "Parameter",
    "Pointwise", "Probe", "Problem", "ReducedModel", "Signal", "Solution", "Sweep", "Term",
    "TimeGrid", "calibrate", "curve", "fd", "from_forms", "from_matrices", "load", "plot",
    "read_log", "read_mesh", "read_mesh_data", "reduce", "save", "sensitivity", "statistics", "t",
    "u", "ux", "uy", "uz", "validate", "write_fields", "x", "y", "z",
]  # fmt: skip

_MODULES = {"fd": "fd", "plot": "analysis.plot"}
_HOMES = {
    "analysis.calibration.calibrate": ["calibrate"],
    "analysis.sensitivity": ["sensitivity"],
    "analysis.statistics": ["statistics"],
    "analysis.validation": ["validate"],
    "fem.forms": ["from_forms"],
    "fem.nonlinear.integrand": ["Integrand"],
    "io.fields.write": ["write_fields"],
    "io.mesh": ["read_mesh", "read_mesh_data"],
    "io.model.file": ["load", "save"],
    "io.tables.logs.read": ["read_log"],
    "model.statement.matrices": ["from_matrices"],
    "model.statement.pointwise": ["Pointwise"],
    "model.problem": ["Problem"],
    "model.solution": ["Solution"],
    "expressions.curves": ["Signal", "curve"],
    "expressions.field": ["Field"],
    "expressions.symbols": ["Input", "Parameter", "t", "u", "ux", "uy", "uz", "x", "y", "z"],
    "model.statement.term": ["Probe", "Term"],
    "model.time.grid": ["TimeGrid"],
    "online.reduced_model": ["ReducedModel"],
    "online.queries.sweep": ["Sweep"],
    "reduction.reduce": ["reduce"],
}


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return import_module(f".{_MODULES[name]}", __name__)
    for home, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f".{home}", __name__), name)
    raise AttributeError(f"module 'femrom' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
