"""`femrom calibrate`: a model's parameters, fitted to a log."""

from argparse import Namespace
from dataclasses import replace
from typing import Any

import numpy as np

from ..analysis.calibration.calibrate import calibrate as fit
from ..analysis.checks import checked_model
from ..base.errors import FileError, OptionError, listing, suggestion, warn
from ..io.model.file import load
from ..io.tables.logs import Log, read_log, read_untimed
from ..online.reduced_model import ReducedModel
from .answers import check_outputs, report, worded_for_flags
from .console import note, note_units
from .logs import Driven, driven, following, grid_for, reading_options
from .solve import write_series
from .values import named_values, number_or_named


def calibrate(arguments: Namespace) -> None:
    given = named_values(arguments.values)
    noise = number_or_named("--noise", arguments.noise) if arguments.noise else None
    check_outputs(arguments)
    rom = load(arguments.model)
    if not rom.output_names:
        raise OptionError(f"{arguments.model!r} has no outputs to fit. Give the problem some.")
    log = _read(arguments, rom, given)
    rom, fixed, start = _with_inputs(arguments, rom, log, given)
    data = {name: log.columns[name] for name in rom.output_names if name in log.columns}
    with worded_for_flags():
        result = fit(rom, data, times=log.times - start, noise=noise, fixed=fixed)
    result = replace(
        result,
        solution=replace(result.solution, times=start + result.solution.times),
        times={name: start + times for name, times in result.times.items()},
    )
    report(arguments, result, "calibration")
    if arguments.output is not None:
        write_series(arguments.output, result.solution)
        note(f"Wrote {arguments.output}")


def _read(arguments: Namespace, rom: ReducedModel, given: dict[str, float]) -> Log:
    path, outputs, reading = arguments.log, rom.output_names, reading_options(arguments)
    inputs = [name for name in rom.input_names if name not in given and not arguments.inputs]
    if rom.time.steps:
        log = read_log(
            path, outputs + inputs, outputs, time_column=arguments.time_column, **reading
        )
    else:
        log = read_untimed(path, outputs + inputs, outputs, **reading)
    note_units(log.units)
    unread = [name for name in outputs + inputs if name not in log.columns]
    hints = "".join(suggestion(title, unread) for title in log.others)
    if not set(outputs) & set(log.columns):
        raise FileError(
            f"{path!r} has no column for an output. It has {listing(log.others)}, and the model "
            f"{listing(outputs)}.{hints or ' Title each column with the name of its output.'}"
        )
    if log.others:
        warn(
            f"in {path!r}, {listing(log.others)} is not read: the outputs are "
            f"{listing(outputs)}.{hints}"
        )
    return log


def _with_inputs(
    arguments: Namespace, rom: ReducedModel, log: Log, given: dict[str, Any]
) -> Driven:
    """The inputs come from the log of the measurements, from --inputs, or from NAME=VALUE."""
    logged = {name: log.columns[name] for name in rom.input_names if name in log.columns}
    if arguments.end is not None:
        if logged or arguments.inputs or not rom.time.steps:
            raise OptionError(
                "--end is for a model in time whose inputs are not logged. Leave it out."
            )
        if not 0 < arguments.end < np.inf:
            raise OptionError(f"--end must be a positive time; got {arguments.end:g}.")
    if varying := [name for name in logged if np.ptp(logged[name]) and not rom.time.steps]:
        raise FileError(
            f"in {arguments.log!r}, the input {listing(varying)} differs from row to row, but a "
            "steady model is fitted at one operating point. Keep the rows of one."
        )
    if not rom.time.steps:
        return driven(rom, arguments, given | {name: column[0] for name, column in logged.items()})
    if logged:
        rom, given, start = following(rom, arguments.log, log._replace(columns=logged), given)
        return driven(rom, arguments, given)._replace(start=start)
    if arguments.end is not None:
        grid = grid_for(rom.time, "--end", np.array([0, arguments.end]))
        rom = rom if grid == rom.time else checked_model("calibrate", rom, grid)
    return driven(rom, arguments, given)
