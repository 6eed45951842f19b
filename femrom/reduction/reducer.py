"""The solved trajectories of a build, and the reduced systems that can be made from them."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ..base.arrays import Array
from ..base.threads import one_thread
from ..bound.constants import Norms
from ..bound.linearised import corrections
from ..bound.stability import Linearised
from ..linalg.basis import ROUND_OFF
from ..online.chunks import in_chunks
from ..online.system import System
from ..online.window import Window
from .frames.frame import Frame, Frames
from .frames.loads import Lifted
from .options import Options
from .projection.galerkin import Spaces, project
from .projection.images import Images
from .projection.interpolation import Interpolator, Rule, frame_rule


class Reducer:
    """`points` are the solved parameters, and `cuts` how finely the frames hold each."""

    def __init__(self, lifted: Lifted, options: Options) -> None:
        self.problem, self.lifted, self.options = lifted.problem, lifted, options
        self.norms = Norms(self.problem, options.bound)
        self.frames = Frames(
            lifted, np.inf if options.method == "pod-greedy" else options.max_frame
        )
        self.points: list[Array] = []
        self.cuts: list[float] = []
        self._corrections: list[Array] = []
        self._images: dict[Frame, Images] = {}
        self._rules: list[list[Rule]] = []
        self._whole: System | None = None
        self._sample_cut = 1.0

    def add(self, point: Array, states: Array, cut: float) -> None:
        """Take in a full solve."""
        finest = min(cut, (self.options.interpolation_tol or np.inf) / 100)
        self._sample_cut = max(finest, ROUND_OFF)
        self.frames.add(self.problem.parameters.values(point), states, cut, self._sample_cut)
        self._images = {f: images for f, images in self._images.items() if f in self.frames}
        self._rules, self._whole = [], None
        self.points.append(point)
        self.cuts.append(cut)

    def linearise(self, point: Array, states: Array) -> None:
        """Find the Lipschitz constants along the trajectory that was added last."""
        if self.problem.nonlinear:
            alone = self.options.lipschitz == "nearest"
            self._corrections.append(corrections(self.norms, point, states, alone))

    def latest(self, point: Array) -> int:
        """The index of the last solve at this point."""
        return max(i for i, other in enumerate(self.points) if np.array_equal(point, other))

    def whole(self) -> System:
        """The system whose spaces are the whole frames."""
        if self._whole is None:
            spaces = [[np.eye(len(frame.basis))] for frame in self.frames]
            rules = [[[rule] for rule in window] for window in self._frame_rules()]
            self._whole = self._system(spaces, rules)
        return self._whole

    def system(
        self, spaces: Sequence[Spaces], interpolators: list[list[Interpolator]], tol: float
    ) -> System:
        """The system on these spaces, with its nonlinear terms interpolated to `tol`."""
        with one_thread():
            rules = [[term.rules(tol) for term in window] for window in interpolators]
        return self._system(spaces, rules)

    def trajectories(self, points: Array) -> tuple[Array, list[Array]]:
        """Solve in the frames. Returns the bound and the norm over time, (2, N), and for each
        window the coordinates, (S+1, N, lifting atoms + n)."""
        system, measures = self.whole(), np.empty((2, len(points)))
        coordinates = [
            np.empty((f.stop - f.start + 1, len(points), len(f.lifting.items) + len(f.basis)))
            for f in self.frames
        ]
        for rows, run in in_chunks(partial(System.run, coordinates=True), system, points):
            measures[:, rows] = run.measures(system.time, self.options.time_norm)
            for target, found in zip(coordinates, run.coordinates, strict=True):
                target[:, rows] = found[:, : target.shape[2]].transpose(0, 2, 1)
        return measures, coordinates

    def interpolators(self, points: Array, coordinates: list[Array]) -> list[list[Interpolator]]:
        """One for each window and nonlinear term, from the result of `trajectories`."""
        table, times = self.problem.parameters.table(points), self.problem.time.times
        table = {name: column[:, None] for name, column in table.items()}
        found: list[list[Interpolator]] = []
        for frame, rules, z in zip(self.frames, self._frame_rules(), coordinates, strict=True):
            found.append([])
            for term, rule in zip(self.problem.nonlinear, rules, strict=True):
                values = np.empty((len(points), len(z) - 1, len(rule.fit)))
                with one_thread(), np.errstate(all="ignore"):
                    for k in range(len(z) - 1):
                        inputs = [*(z[k] @ matrix.T for matrix in rule.inputs), *rule.positions]
                        values[:, k] = term.function(table, times[frame.start + k], inputs)
                    per_step = self.options.interpolation == "per-step"
                    found[-1].append(Interpolator(rule, values, per_step))
        return found

    def with_frames(self, system: System) -> System:
        """Give a system the frames, so that it can build fields."""
        windows = []
        for frame, window in zip(self.frames, system.windows, strict=True):
            rows, spaces = frame.rows(), window.spaces
            if len(spaces) == 1:
                rows, spaces = spaces[0] @ rows, np.eye(spaces.shape[1])[None]
            windows.append(replace(window, frame=rows, spaces=spaces))
        return replace(system, windows=tuple(windows))

    def _frame_rules(self) -> list[list[Rule]]:
        cut = 10 * self._sample_cut
        self._rules = self._rules or [
            [frame_rule(frame, samples, cut) for samples in frame.samples] for frame in self.frames
        ]
        return self._rules

    def _system(self, spaces: Sequence[Spaces], rules: list[list[list[Rule]]]) -> System:
        problem, lifted, stability = self.problem, self.lifted, self.norms.stability
        windows: list[Window] = []
        for w, frame in enumerate(self.frames):
            if frame not in self._images:
                self._images[frame] = Images(frame, lifted, self.norms)
            self._images[frame].update(self.frames[w - 1] if w else None)
            with one_thread():
                arriving = spaces[w - 1][-1] if w else None
                windows.append(project(self._images[frame], spaces[w], arriving, rules[w]))
        if problem.nonlinear:
            linearised = Linearised(
                problem.parameters.to_unit(np.array(self.points)),
                np.stack(self._corrections, axis=2),
                self.options.lipschitz == "nearest",
            )
            stability = replace(stability, linearised=linearised)
        return System(
            parameters=problem.parameters,
            time=problem.time,
            mass=problem.mass.coefficients,
            operator=problem.operator.coefficients,
            source=problem.source.coefficients,
            initial=problem.initial.coefficients,
            lifting=tuple(lifted.coefficients),
            couplings=lifted.couplings,
            nonlinear=tuple(term.function for term in problem.nonlinear),
            outputs=self.norms.outputs,
            stability=stability,
            windows=tuple(windows),
        )
