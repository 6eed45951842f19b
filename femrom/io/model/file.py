"""Model files: a `ReducedModel` as data in one HDF5 archive. See docs/file-format.md."""

import os
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from ...base.errors import FileError, OptionError
from ...online.reduced_model import ReducedModel
from ...storage.archive import read_archive, write_archive
from ...storage.files import PathLike
from ...storage.manifest import Refusal
from .checks import check_model
from .expressions import ExpressionReader, ExpressionWriter, inconsistent
from .schema import MIGRATIONS, MODEL, VERSION

_KIND = "model"


def save(rom: ReducedModel, path: PathLike) -> None:
    """Write a model, with its mesh, to one file. An earlier file stays whole if that fails."""
    if not isinstance(rom, ReducedModel):
        raise OptionError(
            f"save needs a ReducedModel, from reduce or load, and then a path; got {rom!r:.80}."
        )
    _check_path(path)
    expressions = ExpressionWriter()
    try:
        tree = {"model": MODEL.write(rom, expressions), "signals": expressions.signals()}
        check_model(rom)
    except Refusal as refusal:
        raise FileError(f"cannot write {os.fspath(path)!r}: {refusal}") from None
    write_archive(path, _KIND, VERSION, tree)


def load(path: PathLike) -> ReducedModel:
    """Read and check a model. The frames are read later, when a field is asked for."""
    _check_path(path)
    version, tree = read_archive(path, _KIND, VERSION, lazy=lambda _: True)
    try:
        for migrate in _migrations(version):
            tree = migrate(tree)
        if not isinstance(tree, dict) or set(tree) != {"model", "signals"}:
            raise inconsistent("the manifest must hold just 'model' and 'signals'")
        rom = MODEL.read(tree["model"], "model", ExpressionReader(tree["signals"]))
        check_model(rom)
    except Refusal as refusal:
        raise FileError(f"cannot read {os.fspath(path)!r}: {refusal}") from None
    box = rom.parameters.on(rom.time.times)
    return replace(rom, _system=replace(rom._system, parameters=box))


def _migrations(version: int) -> list[Callable[[Any], Any]]:
    if version < 1:
        raise inconsistent(f"there is no format version {version}")
    return [MIGRATIONS[older] for older in range(version, VERSION)]


def _check_path(path: Any) -> None:
    if not isinstance(path, str | os.PathLike):
        raise OptionError(f"a model file needs a path, such as 'model.h5'; got {path!r:.80}.")
