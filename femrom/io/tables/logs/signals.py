"""What a model, reduced or full, expects of a log."""

from typing import Any

import numpy as np

from ....base.errors import FemromError, OptionError, collecting_warnings
from ....online.reduced_model import ReducedModel

Ranges = dict[str, tuple[float, float]]


def signal_names(model: Any) -> list[str]:
    """Those of the outputs, and then of the inputs."""
    if not (hasattr(model, "parameters") and hasattr(model, "time")):
        raise OptionError(f"read_log needs a ReducedModel or a Problem; got {model!r:.80}.")
    outputs = model.output_names if isinstance(model, ReducedModel) else model.outputs
    return [*outputs, *model.parameters.input_names]


def input_ranges(model: Any) -> Ranges:
    return {each.name: (each.low, each.high) for each in model.parameters.inputs}


def output_ranges(model: Any) -> Ranges:
    """What the outputs span at the centre of all ranges. A full model would take too long."""
    if not isinstance(model, ReducedModel):
        return {}
    box = model.parameters
    try:
        with collecting_warnings():
            outputs = model.solve(box.values(box.centre()[0])).outputs
    except FemromError:
        return {}
    return {name: (y.min(), y.max()) for name, y in outputs.items() if np.isfinite(y).all()}
