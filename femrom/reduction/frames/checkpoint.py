"""Checkpoints: the frames of a build, with its full solves in them. See docs/file-format.md."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...base.arrays import Array
from ...base.errors import FileError
from ...model.fingerprint import Fingerprint
from ...model.problem import Problem
from ...storage.archive import read_archive, write_archive
from .frame import Frames
from .recording import Piece, Recording, first_piece

_KIND, VERSION = "checkpoint", 2


class Solve(NamedTuple):
    """A full solve that the frames hold, to `cut` times the norm of each state."""

    point: Array
    cut: float


def write_checkpoint(
    path: Path, problem: Problem, frames: Frames, solves: Sequence[Solve], scales: Any = 1.0
) -> None:
    """`scales` take the frames' rows to the units of the problem's states, if they differ."""
    lifted, fingerprint = frames.lifted, problem.fingerprint
    box = lifted.problem.parameters
    points = np.array([solve.point for solve in solves]).reshape(len(solves), box.width)
    background, levels = np.zeros(0), np.zeros(len(solves))
    if lifted.background is not None:
        background = lifted.background.vector
        levels += lifted.background.coefficient(box.table(points))
    tree = {
        "digest": fingerprint.digest,
        "probes": fingerprint.probes,
        "sharp": fingerprint.sharp,
        "points": points,
        "cuts": np.array([solve.cut for solve in solves]),
        "background": background,
        "levels": levels,
        "scales": scales if np.ndim(scales) else np.zeros(0),
        "from_residuals": any(frame.is_grown for frame in frames),
        "frames": [
            {"start": f.start, "rows": f.basis.rows, "snapshots": f.trajectories()} for f in frames
        ],
    }
    write_archive(path, _KIND, VERSION, tree)


@dataclass(frozen=True, eq=False)
class Checkpoint:
    """What an earlier build left."""

    tree: Any

    @classmethod
    def read(cls, path: Path, original: Problem, problem: Problem) -> "Checkpoint | None":
        """None if the file is missing or empty. `problem` is `original` in first-order form."""
        if not path.exists() or (path.is_file() and not path.stat().st_size):
            return None
        version, tree = read_archive(path, _KIND, VERSION)
        try:
            if version == 1:
                added = {"background": np.zeros(0), "levels": np.zeros(len(tree["cuts"]))}
                tree |= added | {"sharp": None, "scales": np.zeros(0), "from_residuals": False}
            stored = Fingerprint(tree["digest"], tree["probes"], tree["sharp"])
            if matches := original.fingerprint.matches(stored):
                _check_shapes(tree, problem)
        except (LookupError, TypeError, AttributeError, ValueError) as error:
            raise FileError(
                f"the checkpoint '{path}' is inconsistent. Delete it to start anew."
            ) from error
        if not matches:
            raise FileError(
                f"the checkpoint '{path}' belongs to a different problem: its mesh, terms, ranges "
                "or time grid differ. Give another path, or delete it to start anew."
            )
        return cls(tree)

    @property
    def scales(self) -> Array:
        """The units of its states' entries, (d,); or nothing if they are the problem's own."""
        return self.tree["scales"]

    def grown_rows(self) -> dict[int, Array]:
        """The rows of the frames that grew from residuals, by the first step of their window."""
        frames = self.tree["frames"] if self.tree["from_residuals"] else ()
        return {frame["start"]: frame["rows"] for frame in frames}

    def solves(self, problem: Problem) -> Iterator[tuple[Recording, float]]:
        """Each full solve, with its cut, if the earlier build worked on the same `problem`."""
        points = self.tree["points"]
        for i, point in enumerate(points if points.shape[1] == problem.parameters.width else ()):
            pieces = [
                first_piece(problem, point),
                *(self._piece(problem, f, i) for f in self.tree["frames"]),
            ]
            yield Recording(point, pieces), float(self.tree["cuts"][i])

    def _piece(self, problem: Problem, frame: Any, i: int) -> Piece:
        """The stored unknowns, with the Dirichlet values and the background put back."""
        start, snapshots = frame["start"], frame["snapshots"][i]
        steps = slice(start, start + len(snapshots))
        weights = problem.weights(problem.lifting, self.tree["points"][i], problem.scheme.times)
        coordinates, rows = [snapshots], [frame["rows"]]
        for weight, part in zip(weights[steps].T, problem.lifting.parts, strict=True):
            coordinates.append(np.diag(weight) if len(part) > 1 else weight[:, None])
            rows.append(np.array(part[steps] if len(part) > 1 else part))
        if len(self.tree["background"]):
            coordinates.append(np.full((len(snapshots), 1), self.tree["levels"][i]))
            rows.append(self.tree["background"][None])
        return Piece(start, np.hstack(coordinates), np.vstack(rows) if rows[1:] else rows[0])


def _check_shapes(tree: Any, problem: Problem) -> None:
    count, start = len(tree["cuts"]), 0
    # A model with inputs may have been trained with one more parameter, the stretch of time.
    width = problem.parameters.width
    width += bool(problem.parameters.inputs) and tree["points"].shape[1] > width
    found = [tree["cuts"].shape, tree["levels"].shape, tree["points"].shape]
    expected: list[Any] = [(count,), (count,), (count, width)]
    if {tree["background"].shape, tree["scales"].shape} - {(0,), (problem.size,)}:
        raise ValueError("the background or the scales have the wrong length")
    is_used = count or tree["from_residuals"]
    for frame in tree["frames"] if is_used else ():
        _, states, rows = frame["snapshots"].shape
        found += [frame["start"], frame["rows"].shape, len(frame["snapshots"])]
        expected += [start, (rows, problem.size), count]
        start += states - 1
    if found != expected or (is_used and start != problem.scheme.steps):
        raise ValueError(f"shapes {found} in place of {expected}")
