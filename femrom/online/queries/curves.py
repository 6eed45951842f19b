"""Whether reduced solutions stay within the tables of their nonlinear terms."""

from typing import TypeAlias

import numpy as np

from ...base.arrays import Array
from ...base.errors import warn
from ...expressions.tree import Expression
from ...model.affine import at
from ...model.solve.implicit import beyond
from ..data.system import System
from ..run.query import Run

# The least and the greatest argument of each curve.
Reach: TypeAlias = dict[Expression, tuple[float, float]]

_LOOKS = 12  # steps of a window at which the arguments are looked at


def reach_of_curves(system: System, points: Array, run: Run) -> Reach:
    """At the interpolation points, in the rows that did not fail."""
    terms, reach = system.terms.nonlinear, Reach()
    if not (run.coordinates and any(term.curves for term in terms)) or run.failed.all():
        return reach
    table = system.parameters.table(points[~run.failed])
    for window, z in zip(system.windows, run.coordinates, strict=True):
        sampling = window.steps.sampling
        if sampling is None or not len(z):
            continue
        samplers, side = (sampling.before, 0) if sampling.after is None else (sampling.after, 1)
        for k in np.unique(np.linspace(0, len(z) - 2, _LOOKS).astype(int)).tolist():
            for i, term in enumerate(terms):
                (inputs, positions), count = sampling.arities[i], at(sampling.counts, k)[i]
                values = [*(at(samplers, k)[i, :inputs, :count] @ z[k + side][:, ~run.failed])]
                values += list(at(sampling.positions, k)[i, :positions, :count, None])
                time = system.scheme.times[window.start + k + side]
                for curve in term.curves if count else ():
                    found = curve.arguments[0](table, time, values)
                    reach = joined(reach, {curve: (float(found.min()), float(found.max()))})
    return reach


def joined(first: Reach, second: Reach) -> Reach:
    both = first | second
    for curve in first.keys() & second.keys():
        both[curve] = min(first[curve][0], second[curve][0]), max(first[curve][1], second[curve][1])
    return both


def warn_beyond_curves(reach: Reach) -> None:
    """Once, whatever the number of curves."""
    if messages := [text for curve, ends in reach.items() if (text := beyond(curve, *ends))]:
        warn(messages[0])
