"""`femrom gradient`: the derivatives of the outputs by the parameters."""

from argparse import Namespace
from typing import Any

from ..io.model.file import load
from .answers import check_outputs, report, write_series
from .logs import driven
from .values import named_values


def gradient(arguments: Namespace) -> None:
    given = named_values(arguments.values)
    check_outputs(arguments)
    rom, values, start = driven(load(arguments.model), arguments, given)
    result: Any = rom.gradient(values)
    result.times = start + result.times
    report(arguments, result, "gradient")
    series = {
        f"d {output}/d {p}": slope for output in result for p, slope in result[output].items()
    }
    write_series(arguments, result.times, series)
