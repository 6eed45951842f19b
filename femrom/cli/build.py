"""`femrom build`: from a problem file to a model file."""

import inspect
import os
from argparse import Namespace
from typing import Any

from ..base.arrays import Table
from ..base.errors import OptionError, listing, suggestion, warn
from ..expressions.parameters import Box
from ..io.model.expressions import check_storable
from ..io.model.file import save
from ..io.tables.reader import open_table
from ..model.problem import Problem
from ..online.reduced_model import ReducedModel
from ..reduction.reduce import reduce
from ..storage.files import PathLike
from .console import note, note_units
from .info import describe
from .outputs import check_model_output, check_output
from .script import read_problem
from .values import held, number_or_named

_FLAGS = (
    "tol",
    "max_rank",
    "method",
    "frame",
    "spaces",
    "training",
    "seed",
    "checkpoint",
    "progress",
)


def build(arguments: Namespace) -> None:
    describe(arguments.output, build_and_save(arguments, arguments.output)[1])


def build_and_save(arguments: Namespace, output: PathLike) -> tuple[Problem, ReducedModel]:
    inputs = {"problem file": arguments.problem, "training table": _table_name(arguments)}
    check_model_output(output, inputs)
    problem, options = read_problem(arguments.problem)
    check_storable(problem)
    options = _options(arguments, problem, options)
    if (checkpoint := options.get("checkpoint")) is not None:
        if not isinstance(checkpoint, str | os.PathLike):
            raise OptionError(f"checkpoint must be the name of a file; got {checkpoint!r:.80}.")
        check_output(output, {"checkpoint": checkpoint})
        check_output(checkpoint, inputs)
    steps = f"{problem.time.steps:,} steps" if problem.time.steps else "steady"
    note(f"Reducing {arguments.problem}: {problem.size:,} values, {steps}")
    rom = reduce(problem, **options)
    save(rom, output)
    return problem, rom


def _options(arguments: Namespace, problem: Problem, defaults: dict[str, Any]) -> dict[str, Any]:
    known = list(inspect.signature(reduce).parameters)[1:]
    for key in defaults:
        if key not in known:
            raise OptionError(
                f"`options` in {arguments.problem!r} has {key!r}, which reduce does not take."
                + (suggestion(key, known) or f" It takes {listing(known)}.")
            )
    flags = {key: value for key in _FLAGS if (value := getattr(arguments, key)) is not None}
    if arguments.output_tol:
        flags["output_tol"] = number_or_named("--output-tol", arguments.output_tol)
    if (table := _table_name(arguments)) is not None:
        flags["training"] = _read_table(table, problem.parameters)
    elif "training" in flags:
        flags["training"] = float(flags["training"])
    return defaults | flags


def _table_name(arguments: Namespace) -> str | None:
    """--training is a table unless it is a number."""
    try:
        float(0 if arguments.training is None else arguments.training)
    except ValueError:
        return arguments.training
    return None


def _read_table(path: str, box: Box) -> Table:
    table = open_table(path, box.names + box.input_names)
    note_units(table.units)
    if box.inputs and len(box.times) > 1:
        warn(
            f"{path!r} holds each input constant in time, which trains the model for no other "
            "profile. Give --training a count to train with steps, ramps and pulses."
        )
    return held(box, table.whole())
