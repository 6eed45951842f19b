"""Checks of the files that a command will write, made before its long work."""

import os
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ..base.errors import FileError
from ..storage.files import PathLike, check_writable, file_error, replacing, user_path

# The files that a command needs, by what they are. None stands for one that was not given.
Inputs = Mapping[str, PathLike | None]


def check_output(path: PathLike, inputs: Inputs) -> None:
    """Refuse a file that cannot be written, or that is one of `inputs`. Nothing is created."""
    given = user_path(path)
    target = Path(os.path.realpath(given))
    try:
        check_writable(path)
        if given.exists() and not given.is_file():
            return  # a device or a pipe
        for role, other in inputs.items():
            if other is not None and _same(target, user_path(other)):
                raise FileError(
                    f"writing {os.fspath(path)!r} would overwrite the {role}. Choose another name."
                )
        tempfile.TemporaryFile(dir=next(p for p in target.parents if p.exists())).close()
    except OSError as error:
        raise file_error("write", path, error) from error


def check_model_output(path: PathLike, inputs: Inputs) -> None:
    """A script does not say which files it reads, so only a model may be replaced by one."""
    check_output(path, inputs)
    target = user_path(path)
    if target.suffix.lower() not in (".h5", ".hdf5") and target.is_file():
        with target.open("rb") as file:
            start = file.read(4096)
        if start and b"femrom_kind" not in start:
            raise FileError(
                f"{os.fspath(path)!r} exists and is not a model, so it is not overwritten. "
                "Choose a name such as model.h5."
            )


def check_figure_output(path: PathLike, inputs: Inputs) -> None:
    if Path(path).suffix.lower() not in (".png", ".pdf", ".svg"):
        raise FileError(
            f"cannot tell the format of the figure {os.fspath(path)!r}. End the name in '.png', "
            "'.pdf' or '.svg'."
        )
    check_output(path, inputs)


def save_figure(figure: Any, path: PathLike) -> None:
    with replacing(path) as temporary:
        figure.savefig(temporary, format=Path(path).suffix[1:].lower(), dpi=150)


def _same(target: Path, other: Path) -> bool:
    if target.exists() and other.exists():
        return target.samefile(other)
    return target == Path(os.path.realpath(other))
