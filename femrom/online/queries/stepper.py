"""A reduced model that advances one step at a time, as in a controller."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ...base.arrays import Array
from ...base.errors import OptionError, ParameterError, SolveError, listing, suggestion
from ...base.options import real_number
from ...expressions.columns import by_name, parameter_column, warn_outside
from ...expressions.parameters import Box
from ...model.solution import ByOutput
from ...model.time.grid import TimeGrid
from ...model.time.scheme import Scheme
from ..data.system import System
from ..run.query import Part, Restart, run_system


class Reading(NamedTuple):
    """The outputs after a step, and their bounds: a float for each name."""

    outputs: dict[str, Any]
    bounds: dict[str, Any]


class Stepper:
    """Make one with `rom.stepper`.

    time: how far it has come.
    bound: on `problem.norm` of the error of the present state, after the first step.
    """

    def __init__(self, system: System, values: Any, dt: float | None) -> None:
        own, box = system.time, system.parameters
        if dt is None and own.uneven is not None:
            raise OptionError("the model has unequal steps, so a stepper needs a dt. Give one.")
        self.dt = own.dt if dt is None else real_number("dt", dt)
        self._system = system.on(TimeGrid(self.dt, 1, own.theta, own.source_theta))
        named = by_name(values)
        self._inputs: dict[str, float] = {}
        self._inputs = self._checked({n: named[n] for n in box.input_names if n in named})
        self._parameters = Box(box).point({k: v for k, v in named.items() if k not in self._inputs})
        self._restart, self._coordinates = Restart(), np.empty(0)
        self.steps, self.bound = 0, 0.0
        self._later = Scheme.of(self._system.time)

    @property
    def time(self) -> float:
        return self.steps * self.dt

    def step(self, inputs: Mapping[Any, float] | None = None) -> Reading:
        """Advance by dt. `inputs` are those at the end of the step; any left out stay as they are.

        Their values at t = 0 are those given to `rom.stepper`, or else those of the first step.
        """
        system, names = self._system, self._system.parameters.input_names
        after = self._inputs | self._checked(by_name({} if inputs is None else inputs))
        if missing := [name for name in names if name not in after]:
            raise ParameterError(
                f"no value for the input {listing(missing)}. Give one to step, or to rom.stepper."
            )
        before = after | self._inputs
        point = np.append(self._parameters, [(before[name], after[name]) for name in names])
        scheme = self._shifted() if self.steps else system.scheme
        part = Part(scheme, system.parameters.on(scheme.times[-2:]), self._restart)
        found = run_system(system, point[None], coordinates=True, part=part)
        if found.failed[0]:
            raise SolveError(
                f"the reduced solution {system.terms.failure} in the step from t={self.time:g}, "
                f"with {part.box.describe(point)}. The stepper stays where it was."
            )
        self._inputs, self._restart, self.steps = after, found.end, self.steps + 1
        self._coordinates, self.bound = found.coordinates[0][-1, :, 0], float(found.bound[-1, 0])
        names = [output.name for output in system.outputs]
        return Reading(
            outputs=ByOutput(zip(names, found.outputs[:, -1, 0].tolist(), strict=True)),
            bounds=ByOutput(zip(names, found.output_bounds[:, -1, 0].tolist(), strict=True)),
        )

    def state(self) -> Array:
        """The present state, (d,)."""
        if not self.steps:
            raise OptionError("the stepper has taken no step yet. Call step first.")
        window = self._system.windows[0]
        return self._coordinates @ window.spaces[0] @ np.asarray(window.frame)

    def _shifted(self) -> Scheme:
        """A later step. Only whether it starts after t = 0 matters, so its times lose no digits."""
        scheme = self._later
        return replace(
            scheme,
            times=scheme.times + self.dt,
            operator_times=scheme.operator_times + self.dt,
            source_times=scheme.source_times + self.dt,
        )

    def _checked(self, inputs: dict[str, Any]) -> dict[str, float]:
        ranges = {limits.name: limits for limits in self._system.parameters.inputs}
        for name, value in inputs.items():
            if name not in ranges:
                raise ParameterError(
                    f"unknown input {name!r}; the model has {listing(ranges)}."
                    + (suggestion(name, ranges) or " Parameters are given to rom.stepper.")
                )
            if np.ndim(value):
                raise ParameterError(f"a stepper takes one number for {name!r}; got {value!r:.60}.")
            if not (isinstance(value, float) and ranges[name].low <= value <= ranges[name].high):
                warn_outside(ranges[name], parameter_column(name, value)[None])
        return {name: float(value) for name, value in inputs.items()}

    def __repr__(self) -> str:
        return f"<Stepper: at t={self.time:g}, after {self.steps} steps of {self.dt:g}>"
