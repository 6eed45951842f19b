"""`femrom sensitivity`: Sobol indices over the ranges of the parameters."""

from argparse import Namespace
from dataclasses import replace

from ..analysis.sensitivity import sensitivity as sobol_indices
from ..io.model.file import load
from .answers import check_outputs, report, worded_for_flags, write_series
from .logs import driven
from .values import named_values


def sensitivity(arguments: Namespace) -> None:
    given = named_values(arguments.values)
    check_outputs(arguments)
    rom, fixed, start = driven(load(arguments.model), arguments, given)
    with worded_for_flags():
        result = sobol_indices(rom, arguments.samples, fixed=fixed, seed=arguments.seed)
    result = replace(result, times=start + result.times)
    report(arguments, result, "sensitivity")
    series = {
        f"{output}_{kind}_{parameter}": shares
        for output in rom.output_names
        for kind, indices in (("first", result.first), ("total", result.total))
        for parameter, shares in indices[output].items()
    }
    write_series(arguments, result.times, series)
