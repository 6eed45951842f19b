"""The two-level method: full solves grow the frames, and cheap solves in them choose the spaces."""

import numpy as np

from ...base.arrays import Array, Indices
from ...base.threads import one_thread
from ...linalg.basis import ROUND_OFF, principal
from ...online.system import System
from ..build import Build
from ..projection.galerkin import Spaces

_FRAME_SHARE = 0.3  # of the target, which the frames' own bound has to meet
_STEP_SHARE = 0.03  # of the error that the rank leaves, below which one step drops a direction


class TwoLevel:
    def __init__(self, build: Build) -> None:
        self.build, self.reducer = build, build.reducer
        self.guess: int | None = None

    def run(self) -> tuple[System, Array, str]:
        """Return the system, its bounds on the training set, and why it stopped."""
        build, reducer = self.build, self.reducer
        if not reducer.points:
            build.select(build.first())
        stuck = None
        while True:
            points = build.sample_points()
            measures, coordinates = reducer.trajectories(points)
            scores = build.score(measures)[: len(build.training)]
            build.record("frame", max(len(frame.basis) for frame in reducer.frames), scores.max())
            pod = _Pod(build, points, measures[1], coordinates)
            needed = max(_FRAME_SHARE * build.target, pod.reach())
            if stuck or scores.max() <= needed:
                break
            del pod, coordinates
            stuck = self._grow(scores, needed)
        system, scores, rank = self._search(pod)
        if scores.max() <= build.target and build.target:
            return system, scores, "tolerance"
        return (
            system,
            scores,
            "max_rank" if rank >= build.options.max_rank else stuck or "stagnation",
        )

    def _grow(self, scores: Array, needed: float) -> str | None:
        """Solve where the frames do worst. Return a reason if that can no longer help."""
        build, reducer = self.build, self.reducer
        failing, solved = scores > needed, build.solved(build.training)
        # A point that fails although it was solved shows that the frames are cut too coarsely.
        finely = failing & build.solved(build.training, finely=True) & np.isfinite(scores)
        if finely.any():
            build.refine()
        allowed = failing & ~solved
        if not allowed.any():
            allowed = failing & ~build.solved(build.training, finely=True)
        if not allowed.any():
            return "training_exhausted" if solved.all() else "stagnation"
        before = reducer.frames.width()
        build.select(build.worst(scores, allowed))
        if reducer.frames.width() == before and not build.refine():
            return "stagnation"
        return None

    def _search(self, pod: "_Pod") -> tuple[System, Array, int]:
        """Find the least rank that meets the target, guided by the singular values."""
        build, tails = self.build, pod.tails()
        most = min(build.options.max_rank, int(np.count_nonzero(tails)))
        failed, passed, effectivity = -1, most + 1, 1.0
        found: dict[int, float] = {}
        while passed > failed + 1:
            rank = int(np.count_nonzero(effectivity * tails > build.target))
            if self.guess is not None and not found:
                rank = self.guess
            elif passed <= most and effectivity * tails[passed - 1] > 1.5 * build.target:
                break
            rank = min(max(rank, failed + 1), passed - 1)
            system = pod.system(rank)
            scores = build.scores(system, build.training)
            found[rank] = float(scores.max())
            if found[rank] <= build.target or passed > most:
                best = system, scores, rank
            failed, passed = (failed, rank) if found[rank] <= build.target else (rank, passed)
            effectivity = min(found[rank] / max(tails[rank], 1e-300), 1e100)
        for rank in sorted(rank for rank in found if rank <= best[2]):
            build.record("spaces", rank, found[rank])
        self.guess = best[2]
        return best


class _Pod:
    """The proper orthogonal decomposition, step by step, of trajectories solved in the frames."""

    def __init__(self, build: Build, points: Array, norms: Array, coordinates: list[Array]) -> None:
        self.build, self.points, self.coordinates = build, points, coordinates
        self.usable = np.isfinite(norms) & (norms > 0)
        self.scales = norms[self.usable, None] if build.options.relative else 1.0

    def reach(self) -> float:
        """Roughly, the error that `max_rank` leaves: the frames need be no better than that."""
        rank, time, errors = self.build.options.max_rank, self.build.problem.time, []
        with one_thread():
            for w, frame in enumerate(self.build.reducer.frames):
                count = frame.stop - frame.start
                values = principal(self._snapshots(w, np.linspace(1, count, 4).astype(int)))[0]
                left = values[:, rank] if rank < values.shape[1] else np.zeros(4)
                errors.append(np.interp(np.arange(count), np.linspace(0, count, 4), left))
        error = time.norm(np.concatenate([[0], *errors]), self.build.options.time_norm)
        return float(error / np.sqrt(len(self.points)))

    def tails(self) -> Array:
        """Decompose, and return the size over time of the first direction that each rank omits."""
        build, most = self.build, self.build.options.max_rank
        self.values, self.modes = [], []
        with one_thread():
            for w, z in enumerate(self.coordinates):
                pairs = [principal(self._snapshots(w, k)) for k in range(len(z))]
                values = np.array([np.append(v, np.zeros(most + 1))[: most + 1] for v, _ in pairs])
                self.values.append(np.where(values > 4 * ROUND_OFF * values[:, :1], values, 0))
                self.modes.append([rows[:most].copy() for _, rows in pairs])
        self.nonlinear = build.reducer.interpolators(self.points, self.coordinates)
        self.coordinates.clear()
        self._all = np.vstack([self.values[0][:1], *(values[1:] for values in self.values)])
        kind = build.options.time_norm
        return build.problem.time.norm(self._all.T, "max" if kind == "final" else kind)

    def system(self, rank: int) -> System:
        level = _STEP_SHARE * self._all[:, rank].max() / max(self._all.max(), 1e-300)
        spaces: list[Spaces] = []
        for values, modes in zip(self.values, self.modes, strict=True):
            counts = (values[:, :rank] > level * values[:, :1]).sum(axis=1)
            spaces.append([rows[:count] for rows, count in zip(modes, counts, strict=True)])
        tol = self.build.options.interpolation_tol or max(10 * level, 4 * ROUND_OFF)
        return self.build.reducer.system(spaces, self.nonlinear, tol)

    def _snapshots(self, window: int, steps: int | Indices) -> Array:
        lifts = len(self.build.reducer.frames[window].lifting.items)
        return self.coordinates[window][steps][..., self.usable, lifts:] / self.scales
