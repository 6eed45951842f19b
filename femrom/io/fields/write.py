"""`write_fields`: a solution, or statistics, as a time series for ParaView."""

import os
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ...base.arrays import Array
from ...base.errors import FileError, OptionError, listing
from ...base.options import whole_number
from ...base.progress import progress_bar, showing
from ...base.wording import described, differing
from ...model.geometry import Geometry
from ...model.solution import Solution
from ...storage.files import PathLike, user_path
from .series import Step, in_space, unicode


def write_fields(
    path: PathLike,
    solution: Any,
    *,
    full: Solution | None = None,
    stride: int = 1,
    name: str | Sequence[str] | None = None,
    progress: bool | None = None,
) -> Path:
    """Write a `Solution`, or the result of `statistics`, step by step. Return the file to open.

    path: `NAME.pvd`, whose steps go into the folder `NAME_vtu`, or `NAME.xdmf`, whose arrays go
        into `NAME.h5`. The second is smaller and faster.
    full: the full model's solution at the same values. It adds `u_full`, and `u_error`, which
        is `u_full - u`.
    stride: write every so many steps, and always the last.
    name: of the field, or one name for each component; by default the problem's `components`, or
        "u". Under one name, components form a vector if there is one for each dimension, and are
        otherwise numbered: `u_0`, `u_1`.
    progress: whether to show a bar; by default, in a terminal.

    Statistics are written as `u_mean` and `u_std`. Each step's bounds and `certified` (1 or 0)
    go into the field data.
    """
    target = _target(path)
    geometry = _geometry(solution)
    if full is not None:
        _check_full(solution, full)
    last = len(solution.times) - 1
    steps = [*range(0, last, whole_number("stride", stride)), last]
    columns = _columns(name, geometry)
    _check_distinct(
        [label + suffix for label, _ in columns for suffix in _suffixes(solution, full)]
    )

    def series(bar: Any) -> Iterator[Step]:
        for k in steps:
            states, numbers = _contents(solution, full, k)
            arrays = {}
            for suffix, state in zip(_suffixes(solution, full), states, strict=True):
                values = geometry.field(state)
                for label, column in columns:
                    picked = in_space(values) if column is None else values[:, column]
                    arrays[label + suffix] = np.ascontiguousarray(picked)
            numbers["certified"] = float(solution.certified)
            yield Step(k, float(solution.times[k]), arrays, numbers)
            bar.update(1)

    with (
        showing(progress),
        progress_bar(progress, total=len(steps), desc="write", unit=" steps") as bar,
    ):
        if target.suffix.lower() == ".pvd":
            from .pvd import write_pvd

            write_pvd(target, geometry, series(bar))
        else:
            from .xdmf import write_xdmf

            write_xdmf(target, geometry, series(bar))
    return target


def _suffixes(result: Any, full: Solution | None) -> list[str]:
    if not isinstance(result, Solution):
        return ["_mean", "_std"]
    return [""] if full is None else ["", "_full", "_error"]


def _contents(result: Any, full: Solution | None, k: int) -> tuple[list[Array], dict[str, float]]:
    """The states of step k, one for each suffix, and its bounds."""
    if not isinstance(result, Solution):
        bounds = {"mean_bound": result.mean_bound[k], "std_bound": result.std_bound[k]}
        return [result.mean_at(k), result.std_at(k)], bounds
    states = [result.state(k)]
    if full is not None:
        states += [exact := full.state(k), exact - states[0]]
    return states, {"bound": result.bound[k]}


def _target(path: Any) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise OptionError(f"write_fields takes a path, then a solution; got {path!r:.80} first.")
    target = user_path(path)
    if target.suffix.lower() not in (".pvd", ".xdmf", ".xmf"):
        raise FileError(
            f"cannot tell the format of {os.fspath(path)!r} from its suffix {target.suffix!r}. "
            "End the name in '.pvd' or '.xdmf'."
        )
    try:
        os.fsencode(target)
    except UnicodeEncodeError as error:
        raise FileError(
            f"cannot write {os.fspath(path)!a}: file names are {error.encoding} in this locale. "
            "Set PYTHONUTF8=1, or choose a plain name."
        ) from None
    unicode(target.name, "the file name")
    return target


def _geometry(result: Any) -> Geometry:
    if not isinstance(result, Solution) and not hasattr(result, "std_at"):
        raise OptionError(
            f"write_fields needs a Solution or statistics; got {result!r:.80}. "
            "Use solve(values), sweep[row] or statistics(rom, table)."
        )
    if result.geometry is None:
        raise OptionError(
            "the states have no place in space, so there is no field to write. Give "
            "from_matrices a grid=, or save the array `states` with NumPy."
        )
    return result.geometry


def _check_full(solution: Any, full: Any) -> None:
    if not isinstance(solution, Solution):
        raise OptionError("full= goes with a Solution, not with statistics. Leave it out.")
    mend = "Give full=problem.solve(solution.values)."
    if not isinstance(full, Solution):
        raise OptionError(f"full must be a Solution; got {full!r:.80}. {mend}")
    if names := differing(full.values, solution.values):
        there, here = (described(each.values, "{}={!r}") for each in (full, solution))
        raise OptionError(
            f"full is at {there}, the solution at {here}: they differ in {listing(names)}. {mend}"
        )
    shapes = [(len(each.times), len(each.state(0))) for each in (full, solution)]
    if shapes[0] != shapes[1] or not np.array_equal(full.times, solution.times):
        raise OptionError(
            f"full has states {shapes[0]} up to t={full.times[-1]:g}, the solution {shapes[1]} up "
            f"to t={solution.times[-1]:g}, so they are of different problems. {mend}"
        )


def _columns(name: Any, geometry: Geometry) -> list[tuple[str, int | None]]:
    """Each array's name and component. None stands for all of them, as a vector."""
    count, dimension = geometry.entries.shape[1], geometry.points.shape[1]
    name = (geometry.names or "u") if name is None else name
    if isinstance(name, str):
        name = unicode(name, "the field's name")
        if count == 1:
            return [(name, 0)]
        return [(name, None)] if count == dimension else [(f"{name}_{i}", i) for i in range(count)]
    if not isinstance(name, Sequence | np.ndarray) or len(name) != count:
        raise OptionError(
            f"name must be one text, or a list with one for each of the {count} components; "
            f"got {name!r}."
        )
    return [(unicode(label, "a component's name"), i) for i, label in enumerate(name)]


def _check_distinct(names: list[str]) -> None:
    for name in names:
        if names.count(name) > 1:
            raise OptionError(f"two fields would be named {name!r}. Give each its own name.")
