"""The commands' arguments and help. Nothing slow may be imported here."""

import argparse
import sys
from collections.abc import Sequence
from typing import Any

from .. import __version__
from . import flags

_START = """\
to try it:
  femrom example advection_diffusion
  femrom run advection_diffusion.py

`femrom COMMAND --help` explains each command."""


def parse(argv: Sequence[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="femrom",
        description="Fast, certified reduced models of time-dependent PDEs with parameters.",
        epilog=_START,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=f"femrom {__version__}")
    commands = parser.add_subparsers(dest="command", title="commands", metavar="COMMAND")
    for define in (
        _run,
        _build,
        _solve,
        _sweep,
        _gradient,
        _calibrate,
        _sensitivity,
        _explore,
        _check,
        _info,
        _example,
    ):
        define(commands)

    arguments, rest = parser.parse_known_args(_with_markers(sys.argv[1:] if argv is None else argv))
    if "values" in arguments:  # argparse takes a list of values only in one piece.
        arguments.values += [word for word in rest if not word.startswith("-")]
        rest = [word for word in rest if word.startswith("-")]
    if rest:
        commands.choices.get(arguments.command, parser).error(
            f"unknown arguments: {' '.join(rest)}"
        )
    if arguments.command is None:
        parser.exit(2, parser.format_help())
    return arguments


def _with_markers(argv: Sequence[str]) -> list[str]:
    """Join --missing to its value, since argparse would take -9.9e37 or -OVER for a flag."""
    words: list[str] = []
    for word in argv:
        if words[-1:] == ["--missing"] and not (word.startswith("--") and word.strip("-")):
            words[-1] += f"={word}"
        else:
            words.append(word)
    return words


def _run(commands: Any) -> None:
    summary = "build a model, validate it, and write it with fields and figures"
    parser = flags.add_command(commands, "run", summary, "heat_sink.py --tol 1e-3 -o results")
    flags.add_problem(parser)
    parser.add_argument("-o", "--output", metavar="DIR", help="(default: out/PROBLEM)")
    flags.add_samples(parser)
    flags.add_stride(parser, None, "at most 50 intervals")
    flags.add_reduction(parser)


def _build(commands: Any) -> None:
    summary = "reduce a problem, and save the model"
    parser = flags.add_command(commands, "build", summary, "heat_sink.py -o sink.h5 --tol 1e-3")
    flags.add_problem(parser)
    parser.add_argument("-o", "--output", metavar="MODEL.h5", required=True, help="the model file")
    flags.add_reduction(parser)


def _solve(commands: Any) -> None:
    summary = "solve a model at one value of each parameter"
    parser = flags.add_command(
        commands, "solve", summary, "plate.h5 kappa=2 biot=0.5 -o fields.pvd"
    )
    flags.add_model(parser)
    flags.add_values(parser, "see `femrom info`; an input is then constant")
    text = (
        "the field for ParaView (.pvd, .xdmf), or the outputs over time (.csv, .tsv, .xlsx); may "
        "be given twice. With --inputs alone, the outputs go to standard output"
    )
    parser.add_argument("-o", "--output", action="append", default=[], metavar="FILE", help=text)
    flags.add_stride(parser, 1, "all")
    flags.add_estimates(parser)
    flags.add_inputs(parser)


def _sweep(commands: Any) -> None:
    summary = "solve a model at each row of a table, and write outputs and bounds as CSV"
    parser = flags.add_command(commands, "sweep", summary, "plate.h5 cases.csv -o results.csv")
    flags.add_model(parser)
    text = "text or .xlsx, with a column for each parameter; other columns are carried through"
    parser.add_argument("table", metavar="TABLE.csv", help=text)
    text = ".csv, .tsv or .xlsx (default: standard output)"
    parser.add_argument("-o", "--output", metavar="RESULTS.csv", help=text)
    text = "write a row for each time, not just for the final one"
    parser.add_argument("--series", action="store_true", help=text)
    flags.add_stride(parser, None, "all; needs --series")
    flags.add_estimates(parser)
    flags.add_inputs(parser)


def _gradient(commands: Any) -> None:
    summary = "the derivatives of a model's outputs by its parameters"
    parser = flags.add_command(
        commands, "gradient", summary, "plate.h5 kappa=2 biot=0.5 --plot slopes.png"
    )
    flags.add_model(parser)
    flags.add_values(parser, "see `femrom info`; an input is then constant")
    flags.add_answers(parser, "the derivatives")
    flags.add_inputs(parser)


def _calibrate(commands: Any) -> None:
    summary = "fit a model's parameters to measured outputs"
    parser = flags.add_command(
        commands, "calibrate", summary, "sink.h5 log.csv capacity=1 --noise 0.01"
    )
    flags.add_model(parser)
    text = "a table with a time column, measured outputs, which may have gaps, and any inputs"
    parser.add_argument("log", metavar="LOG.csv", help=text)
    flags.add_values(parser, "parameters that are known, and inputs that are constant")
    text = (
        "the standard deviation of a measurement, for all outputs or, repeated, for each "
        "(default: estimated from the fit)"
    )
    parser.add_argument("--noise", action="append", metavar="STD|NAME=STD", help=text)
    text = "run the model up to this time, if it allows another span (default: its own)"
    parser.add_argument("--end", type=float, metavar="TIME", help=text)
    flags.add_answers(parser, "the fitted outputs")
    flags.add_inputs(parser)


def _sensitivity(commands: Any) -> None:
    summary = "Sobol indices: the share of each output's variance that each parameter causes"
    parser = flags.add_command(commands, "sensitivity", summary, "sink.h5 --plot indices.png")
    flags.add_model(parser)
    flags.add_values(parser, "parameters that do not vary, and inputs that are constant")
    text = "for each parameter, and for two more; rounded up to a power of 2 (default: 1024)"
    parser.add_argument("-n", "--samples", type=flags.count, default=1024, metavar="N", help=text)
    parser.add_argument("--seed", type=int, default=0, metavar="N", help="of those (default: 0)")
    flags.add_answers(parser, "the indices")
    flags.add_inputs(parser)


def _explore(commands: Any) -> None:
    summary = "show a model's field and outputs in a window, with a slider for each parameter"
    parser = flags.add_command(commands, "explore", summary, "sink.h5 --slice y", slow=False)
    flags.add_model(parser)
    flags.add_values(parser, "where the sliders start")
    text = "cut a 3D field across this axis (default: show its surface)"
    parser.add_argument("--slice", choices=["x", "y", "z"], help=text)
    text = "an output to show; may be repeated (default: the first four)"
    parser.add_argument("--show", action="append", metavar="OUTPUT", help=text)
    flags.add_inputs(parser)


def _check(commands: Any) -> None:
    summary = "validate a model against its full model; exit with 1 if its bounds fail"
    parser = flags.add_command(commands, "check", summary, "heat_sink.py sink.h5 --samples 5")
    flags.add_problem(parser)
    flags.add_model(parser)
    flags.add_samples(parser)
    parser.add_argument("--seed", type=int, default=1, metavar="N", help="of those (default: 1)")


def _info(commands: Any) -> None:
    summary = "describe a model: its parameters, outputs, size and accuracy"
    flags.add_model(flags.add_command(commands, "info", summary, "sink.h5", slow=False))


def _example(commands: Any) -> None:
    summary = "list the bundled problems, or write one here with its mesh"
    parser = flags.add_command(commands, "example", summary, "heat_sink", slow=False)
    parser.add_argument("name", nargs="?", metavar="NAME", help="leave it out for the list")
