"""The arguments that several commands share. Nothing slow may be imported here."""

import argparse
from typing import Any

_PROBLEM = (
    "a Python script that defines `problem`: a Problem, or a function that returns one. "
    "Its dict `options`, if any, gives default keywords for femrom.reduce"
)


def count(text: str) -> int:
    if not (text.isascii() and text.isdigit() and int(text) > 0):
        raise argparse.ArgumentTypeError(f"give a whole number, 1 or more; got {text!r}")
    return int(text)


def add_command(commands: Any, name: str, summary: str, example: str, slow: bool = True) -> Any:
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


def add_problem(parser: Any) -> None:
    parser.add_argument("problem", metavar="PROBLEM.py", help=_PROBLEM)


def add_model(parser: Any) -> None:
    parser.add_argument("model", metavar="MODEL.h5", help="a file from `femrom build` or `run`")


def add_stride(parser: Any, default: int | None, words: str) -> None:
    text = f"write every Nth step, and the last (default: {words})"
    parser.add_argument("--stride", type=count, default=default, metavar="N", help=text)


def add_samples(parser: Any) -> None:
    text = "how many unseen values to validate at, each with a full solve (default: 20)"
    parser.add_argument("--samples", type=count, default=20, metavar="N", help=text)


def add_reduction(parser: Any) -> None:
    add = parser.add_argument_group(
        "reduction", "These override the script's `options`."
    ).add_argument
    add(
        "--tol", type=float, help="the largest relative bound; 0 runs to --max-rank (default: 1e-4)"
    )
    add(
        "--output-tol",
        action="append",
        metavar="SHARE|NAME=LIMIT",
        help="the largest bound of the outputs, as a share of their ranges or, repeated, for each "
        "in its own unit; inf turns it off (default: 10 times --tol)",
    )
    text = "the largest rank (default: 400, or 60 with --tol 0)"
    add("--max-rank", type=count, metavar="N", help=text)
    text = "what the frames grow from (default: auto, the cheaper)"
    add("--frame", choices=["auto", "residuals", "solves"], help=text)
    text = "whether the spaces move with time (default: auto, the faster online)"
    add("--spaces", choices=["auto", "moving", "fixed"], help=text)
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


def add_values(parser: Any, text: str) -> None:
    parser.add_argument("values", nargs="*", metavar="NAME=VALUE", help=text)


def add_estimates(parser: Any) -> None:
    text = "write the estimates, which are not proved, beside the bounds in a table"
    parser.add_argument("--estimates", action="store_true", help=text)


def add_answers(parser: Any, what: str) -> None:
    text = f"write {what} over time, as .csv, .tsv or .xlsx"
    parser.add_argument("-o", "--output", metavar="TABLE.csv", help=text)
    parser.add_argument("--plot", metavar="FIGURE.png", help="draw them, as .png, .pdf or .svg")


def add_inputs(parser: Any) -> None:
    text = "a table with a time column, and a column for each input"
    parser.add_argument("--inputs", metavar="LOG.csv", help=text)
    add = parser.add_argument_group("tables", "By default, found from the file.").add_argument
    add("--separator", help="a character, or comma, semicolon, tab or space")
    add("--decimal", help="the decimal mark: point or comma")
    add("--encoding", help="such as utf-8 or cp1251")
    add("--sheet", help="the title of a workbook's sheet")
    add = parser.add_argument_group(
        "logs", "Those with a COLUMN or VALUE may be repeated."
    ).add_argument
    add("--time-column", metavar="TITLE", help="of the times, if they are not found without it")
    add("--date-order", choices=["dmy", "mdy", "ymd"], help="for dates such as 03/04/2026")
    repeated: dict[str, Any] = {"action": "append", "default": []}
    add("--scale", metavar="COLUMN=FACTOR", help="multiply a column, as in time=60", **repeated)
    add("--offset", metavar="COLUMN=VALUE", help="then add to it, as in air=273.15", **repeated)
    add(
        "--missing",
        metavar="VALUE",
        help="a marker for a gap, such as -9999, or back=0 in one column",
        **repeated,
    )
    add("--hold", action="store_true", help="inputs keep their value until the next row")
