"""Driving a model with logged inputs: on which time grid, and with which values."""

from argparse import Namespace
from typing import Any, NamedTuple

import numpy as np

from ..analysis.checks import checked_model
from ..base.arrays import Array
from ..base.errors import FileError, OptionError, listing, suggestion, warn
from ..expressions.columns import input_series
from ..io.tables.logs import Log, read_log
from ..model.time.grid import TimeGrid
from ..online.reduced_model import ReducedModel
from .console import note, note_units

_ROUNDING = 1e-3  # of a step: times that are printed with few digits still count as on the grid
_MOST_STEPS = 10**7  # beyond which a log is more likely to be in another unit of time


class Driven(NamedTuple):
    """A model on the grid that suits a log, its values, and the log's time at its t = 0."""

    rom: ReducedModel
    values: dict[str, Any]
    start: float


def reading_options(arguments: Namespace) -> dict[str, Any]:
    return {key: getattr(arguments, key) for key in ("separator", "decimal", "encoding", "sheet")}


def driven(
    rom: ReducedModel, arguments: Namespace, values: dict[str, Any], is_whole: bool = True
) -> Driven:
    """Add the inputs of --inputs to `values`. If `is_whole`, no input may then be missing."""
    wanted = [name for name in rom.input_names if name not in values]
    if (path := arguments.inputs) is None:
        if wanted and is_whole:
            mend = ", or a log as --inputs LOG.csv" * bool(rom.time.steps)
            raise OptionError(f"no value for the input {listing(wanted)}. Give NAME=VALUE{mend}.")
        return Driven(rom, values, 0.0)
    if not rom.time.steps:
        raise OptionError(
            "the model is steady, so it takes no log. Give NAME=VALUE, or use `femrom sweep`."
        )
    if not wanted:
        cause = (
            "each input is given as NAME=VALUE" if rom.input_names else "the model has no inputs"
        )
        raise OptionError(f"{cause}, so nothing would be read from {path!r}. Leave --inputs out.")
    log = read_log(path, wanted, time_column=arguments.time_column, **reading_options(arguments))
    note_units(log.units)
    if (missing := [name for name in wanted if name not in log.columns]) and (
        is_whole or not log.columns
    ):
        hints = "".join(suggestion(title, missing) for title in log.others)
        raise FileError(
            f"{path!r} has no column for the input {listing(missing)}.{hints} Add one, or give "
            "NAME=VALUE for an input that is constant."
        )
    return following(rom, path, log, values)


def following(rom: ReducedModel, path: str, log: Log, values: dict[str, Any]) -> Driven:
    """Put the model on a grid for the log, all of whose columns are inputs."""
    _check_increasing(path, log.times)
    start = float(log.times[0])
    if start and rom._system.timed:  # The model's own clock matters.
        if start > 0:
            raise FileError(
                f"{path!r} starts at time {start:g}, but the model needs its inputs from 0, "
                f"because {rom._system.timed} depends on t. Add a row for 0, or subtract the first "
                "time."
            )
        start = 0.0
    elif start:
        warn(f"{path!r} starts at time {start:g}. The model starts there, from its initial state.")
    times = log.times - start
    grid = _own_grid(rom, path, times) if rom._system.tie else grid_for(rom.time, path, times)
    if grid != rom.time:
        note(f"Taking {grid.steps:,} steps over the log's span of {grid.end:g}")
        rom = checked_model("a log", rom, grid)
    series = {
        name: _sampled(name, times, column, grid.times) for name, column in log.columns.items()
    }
    return Driven(rom, values | series, start)


def grid_for(own: TimeGrid, path: str, times: Array) -> TimeGrid:
    """A grid up to the last of `times`, whose steps are no longer than the model's or the log's."""
    end, step, gaps = float(times[-1]), float(np.max(own.dt)), np.diff(times)
    scheme: dict[str, Any] = {"theta": own.theta, "source_theta": own.source_theta}
    if end / step > _MOST_STEPS:
        raise FileError(
            f"{path!r} spans {end:g}, which is {end / step:.2g} of the model's steps of {step:g}. "
            "Convert its times to the model's unit, or split it."
        )
    is_coarse = gaps.min() > (1 - _ROUNDING) * step or not own.theta
    if abs(end - own.end) < _ROUNDING * step and (is_coarse or _lie_on(own.times, times)):
        return own
    if not own.theta:  # The bound of explicit steps is made for their length.
        steps = max(int(end / step + _ROUNDING), 1)
        return TimeGrid(steps * step, steps, **scheme)
    if is_coarse and not own.uneven:
        return TimeGrid(end, int(np.ceil(end / step - _ROUNDING)), **scheme)
    counts = np.maximum(np.ceil(gaps / step - _ROUNDING), 1).astype(int)
    fine = np.interp(np.arange(counts.sum() + 1), np.r_[0, counts.cumsum()], times)
    if own.uneven:  # Its short steps are there for a reason.
        kept = own.times[own.times < end]
        return TimeGrid.from_times(np.union1d(fine, kept[~_near(fine, kept)]), **scheme)
    equal = TimeGrid(end, len(fine) - 1, **scheme)
    return (
        equal
        if np.abs(equal.times - fine).max() < _ROUNDING * equal.dt
        else TimeGrid.from_times(fine, **scheme)
    )


def _own_grid(rom: ReducedModel, path: str, times: Array) -> TimeGrid:
    end, slack = rom.time.end, _ROUNDING * np.max(rom.time.dt)
    reason = f"the model is tied to its times from 0 to {end:g}, because {rom._system.tie}"
    if times[-1] < end - slack:
        raise FileError(f"{path!r} ends too soon, after {times[-1]:g}: {reason}")
    if times[-1] > end + slack:
        warn(f"{path!r} lasts until {times[-1]:g}, and only its start is used: {reason}")
    return rom.time


def _sampled(name: str, times: Array, values: Array, grid: Array) -> Array:
    """A logged input at the times of the grid. Pulses that fall between them give a warning."""
    if _lie_on(grid, times):
        return np.interp(grid, times, values)
    from ..expressions.curves import Signal

    if times[-1] < grid[-1]:  # by rounding
        times, values = np.append(times, grid[-1]), np.append(values, values[-1])
    return input_series(name, Signal(times, values, name=name), grid)


def _lie_on(grid: Array, times: Array) -> bool:
    return bool(_near(grid, times).all())


def _near(grid: Array, times: Array) -> Any:
    """Which of `times` are those of the grid, but for rounding."""
    place = np.interp(times, grid, np.arange(len(grid)))
    return np.abs(place - place.round()) < _ROUNDING


def _check_increasing(path: str, times: Array) -> None:
    if len(times) < 2:
        raise FileError(f"{path!r} has one row, and so no span. Give two or more, or NAME=VALUE.")
    if len(bad := np.flatnonzero(np.diff(times) <= 0)):
        raise FileError(
            f"the times in {path!r} must increase, but {times[bad[0] + 1]:.12g} follows "
            f"{times[bad[0]]:.12g}. Sort the rows, and give the two sides of a jump different "
            "times."
        )
