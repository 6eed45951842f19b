"""What a model file holds. A value's class follows from its place here, never from the file.

To change the schema, or what a field means, raise `VERSION` and add a migration.
"""

from collections.abc import Callable
from typing import Any

from ...bound.outputs import Output
from ...bound.stability import Explicit, Linearised, Stability
from ...expressions.parameters import Box, Range
from ...model.fingerprint import Fingerprint
from ...model.geometry import Geometry
from ...model.time import TimeGrid
from ...online.reduced_model import Iteration, ReducedModel
from ...online.system import System
from ...online.window import Steps, Window
from .codecs import Dataset, Formula, Many, Maybe, Record, Scalar, Values

VERSION = 1

# MIGRATIONS[n] takes the plain tree of version n to that of version n + 1.
MIGRATIONS: dict[int, Callable[[Any], Any]] = {}

_FLAG, _COUNT, _FLOAT, _TEXT = Scalar(bool), Scalar(int), Scalar(float), Scalar(str)
_FORMULAS = Many(Formula())


def _floats(axes: int) -> Dataset:
    return Dataset("float64", axes)


def _indices(axes: int) -> Dataset:
    return Dataset("int64", axes)


_STEPS = Record(
    Steps,
    fixed=_FLAG,
    ranks=_indices(1),
    implicit=_floats(4),
    explicit=_floats(3),
    residual=_floats(1),
    residual_shapes=_indices(2),
    roundoff=_floats(1),
    readouts=_floats(3),
    samplers=_floats(5),
    positions=_floats(4),
    arities=_indices(2),
    point_counts=_indices(2),
)
_WINDOW = Record(
    Window,
    start=_COUNT,
    stop=_COUNT,
    frame=Dataset("float64", 2, lazy=True),
    spaces=_floats(3),
    entry=_floats(2),
    entry_error=_floats(2),
    operator_map=Maybe(_floats(3)),
    load_map=Maybe(_floats(3)),
    lifting_map=Maybe(_floats(3)),
    steps=_STEPS,
)
_EXPLICIT = Record(
    Explicit,
    varied=_indices(1),
    low=_floats(1),
    high=_floats(1),
    corners=_floats(2),
    norms=_floats(2),
)
_STABILITY = Record(
    Stability,
    energy=_FLAG,
    decay=_FLOAT,
    shift=_FLOAT,
    least_alpha=_FLOAT,
    reference=_floats(1),
    lowest=_floats(4),
    share=_floats(3),
    mass_reference=_floats(1),
    mass_lowest=_floats(2),
    norm_low=_FLOAT,
    norm_high=_FLOAT,
    norm_spread=_FLOAT,
    explicit=Maybe(_EXPLICIT),
    linearised=Maybe(Record(Linearised, points=_floats(2), corrections=_floats(3), nearest=_FLAG)),
)
_RANGE = Record(Range, name=_TEXT, low=_FLOAT, high=_FLOAT, scale=Scalar(str, ("linear", "log")))
_SYSTEM = Record(
    System,
    parameters=Many(_RANGE, Box),
    time=Record(TimeGrid, end=_FLOAT, steps=_COUNT, theta=_FLOAT, source_theta=_FLOAT),
    mass=_FORMULAS,
    operator=_FORMULAS,
    source=_FORMULAS,
    initial=_FORMULAS,
    lifting=_FORMULAS,
    couplings=_indices(2),
    nonlinear=_FORMULAS,
    outputs=Many(Record(Output, name=_TEXT, coefficients=_FORMULAS, norms=_floats(3))),
    stability=_STABILITY,
    windows=Many(_WINDOW),
)
_ITERATION = Record(
    Iteration,
    stage=Scalar(str, ("frame", "spaces")),
    rank=_COUNT,
    bound=_FLOAT,
    full_solves=_COUNT,
    selected=Many(Values()),
)
_GEOMETRY = Record(
    Geometry, points=_floats(2), cell_type=_TEXT, cells=_indices(2), entries=_indices(2)
)
MODEL = Record(
    ReducedModel,
    method=Scalar(str, ("two-level", "t-greedy", "pod-greedy")),
    tol=_FLOAT,
    stop_reason=Scalar(str, ("tolerance", "max_rank", "stagnation", "training_exhausted")),
    history=Many(_ITERATION),
    full_solves=_COUNT,
    training_bound=_FLOAT,
    unseen_bound=Maybe(_FLOAT),
    geometry=Maybe(_GEOMETRY),
    fingerprint=Record(Fingerprint, digest=_TEXT, probes=_floats(2)),
    _system=_SYSTEM,
)
