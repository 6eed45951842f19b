"""The commands' arguments and help. Nothing slow may be imported here."""

import argparse
from collections.abc import Sequence
from typing import Any

from .. import __version__

_PROBLEM = (
    "a Python script that defines `problem`: a Problem, or a function that returns one. "
    "Its dict `options`, if any, gives default keywords for femrom.reduce"
)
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
    for define in (_run, _build, _solve, _sweep, _check, _info, _example):
        define(commands)

    arguments, rest = parser.parse_known_args(argv)
    if arguments.command == "solve":  # argparse takes a list of values only in one piece.
        arguments.values += [word for word in rest if not word.startswith("-")]
        rest = [word for word in rest if word.startswith("-")]
    if rest:
        commands.choices.get(arguments.command, parser).error(
            f"unknown arguments: {' '.join(rest)}"
        )
    if arguments.command is None:
        parser.exit(2, parser.format_help())
    return arguments


def _count(text: str) -> int:
    if not (text.isascii() and text.isdigit() and int(text) > 0):
        raise argparse.ArgumentTypeError(f"give a whole number, 1 or more; got {text!r}")
    return int(text)


def _command(commands: Any, name: str, summary: str, example: str, slow: bool = True) -> Any:
    parser = commands.add_parser(
        name,
        help=summary,
        description=f"{summary[0].upper()}{summary[1:]}.",
        epilog=f"example: femrom {name} {example}",
    )
    if slow:
        parser.add_argument(
            "--progress",
            action=argparse.BooleanOptionalAction,
            help="show progress bars (default: in a terminal)",
        )
    return parser


def _problem(parser: Any) -> None:
    parser.add_argument("problem", metavar="PROBLEM.py", help=_PROBLEM)


def _model(parser: Any) -> None:
    parser.add_argument("model", metavar="MODEL.h5", help="a file from `femrom build` or `run`")


def _stride(parser: Any, default: int | None, words: str) -> None:
    text = f"write every Nth step, and the last (default: {words})"
    parser.add_argument("--stride", type=_count, default=default, metavar="N", help=text)


def _samples(parser: Any) -> None:
    text = "how many unseen values to validate at, each with a full solve (default: 20)"
    parser.add_argument("--samples", type=_count, default=20, metavar="N", help=text)


def _reduction(parser: Any) -> None:
    add = parser.add_argument_group(
        "reduction", "These override the script's `options`."
    ).add_argument
    add(
        "--tol", type=float, help="the largest relative bound; 0 runs to --max-rank (default: 1e-4)"
    )
    add("--max-rank", type=_count, metavar="N", help="the largest rank (default: 60)")
    add(
        "--method",
        choices=["two-level", "t-greedy", "pod-greedy"],
        help="how the spaces are chosen (default: two-level)",
    )
    add(
        "--training",
        metavar="N|TABLE.csv",
        help="how many training values to draw, or a table of them (default: 100)",
    )
    add("--seed", type=int, metavar="N", help="of the training values (default: 0)")
    add("--checkpoint", metavar="FILE.h5", help="keep the full solves here, and resume from them")


def _run(commands: Any) -> None:
    summary = "build a model, validate it, and write it with fields and figures"
    parser = _command(commands, "run", summary, "heat_sink.py --tol 1e-3 -o results")
    _problem(parser)
    parser.add_argument("-o", "--output", metavar="DIR", help="(default: out/PROBLEM)")
    _samples(parser)
    _stride(parser, None, "at most 50 intervals")
    _reduction(parser)


def _build(commands: Any) -> None:
    summary = "reduce a problem, and save the model"
    parser = _command(commands, "build", summary, "heat_sink.py -o sink.h5 --tol 1e-3")
    _problem(parser)
    parser.add_argument("-o", "--output", metavar="MODEL.h5", required=True, help="the model file")
    _reduction(parser)


def _solve(commands: Any) -> None:
    summary = "solve a model at one value of each parameter"
    parser = _command(commands, "solve", summary, "plate.h5 kappa=2 biot=0.5 -o fields.pvd")
    _model(parser)
    parser.add_argument("values", nargs="*", metavar="NAME=VALUE", help="see `femrom info`")
    text = "write the field for ParaView, as NAME.pvd or NAME.xdmf"
    parser.add_argument("-o", "--output", metavar="FIELDS.pvd", help=text)
    _stride(parser, 1, "all")


def _sweep(commands: Any) -> None:
    summary = "solve a model at each row of a table, and write outputs and bounds as CSV"
    parser = _command(commands, "sweep", summary, "plate.h5 cases.csv -o results.csv")
    _model(parser)
    text = "text or .xlsx, with a column for each parameter; other columns are carried through"
    parser.add_argument("table", metavar="TABLE.csv", help=text)
    text = ".csv, .tsv or .xlsx (default: standard output)"
    parser.add_argument("-o", "--output", metavar="RESULTS.csv", help=text)
    text = "write a row for each time, not just for the final one"
    parser.add_argument("--series", action="store_true", help=text)
    _stride(parser, None, "all; needs --series")
    add = parser.add_argument_group("table", "By default, found from the file.").add_argument
    add("--separator", help="a character, or comma, semicolon, tab or space")
    add("--decimal", help="the decimal mark: point or comma")
    add("--encoding", help="such as utf-8 or cp1251")
    add("--sheet", help="the title of a workbook's sheet")


def _check(commands: Any) -> None:
    summary = "validate a model against its full model; exit with 1 if a certified bound fails"
    parser = _command(commands, "check", summary, "heat_sink.py sink.h5 --samples 5")
    _problem(parser)
    _model(parser)
    _samples(parser)
    parser.add_argument("--seed", type=int, default=1, metavar="N", help="of those (default: 1)")


def _info(commands: Any) -> None:
    summary = "describe a model: its parameters, outputs, size and accuracy"
    _model(_command(commands, "info", summary, "sink.h5", slow=False))


def _example(commands: Any) -> None:
    summary = "list the bundled problems, or write one here with its mesh"
    parser = _command(commands, "example", summary, "heat_sink", slow=False)
    parser.add_argument("name", nargs="?", metavar="NAME", help="leave it out for the list")
