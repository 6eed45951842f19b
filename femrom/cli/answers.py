"""What the commands that print a table, write its series and draw them have in common."""

from argparse import Namespace
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from ..base.arrays import Array
from ..base.errors import OptionError, collecting_warnings, warn
from ..io.tables.writer import check_format, write_columns
from .console import note, show
from .outputs import check_figure_output, check_output, save_figure

_FLAGS = {
    "in fixed=": "as NAME=VALUE",
    "fixed=": "NAME=VALUE",
    "noise=": "--noise",
    "with time=": "with --end",
}


@contextmanager
def worded_for_flags() -> Iterator[None]:
    """Let a function's errors and warnings name the command's flags, not its own keywords."""

    def reworded(message: str) -> str:
        for keyword, flag in _FLAGS.items():
            message = message.replace(keyword, flag)
        return message

    try:
        with collecting_warnings() as messages:
            yield
    except OptionError as error:
        raise OptionError(reworded(str(error))) from None
    for message in dict.fromkeys(messages):
        warn(reworded(message))


def check_outputs(arguments: Namespace) -> None:
    inputs = {
        "model": arguments.model,
        "log of inputs": arguments.inputs,
        "log": getattr(arguments, "log", None),
    }
    if arguments.output is not None:
        check_output(arguments.output, inputs)
        check_format(arguments.output)
    if arguments.plot is not None:
        check_figure_output(arguments.plot, inputs | {"table": arguments.output})


def write_series(arguments: Namespace, times: Array, series: Mapping[str, Array]) -> None:
    if arguments.output is not None:
        write_columns(arguments.output, ["time", *series], [times, *series.values()])
        note(f"Wrote {arguments.output}")


def report(arguments: Namespace, result: Any, plot_name: str) -> None:
    """Print the result, and draw it with the function of that name if --plot asks."""
    show(str(result))
    if arguments.plot is not None:
        from ..analysis import plot

        save_figure(getattr(plot, plot_name)(result), arguments.plot)
        note(f"Wrote {arguments.plot}")
