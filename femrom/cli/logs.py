"""The logs of the commands: their flags, and which inputs they must hold."""

from argparse import Namespace
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..analysis.checks import checked_model
from ..base.errors import FileError, OptionError, listing, suggestion
from ..io.tables.logs.grid import grid_for
from ..io.tables.logs.read import Log, read_log
from ..online.reduced_model import ReducedModel
from .console import note, note_units
from .values import named_values


class Driven(NamedTuple):
    """A model on the grid that suits a log, its values, and the log's time at its t = 0."""

    rom: ReducedModel
    values: dict[str, Any]
    start: float


def reading_options(arguments: Namespace) -> dict[str, Any]:
    return {key: getattr(arguments, key) for key in ("separator", "decimal", "encoding", "sheet")}


def read(arguments: Namespace, path: str, rom: ReducedModel, names: Sequence[str]) -> Log:
    return read_log(
        path,
        rom,
        names=names,
        scale=named_values(arguments.scale),
        offset=named_values(arguments.offset),
        missing=arguments.missing,
        hold=arguments.hold,
        time_column=arguments.time_column,
        date_order=arguments.date_order,
        **reading_options(arguments),
    )


def announce(log: Log, rom: ReducedModel) -> None:
    note_units(log.units)
    if (grid := log.model.time) != rom.time:
        note(f"Taking {grid.steps:,} steps over the log's span of {grid.end:g}")


def driven(
    rom: ReducedModel, arguments: Namespace, values: dict[str, Any], is_whole: bool = True
) -> Driven:
    """Add the inputs of --inputs to `values`. If `is_whole`, no input may then be missing."""
    if log := read_inputs(rom, arguments, values, is_whole):
        return Driven(log.model, values | log.inputs, log.start)
    for flag in ("scale", "offset", "missing", "hold", "date_order"):
        if getattr(arguments, flag):
            raise OptionError(
                f"--{flag.replace('_', '-')} is for a log. Give --inputs LOG.csv, or leave it out."
            )
    return Driven(rom, values, 0.0)


def read_inputs(
    rom: ReducedModel, arguments: Namespace, values: dict[str, Any], is_whole: bool = True
) -> Log | None:
    """The log of --inputs, if there is one, with the inputs that `values` lacks."""
    wanted = [name for name in rom.input_names if name not in values]
    if (path := arguments.inputs) is None:
        if wanted and is_whole:
            mend = ", or a log as --inputs LOG.csv" * bool(rom.time.steps)
            raise OptionError(f"no value for the input {listing(wanted)}. Give NAME=VALUE{mend}.")
        return None
    if not rom.time.steps:
        raise OptionError(
            "the model is steady, so it takes no log. Give NAME=VALUE, or use `femrom sweep`."
        )
    if not wanted:
        cause = (
            "each input is given as NAME=VALUE" if rom.input_names else "the model has no inputs"
        )
        raise OptionError(f"{cause}, so nothing would be read from {path!r}. Leave --inputs out.")
    log = read(arguments, path, rom, wanted)
    if is_whole and (missing := [name for name in wanted if name not in log.inputs]):
        hints = "".join(suggestion(title, missing) for title in log.others)
        raise FileError(
            f"{path!r} has no column for the input {listing(missing)}.{hints} Add one, or give "
            "NAME=VALUE for an input that is constant."
        )
    announce(log, rom)
    return log


def until(rom: ReducedModel, end: float) -> ReducedModel:
    """The model over the span of --end."""
    if not 0 < end < np.inf:
        raise OptionError(f"--end must be a positive time; got {end:g}.")
    grid = grid_for(rom.time, "--end", np.array([0, end]))
    return rom if grid == rom.time else checked_model("calibrate", rom, grid)
