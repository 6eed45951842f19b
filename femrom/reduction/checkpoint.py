"""Checkpoints: the full solves of a build, compressed in its frames. See docs/file-format.md."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ..base.arrays import Array
from ..base.errors import FileError
from ..model.fingerprint import Fingerprint
from ..model.problem import Problem
from ..storage.archive import read_archive, write_archive
from .reducer import Reducer

_KIND, _VERSION = "checkpoint", 1


def write_checkpoint(path: Path, reducer: Reducer) -> None:
    problem = reducer.problem
    tree = {
        "digest": problem.fingerprint.digest,
        "probes": problem.fingerprint.probes,
        "points": np.array(reducer.points).reshape(len(reducer.points), len(problem.parameters)),
        "cuts": np.array(reducer.cuts),
        "frames": [
            {"start": frame.start, "rows": frame.basis.rows, "snapshots": frame.trajectories()}
            for frame in reducer.frames
        ],
    }
    write_archive(path, _KIND, _VERSION, tree)


def read_checkpoint(path: Path, problem: Problem) -> Iterator[tuple[Array, Array, float]]:
    """Check the file now. The iterator gives each solve's point, states (K+1, d) and cut."""
    if not path.exists() or (path.is_file() and not path.stat().st_size):
        return iter(())
    tree = read_archive(path, _KIND, _VERSION)[1]
    try:
        matches = problem.fingerprint.matches(Fingerprint(tree["digest"], tree["probes"]))
        if matches:
            _check_shapes(tree, problem)
    except (LookupError, TypeError, AttributeError, ValueError) as error:
        raise FileError(
            f"the checkpoint '{path}' is inconsistent. Delete it to start anew."
        ) from error
    if not matches:
        raise FileError(
            f"the checkpoint '{path}' belongs to a different problem: its mesh, terms, ranges or "
            "time grid differ. Give another path, or delete it to start anew."
        )
    return (
        (point, _states(tree, i, problem), float(tree["cuts"][i]))
        for i, point in enumerate(tree["points"])
    )


def _check_shapes(tree: Any, problem: Problem) -> None:
    count, start = len(tree["cuts"]), 0
    found = [tree["cuts"].shape, tree["points"].shape]
    expected: list[Any] = [(count,), (count, len(problem.parameters))]
    for frame in tree["frames"] if count else ():
        _, states, width = frame["snapshots"].shape
        found += [frame["start"], frame["rows"].shape, len(frame["snapshots"])]
        expected += [start, (width, problem.size), count]
        start += states - 1
    if found != expected or (count and start != problem.time.steps):
        raise ValueError(f"shapes {found} in place of {expected}")


def _states(tree: Any, solve: int, problem: Problem) -> Array:
    point, times = tree["points"][solve], problem.time.times
    states = np.empty((len(times), problem.size))
    for frame in tree["frames"]:
        snapshots = frame["snapshots"][solve]
        np.matmul(snapshots, frame["rows"], out=states[frame["start"] :][: len(snapshots)])
    states[0] = problem.initial_at(point)
    lifting = problem.weights(problem.lifting, point, times)
    for k in range(1, len(times)) if problem.lifting else ():
        states[k] += problem.lifting.total(lifting[k], k)
    return states
