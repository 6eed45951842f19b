"""Derivatives of the outputs by the parameters, from differences in the lanes of one block.

A reduced solution is smooth in its parameters down to round-off, so differences of second order
are good to about eight digits.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ...base.arrays import Array
from ...base.errors import OptionError, SolveError
from ...base.layout import tabulated
from ...base.wording import described
from ...expressions.ranges import Range
from ...model.solution import ByOutput
from ..data.system import System
from ..kernel.lanes import WIDTH
from ..run.query import Query

# Of a parameter's scale. It is five times the textbook's ε^⅓, because an output may be a change of
# a kelvin on top of 300.
_STEP = 3e-5
# Near 0, a value's own size is no scale. These shares of the range then are:
_LEAST_SCALE, _LEAST_SCALE_ACROSS_ZERO = 1e-3, 1e-2


class Gradient(ByOutput):
    """`gradient[output][parameter]` is the derivative at each time, (K+1,).

    at: the values of the parameters and inputs.  times: (K+1,).
    """

    at: dict[str, Any]
    times: Array

    def __repr__(self) -> str:
        by_output: dict[str, Any] = self
        rows = [["", *(f"d {name}" for name in self)]]
        for parameter in next(iter(by_output.values())):
            rows.append(
                [f"by {parameter}", *(f"{of[parameter][-1]:.6g}" for of in by_output.values())]
            )
        when = f" at the final time {self.times[-1]:g}," * (len(self.times) > 1)
        return tabulated(f"Gradient{when} with {described(self.at)}", rows)


def gradient(system: System, point: Array) -> Gradient:
    box = system.parameters
    if not system.outputs:
        raise OptionError(
            "the model has no outputs to differentiate. Give the problem some, with outputs=."
        )
    if not box:
        raise OptionError(
            "the model has no parameters to differentiate by. Define one with Parameter."
        )
    slopes = derivatives(system, point, range(len(box)))
    if not np.isfinite(slopes).all():
        raise SolveError(
            f"the reduced solution {system.terms.failure} at or next to {box.describe(point)}, so "
            "it has no gradient there. Check `solve` at these values."
        )
    result = Gradient()
    for output, by_parameter in zip(system.outputs, slopes.transpose(0, 2, 1), strict=True):
        result[output.name] = dict(zip(box.names, by_parameter, strict=True))
    result.at, result.times = box.values(point), system.time.times
    return result


def derivatives(system: System, point: Array, varied: Sequence[int]) -> Array:
    """Those of the outputs by the parameters with these indices, (outputs, K+1, varied)."""
    return _differences(system, point, varied, needs_centre=False)[1]


def linearised(system: System, point: Array, varied: Sequence[int]) -> tuple[Array, Array]:
    """The outputs (outputs, K+1) and their `derivatives`, from the same block."""
    return _differences(system, point, varied, needs_centre=True)


def _differences(
    system: System, point: Array, varied: Sequence[int], needs_centre: bool
) -> tuple[Array, Array]:
    """The outputs at the last of the points, which is the centre if needed, and the derivatives."""
    stencils = [_stencil(system.parameters[i], float(point[i])) for i in varied]
    needs_centre = needs_centre or any(stencil.centre for stencil in stencils)
    points = np.tile(point, (2 * len(stencils) + needs_centre, 1))
    weights = np.zeros((len(points), len(stencils)))
    for j, (i, stencil) in enumerate(zip(varied, stencils, strict=True)):
        points[2 * j : 2 * j + 2, i], weights[2 * j : 2 * j + 2, j] = stencil.nodes, stencil.weights
        weights[-1, j] += stencil.centre
    outputs = outputs_at(system, points)
    with np.errstate(all="ignore"):  # The weights sum to 0, so a common offset may go first.
        return outputs[..., -1], (outputs - outputs[..., -1:]) @ weights


def outputs_at(system: System, points: Array) -> Array:
    """The outputs alone, with no bounds, at points (N, width): (outputs, K+1, N)."""
    count = len(points)
    if count % WIDTH > WIDTH // 4:  # So many are solved faster as a whole block.
        points = points[np.minimum(np.arange(count + -count % WIDTH), count - 1)]
    with np.errstate(all="ignore"):
        return Query(system, points).solve().outputs[:, system.scheme.first_shown :, :count]


class _Stencil(NamedTuple):
    """f′(x) ≈ weights · f(nodes) + centre · f(x)."""

    nodes: tuple[float, float]
    weights: tuple[float, float]
    centre: float


def _stencil(limits: Range, x: float) -> _Stencil:
    """A central difference, or one that looks inwards from an end of the range: beyond the end, a
    coefficient may be undefined, or a table constant."""
    low, high, span = limits.low, limits.high, limits.high - limits.low
    least = span * (_LEAST_SCALE_ACROSS_ZERO if low <= 0 <= high else _LEAST_SCALE)
    scale = min(max(abs(x), low if limits.scale == "log" else least), span)
    h = (x + _STEP * scale) - x  # as the sum has rounded it
    if abs(x - low) < h or abs(x - high) < h:
        h = h if abs(x - low) < h else -h
        return _Stencil((x + h, x + 2 * h), (2 / h, -0.5 / h), -1.5 / h)
    return _Stencil((x - h, x + h), (-0.5 / h, 0.5 / h), 0.0)
