"""Errors and warnings. Each message gives the cause, the offending value and the mend."""

import difflib
import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_collected: ContextVar[list[str] | None] = ContextVar("warnings", default=None)


class FemromError(Exception):
    """Something that the user can mend."""


class ParameterError(FemromError, ValueError):
    """A parameter's definition or value is missing or unusable."""


class ProblemError(FemromError, ValueError):
    """A problem's description is inconsistent or unsupported."""


class OptionError(FemromError, ValueError):
    """An argument of a call is unusable."""


class SolveError(FemromError):
    """A solve was singular, unstable or lost in a worker."""


class FileError(FemromError):
    """A mesh, table, model, checkpoint or field file cannot be read or written."""


class OutputError(FemromError, KeyError):
    """There is no output of that name."""

    __str__ = Exception.__str__  # KeyError would quote the message


class FemromWarning(UserWarning):
    """Doubtful but usable input, or a result that is weaker than was asked for."""


def warn(message: str) -> None:
    """Issue a `FemromWarning` that points at the first caller outside femrom."""
    if (collected := _collected.get()) is not None:
        collected.append(message)
        return
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").split(".")[0] == "femrom":
        frame, level = frame.f_back, level + 1
    warnings.warn(message, FemromWarning, stacklevel=level)


@contextmanager
def collecting_warnings() -> Iterator[list[str]]:
    """Keep this thread's warnings in a list, so that a worker can send them to its caller."""
    token = _collected.set(messages := list[str]())
    try:
        yield messages
    finally:
        _collected.reset(token)


def listing(names: Iterable[object]) -> str:
    """Write names as `'a', 'b' and 'c'`."""
    quoted = [repr(str(name)) for name in names]
    if len(quoted) < 2:
        return quoted[0] if quoted else "none"
    return f"{', '.join(quoted[:-1])} and {quoted[-1]}"


def suggestion(wrong: object, names: Iterable[str]) -> str:
    """Return ` Did you mean 'biot' for 'Biot'?`, or nothing if no name is close."""
    folded = {name.casefold(): name for name in names}
    close = difflib.get_close_matches(str(wrong).strip().casefold(), folded, n=1)
    return f" Did you mean {folded[close[0]]!r} for {str(wrong)!r}?" if close else ""
