"""The `femrom` command. See docs/command-line.md."""

from collections.abc import Sequence
from importlib import import_module

from ..base.progress import showing
from .arguments import parse
from .console import reported

__all__ = ["main"]


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command, and return its exit status.

    Each command is a function in the module of its name, which is imported only when it is run.
    """

    def command() -> int:
        arguments = parse(argv)
        module = import_module(f".{arguments.command}", __name__)
        with showing(getattr(arguments, "progress", None)):
            return getattr(module, arguments.command)(arguments) or 0

    return reported(command)
