"""What a model file holds. A value's class follows from its place here, never from the file.

To change the schema, or what a field means, raise `VERSION` and add a migration.
"""

from collections.abc import Callable
from typing import Any

from ...bound.estimate import Margin
from ...bound.outputs import Output
from ...bound.remainder import OperatorOnDirichlet, Remainder
from ...bound.stability import Explicit, Linearised, Stability
from ...expressions.formulas import Formulas
from ...expressions.ranges import Range
from ...model.fingerprint import Fingerprint
from ...model.geometry import Geometry
from ...online.data.system import Adjoint, System
from ...online.data.terms import NonlinearTerm, Terms
from ...online.queries.alarms import Alarm
from ...online.reduced_model import Iteration, ReducedModel
from ...online.window import Sampling, Steps, Window
from .codecs import Dataset, Formula, Grid, Many, Maybe, Ranges, Record, Scalar, Values
from .version_1 import from_version_1
from .version_2 import from_version_2

VERSION = 3

# MIGRATIONS[n] takes the plain tree of version n to that of version n + 1.
MIGRATIONS: dict[int, Callable[[Any], Any]] = {1: from_version_1, 2: from_version_2}

_FLAG, _COUNT, _FLOAT, _TEXT = Scalar(bool), Scalar(int), Scalar(float), Scalar(str)
_FORMULAS = Many(Formula())
_FRAME = Dataset("float64", 2, lazy=True)


def _floats(axes: int) -> Dataset:
    return Dataset("float64", axes)


def _indices(axes: int) -> Dataset:
    return Dataset("int64", axes)


_SAMPLING = Record(
    Sampling,
    before=_floats(5),
    after=Maybe(_floats(5)),
    transfer=Maybe(_floats(3)),
    positions=_floats(4),
    arities=_indices(2),
    counts=_indices(2),
)
_STEPS = Record(
    Steps,
    fixed=_FLAG,
    ranks=_indices(1),
    entry=_floats(2),
    entry_error=_floats(2),
    implicit=_floats(4),
    explicit=_floats(3),
    residual=_floats(1),
    residual_shapes=_indices(2),
    roundoff=_floats(1),
    tests=Maybe(_floats(3)),
    readouts=_floats(3),
    metric=Maybe(_floats(3)),
    sampling=Maybe(_SAMPLING),
)
_WINDOW = Record(
    Window,
    start=_COUNT,
    stop=_COUNT,
    frame=_FRAME,
    rate_frame=Maybe(_FRAME),
    spaces=_floats(3),
    operator_map=Maybe(_floats(3)),
    load_map=Maybe(_floats(3)),
    lifting_map=Maybe(_floats(3)),
    steps=_STEPS,
    finer=Maybe(_STEPS),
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
    weak_norms=Maybe(_floats(1)),
)
_TERMS = Record(
    Terms,
    mass=_FORMULAS,
    operator=_FORMULAS,
    source=_FORMULAS,
    initial=_FORMULAS,
    lifting=_FORMULAS,
    couplings=_indices(2),
    nonlinear=Many(Record(NonlinearTerm, function=Formula(), slopes=_FORMULAS, blends=_floats(1))),
)
_RANGE = Record(Range, name=_TEXT, low=_FLOAT, high=_FLOAT, scale=Scalar(str, ("linear", "log")))
_OUTPUT = Record(
    Output, name=_TEXT, coefficients=_FORMULAS, norms=_floats(3), offset=Maybe(Formula())
)
_REMAINDER = Record(
    Remainder,
    affects_state=_FLAG,
    source=Formula(),
    operator=Many(Record(OperatorOnDirichlet, factor=Formula(), size=Formula())),
    mass=Formula(),
    initial=Formula(),
    state=Formula(),
    gains=Many(Maybe(Formula())),
    readings=_FORMULAS,
)
_MARGIN = Record(Margin, factor=_FLOAT, floor=_FLOAT, output_floors=_floats(1), follows_peaks=_FLAG)
_SYSTEM = Record(
    System,
    parameters=Ranges(Many(_RANGE)),
    time=Grid(),
    starts_steady=_FLAG,
    timed=_TEXT,
    terms=_TERMS,
    outputs=Many(_OUTPUT),
    smoothing=_FLOAT,
    stability=_STABILITY,
    windows=Many(_WINDOW),
    adjoints=Many(Record(Adjoint, output=_COUNT, steps=_STEPS)),
    bounds_by_residuals=_FLAG,
    bounds_by_estimate=_FLAG,
    margin=Maybe(_MARGIN),
    remainder=Maybe(_REMAINDER),
)
_ITERATION = Record(
    Iteration,
    stage=Scalar(str, ("frame", "spaces")),
    rank=_COUNT,
    bound=_FLOAT,
    full_solves=_COUNT,
    selected=Many(Values()),
    is_estimate=_FLAG,
)
_GEOMETRY = Record(
    Geometry,
    points=_floats(2),
    cell_type=_TEXT,
    cells=_indices(2),
    entries=_indices(2),
    names=Maybe(Many(_TEXT)),
    mapping=Maybe(Record(Formulas, steps=_FORMULAS, results=_FORMULAS, places=_floats(2))),
)
_STOP_REASONS = (
    "tolerance",
    "estimate",
    "max_rank",
    "stagnation",
    "training_exhausted",
    "time_limit",
)
_TIME_NORM = Scalar(str, ("l2", "max", "final"))
MODEL = Record(
    ReducedModel,
    method=Scalar(str, ("two-level", "t-greedy", "pod-greedy")),
    tol=_FLOAT,
    frame=Scalar(str, ("residuals", "solves")),
    stop_reason=Scalar(str, _STOP_REASONS),
    history=Many(_ITERATION),
    full_solves=_COUNT,
    training_bound=_FLOAT,
    unseen_bound=Maybe(_FLOAT),
    unseen_estimate=Maybe(_FLOAT),
    geometry=Maybe(_GEOMETRY),
    fingerprint=Record(Fingerprint, digest=_TEXT, probes=_floats(2), sharp=Maybe(_floats(2))),
    _system=_SYSTEM,
    _alarm=Maybe(Record(Alarm, limit=_FLOAT, relative=_FLAG, time_norm=_TIME_NORM)),
)
