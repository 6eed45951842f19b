"""Runs of very many steps, in parts, so that only their results take memory for every step."""

import numpy as np

from ...base.arrays import Array
from ...bound.estimate import Errors
from ..data.system import System
from .query import Part, Restart, Run, run_system

_PART_STEPS = 4096


def is_long(system: System) -> bool:
    return system.scheme.steps > 2 * _PART_STEPS and not (system.tie or system.adjoints)


def run_any(system: System, points: Array, *, estimate: bool = False) -> Run:
    """`run_system` without coordinates and residuals, for any number of steps."""
    if not is_long(system):
        return run_system(system, points, estimate=estimate)
    scheme, box, count = system.scheme, system.parameters, len(points)
    times, outputs = len(box.times), len(system.outputs)
    over_time = [np.empty((times, count)) for _ in range(3 if estimate else 2)]
    over_time += [np.empty((outputs, times, count)) for _ in range(3 if estimate else 2)]
    failed, restart = np.zeros(count, dtype=bool), Restart()
    for start in range(0, scheme.steps, _PART_STEPS):
        stop = min(start + _PART_STEPS, scheme.steps)
        shown = slice(max(start - scheme.first_shown, 0), stop + 1 - scheme.first_shown)
        table = box.table(points)
        inputs = [table[name][:, shown] for name in box.input_names]
        part = Part(scheme.part(start, stop), box.on(box.times[shown]), restart)
        found = run_system(
            system, np.hstack([points[:, : len(box)], *inputs]), estimate=estimate, part=part
        )
        series = [found.norms, found.bound, found.outputs, found.output_bounds]
        if estimate and found.estimate:
            series = [*series[:2], found.estimate.state, *series[2:], found.estimate.outputs]
        new = int(start > 0)  # the first state of a later part is the last of the one before
        for whole, values in zip(over_time, series, strict=True):
            whole[..., shown.start + new : shown.stop, :] = values[..., new:, :]
        failed, restart = failed | found.failed, found.end
    of_state, of_outputs = over_time[: len(over_time) // 2], over_time[len(over_time) // 2 :]
    for errors in (*of_state[1:], *of_outputs[1:]):
        errors[..., failed] = np.inf
    return Run(
        norms=of_state[0],
        bound=of_state[1],
        outputs=of_outputs[0],
        output_bounds=of_outputs[1],
        failed=failed,
        by_residuals=found.by_residuals,
        residuals=found.residuals,
        coordinates=[],
        estimate=Errors(of_state[2], of_outputs[2]) if estimate else None,
        end=restart,
    )
