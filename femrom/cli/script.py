"""Problem files: the user's scripts."""

import inspect
import os
import sys
import traceback
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, redirect_stdout
from pathlib import Path
from types import ModuleType
from typing import Any

from ..base.errors import FemromError, ProblemError, listing
from ..model.problem import Problem
from ..storage.files import file_error, user_path

_MODULE = "femrom_problem"


def read_problem(name: str) -> tuple[Problem, dict[str, Any]]:
    """Run a script, and return its `problem` and `options`. What it prints goes to stderr."""
    path = Path(os.path.realpath(user_path(name)))
    try:
        source = path.read_bytes()
    except OSError as error:
        raise file_error("read", name, error) from error
    if b"\0" in source:
        raise ProblemError(f"{name!r} is not a Python script in UTF-8. Give a problem's .py file.")

    # As for `python NAME`, the module and its folder stay: forms may be pickled, or import late.
    module = sys.modules[_MODULE] = ModuleType(_MODULE)
    module.__file__ = str(path)
    sys.path.insert(0, str(path.parent))
    with _running(name, path):
        exec(compile(source, path, "exec", dont_inherit=True), vars(module))

    if "problem" not in vars(module):
        found = [key for key, value in vars(module).items() if isinstance(value, Problem)]
        raise ProblemError(
            f"{name!r} does not define `problem`. "
            + (f"Add the line `problem = {found[0]}`." if found else _DEFINE)
        )
    problem = module.problem
    if callable(problem):
        _check_arguments(name, problem)
        with _running(name, path):
            problem = problem()
    if not isinstance(problem, Problem):
        raise ProblemError(f"`problem` in {name!r} gives {problem!r:.80}, not a Problem. {_DEFINE}")
    options = vars(module).get("options", {})
    if not isinstance(options, Mapping):
        raise ProblemError(
            f"`options` in {name!r} is {options!r:.80}. Make it a dict of keywords for reduce, "
            "such as {'tol': 1e-3}, or rename it."
        )
    return problem, dict(options)


_DEFINE = (
    "Set `problem` to the result of from_forms or from_matrices, or to a function that returns "
    "one, outside any `if __name__ == '__main__'`."
)


def _check_arguments(name: str, function: Any) -> None:
    parameters = (
        inspect.signature(function).parameters.values() if inspect.isfunction(function) else ()
    )
    single = (p for p in parameters if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD))
    if needed := [p.name for p in single if p.default is p.empty]:
        raise ProblemError(
            f"the function `problem` in {name!r} needs {listing(needed)}, but is called without "
            "arguments. Give each a default."
        )


@contextmanager
def _running(name: str, path: Path) -> Iterator[None]:
    arguments, sys.argv = sys.argv, [name]
    try:
        with redirect_stdout(sys.stderr):
            yield
    except (Exception, SystemExit) as error:
        raise ProblemError(_describe(error, name, path)) from error
    finally:
        sys.argv = arguments


def _describe(error: BaseException, name: str, path: Path) -> str:
    """Name the error, and the last line of the user's own code that led to it."""
    places = [(f.filename, f.lineno) for f in traceback.extract_tb(error.__traceback__)]
    text = str(error)
    if isinstance(error, SyntaxError) and error.filename:
        places, text = [*places, (error.filename, error.lineno)], error.msg
    if isinstance(error, SystemExit):
        text = "the script ended the program. Put that under `if __name__ == '__main__'`."
    if not isinstance(error, FemromError):
        text = f"{type(error).__name__}: {text}".removesuffix(": ")
    for file, line in reversed(places):
        if line and Path(file) == path:
            return f"{name}, line {line}: {text}"
        if line and _is_helper(Path(file), path.parent):
            return f"{file}, line {line}: {text}"
    return f"{name}: {text}"


def _is_helper(file: Path, folder: Path) -> bool:
    libraries = (Path(__file__).parents[1], Path(os.__file__).parent)
    installed = {"site-packages", "dist-packages"} & set(file.parts)
    return file.is_relative_to(folder) and not (
        installed or any(map(file.is_relative_to, libraries))
    )
