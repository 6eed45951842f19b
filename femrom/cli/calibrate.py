"""`femrom calibrate`: a model's parameters, fitted to a log."""

from argparse import Namespace
from dataclasses import replace

from ..base.errors import FileError, OptionError, listing, suggestion
from ..io.model.file import load
from ..io.tables.logs.read import Log
from ..online.reduced_model import ReducedModel
from .answers import check_outputs, report, worded_for_flags
from .console import note
from .logs import announce, read, read_inputs, until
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
    if arguments.end is not None:
        if log.inputs or arguments.inputs or not rom.time.steps:
            raise OptionError(
                "--end is for a model in time whose inputs are not logged. Leave it out."
            )
        log = replace(log, model=until(rom, arguments.end))
    if inputs := read_inputs(rom, arguments, given | log.inputs):
        log = inputs.with_outputs(log)
    with worded_for_flags():
        result = log.calibrate(given, noise=noise)
    report(arguments, result, "calibration")
    if arguments.output is not None:
        write_series(arguments.output, result.solution)
        note(f"Wrote {arguments.output}")


def _read(arguments: Namespace, rom: ReducedModel, given: dict[str, float]) -> Log:
    path, outputs = arguments.log, rom.output_names
    inputs = [name for name in rom.input_names if name not in given and not arguments.inputs]
    log = read(arguments, path, rom, outputs + inputs)
    if not log.outputs:
        hints = "".join(suggestion(title, outputs) for title in log.others)
        raise FileError(
            f"{path!r} has no column for an output. It has {listing(log.others)}, and the model "
            f"{listing(outputs)}.{hints or ' Title each column with the name of its output.'}"
        )
    announce(log, rom)
    if log.others:
        note(f"In {path!r}, {listing(log.others)} is not read: the outputs are {listing(outputs)}")
    return log
