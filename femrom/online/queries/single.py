"""One parameter value, as a `Solution`."""

from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from ...base.arrays import Array
from ...base.errors import SolveError, warn
from ...base.guarantees import Guarantee
from ...model.geometry import Geometry
from ...model.solution import ByOutput, Estimates, Solution, ratio
from ..data.system import System
from ..data.trajectory import Trajectory
from ..run.long_runs import is_long, run_any
from ..run.query import Run, run_system
from .alarms import FAR_OVER, Alarm, why_unbounded
from .curves import reach_of_curves, warn_beyond_curves
from .guarantees import Answered, is_inside


def solve(system: System, alarm: Alarm | None, geometry: Geometry | None, point: Array) -> Solution:
    box, time, names = system.parameters, system.time, [output.name for output in system.outputs]
    is_lazy = is_long(system)
    run = (
        run_any(system, point[None])
        if is_lazy
        else run_system(system, point[None], coordinates=True)
    )
    if run.failed[0]:
        raise _failure(system, run, point)
    relative_bound = run.relative_bound(time)
    if not (is_bounded := bool(np.isfinite(run.bound[-1, 0]))):
        warn(f"with {box.describe(point)}, {why_unbounded(system)}")
    elif (
        alarm and alarm.excess(run, time, relative_bound)[0] > 1 and is_inside(system, point[None])
    ):
        warn(f"at these parameter values, {FAR_OVER}")  # the same text, so a loop shows it once

    if system.terms.nonlinear:
        warn_beyond_curves(reach_of_curves(system, point[None], run))

    def guarantee(own: Guarantee) -> Any:
        if own == "proved" and is_bounded and run.by_residuals[0]:  # the usual case, made quick
            return own
        answered = Answered(system, point[None], np.array([is_bounded]), run.by_residuals)
        return str(answered.guarantees(own)[0])

    coordinates: Any = (
        _LazyCoordinates(system, point) if is_lazy else [z[..., 0] for z in run.coordinates]
    )
    hidden = system.scheme.first_shown
    has_rates = system.windows[0].rate_frame is not None
    return Solution(
        values=box.values(point),
        times=time.times,
        outputs=ByOutput(zip(names, run.outputs[..., 0], strict=True)),
        output_bounds=ByOutput(zip(names, run.output_bounds[..., 0], strict=True)),
        bound=run.bound[:, 0],
        relative_bound=float(relative_bound[0]),
        guarantee=guarantee(system.guarantee),
        output_guarantees=ByOutput(
            {name: guarantee(own) for name, own in system.output_guarantees.items()}
        ),
        geometry=geometry and geometry.at(box.values(point)),
        _trajectory=Trajectory(system.windows, coordinates, hidden),
        _rates=Trajectory(system.windows, coordinates, hidden, of_rates=True)
        if has_rates
        else None,
        _estimate=partial(_estimates, system, point),
    )


@dataclass(eq=False)
class _LazyCoordinates:
    """Those of a long run, which is taken again if a state is asked for."""

    system: System
    point: Array

    def __getitem__(self, window: int) -> Array:
        return self._all[window][..., 0]

    @cached_property
    def _all(self) -> list[Array]:
        return run_system(self.system, self.point[None], coordinates=True).coordinates


def _estimates(system: System, point: Array) -> Estimates:
    run, time = run_any(system, point[None], estimate=True), system.time
    assert run.estimate is not None
    state, outputs = run.estimate.state[:, 0], run.estimate.outputs[..., 0]
    return Estimates(
        state=state,
        relative=float(ratio(time.norm(state), time.norm(run.norms[:, 0]))),
        outputs=ByOutput(zip((output.name for output in system.outputs), outputs, strict=True)),
    )


def _failure(system: System, run: Run, point: Array) -> SolveError:
    k = int(np.argmin(np.isfinite(run.norms + run.outputs.sum(axis=0))))
    steps = "take more steps, or " * system.terms.is_implicit
    return SolveError(
        f"the reduced solution {system.terms.failure} at step {k} with "
        f"{system.parameters.describe(point)}. Check the full model there; if that is sound, "
        f"{steps}build with wider ranges or a smaller tol."
    )
