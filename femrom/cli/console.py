"""Results on standard output; notes, warnings and errors on standard error."""

import io
import os
import sys
import warnings
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from typing import Any

from ..base.errors import FemromError, FemromWarning
from ..base.interrupts import remembering_interrupts
from ..base.layout import printable, tabulated

MISTAKE, INTERRUPTED, PIPE_CLOSED = 2, 130, 141  # the last two as shells report those signals


def show(text: str) -> None:
    try:
        "±".encode(getattr(sys.stdout, "encoding", None) or "utf-8")
    except UnicodeEncodeError:
        text = text.replace("±", "+/-")
    print(text, flush=True)


def show_rows(title: str, rows: Sequence[Sequence[str]]) -> None:
    show(tabulated(title, rows))


def note(text: str) -> None:
    """Write one line to standard error, above any progress bar."""
    line = printable(" ".join(filter(None, map(str.strip, text.splitlines()))))
    if tqdm := sys.modules.get("tqdm"):
        tqdm.tqdm.write(line, file=sys.stderr)
    else:
        print(line, file=sys.stderr)


def note_units(units: Mapping[str, str]) -> None:
    if units:
        stated = ", ".join(f"{name} [{unit}]" for name, unit in units.items())
        note(f"Units are not converted, so the model must use the table's: {stated}")


def reported(command: Callable[[], int]) -> int:
    """Run `command`. What a user can cause ends in one line and a status, not a traceback."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    try:
        with remembering_interrupts(), warnings.catch_warnings():
            warnings.simplefilter("default", FemromWarning)
            warnings.showwarning = _show_warning
            try:
                return command()
            except SystemExit as stop:  # from argparse, which has said why
                sys.stdout.flush()
                return int(stop.code or 0)
    except KeyboardInterrupt:
        return INTERRUPTED
    except (FemromError, OSError, MemoryError) as error:
        if isinstance(error, OSError):
            _drop_unwritten_output()
        if isinstance(error, BrokenPipeError) or isinstance(error.__cause__, BrokenPipeError):
            return PIPE_CLOSED
        lack = "out of memory. Use a coarser mesh, fewer steps or samples, or a larger machine."
        note(f"femrom: error: {lack if isinstance(error, MemoryError) else error}")
        return MISTAKE


def _show_warning(message: Any, *details: Any, **more: Any) -> None:
    note(f"femrom: warning: {message}")


def _drop_unwritten_output() -> None:
    """Python would try again at exit, and complain."""
    for stream in (sys.stdout, sys.stderr):
        try:
            stream.flush()
        except OSError:
            with suppress(OSError), open(os.devnull, "wb") as nowhere:
                os.dup2(nowhere.fileno(), stream.fileno())
