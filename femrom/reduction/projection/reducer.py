"""The frames of a build, and the reduced systems that can be made from them."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np

from ...base.arrays import Array, Sparse
from ...base.threads import one_thread
from ...bound.constants import Norms
from ...bound.outputs import Output
from ...bound.remainder import Remainder
from ...bound.stability import Linearised
from ...online.data.system import Adjoint, System
from ...online.data.terms import NonlinearTerm, Terms
from ...online.window import Window
from ..comparison import Comparison
from ..frames.background import components
from ..frames.frame import Cuts, Frame, Frames
from ..frames.lifting import Lifted
from ..frames.recording import Recording
from ..measures import Gauge
from ..view import View
from .duals import Duals
from .galerkin import Projection, Rules, Spaces
from .images import Functionals, Images
from .interpolation import Rule, frame_rule

_SKETCH_ROWS = 32  # with these, a norm is off by an eighth, typically
_TRUSTED_SAMPLES = 10  # times their cut: the directions below that estimate the error


class Choice(NamedTuple):
    """Spaces and interpolation rules, for each window."""

    spaces: Sequence[Spaces]
    rules: Sequence[Rules]


class Reducer:
    """Keeps the images of the frames up to date, and projects on any choice of spaces.

    outputs, adjoints, linearised, remainder: what else its systems get.
    version: counts the changes of the frames.
    """

    def __init__(
        self, lifted: Lifted, norms: Norms, view: View, cap: float, sketch: Array | None = None
    ) -> None:
        self.problem, self.lifted, self.norms, self.view = lifted.problem, lifted, norms, view
        self._cap, self.version = cap, 0
        self.outputs: tuple[Output, ...] = ()
        self.adjoints: tuple[Adjoint, ...] = ()
        self.linearised: Linearised | None = None
        self.remainder: Remainder | None = None
        self._adjoint_vectors: Array | None = None
        self._sample_cut = 1.0
        self._terms, self.sketch = _terms(lifted), _sketch(norms) if sketch is None else sketch
        self.start_anew()

    def start_anew(self) -> None:
        """Begin with empty frames."""
        self.frames = Frames(self.lifted, self._cap)
        self._images: dict[Frame, Images] = {}
        self._duals: dict[Frame, Duals] = {}
        self.frames_changed()

    def add(self, recording: Recording, cuts: Cuts) -> None:
        """Take in a full solve."""
        self._sample_cut = cuts.samples
        self.frames.add(recording, cuts)
        self._images = {f: images for f, images in self._images.items() if f in self.frames}
        self._duals = {f: duals for f, duals in self._duals.items() if f in self.frames}
        self.frames_changed()

    def correct_with(self, adjoints: Sequence[Adjoint], vectors: Array) -> None:
        """Give later systems these adjoints, whose spaces are the `vectors`, (A, d)."""
        self.adjoints, self._adjoint_vectors = tuple(adjoints), vectors
        self._on_adjoints: dict[Frame, Functionals] = {}

    def frames_changed(self) -> None:
        self.version += 1
        self._rules: list[list[Rule]] = []
        self._grams: dict[Frame, Array] = {}
        self._on_adjoints = {}
        self._gauge: Gauge | None = None

    def images(self) -> list[Images]:
        for before, frame in zip([None, *self.frames], self.frames, strict=False):
            if frame not in self._images:
                self._images[frame] = Images(frame, self.lifted, self.sketch)
            self._images[frame].update(before)
        return [self._images[frame] for frame in self.frames]

    def frame_rules(self) -> list[list[Rule]]:
        """The interpolation of each nonlinear term in all that each window knows of it."""
        cut = _TRUSTED_SAMPLES * self._sample_cut
        self._rules = self._rules or [
            [frame_rule(frame, samples, cut) for samples in frame.samples] for frame in self.frames
        ]
        return self._rules

    def whole(self, share: float = 1.0) -> Choice:
        """The frames themselves as fixed spaces, or the first `share` of their rows."""
        widths = [len(frame.basis) for frame in self.frames]
        rules = [[[rule] for rule in window] for window in self.frame_rules()]
        return Choice([[np.eye(int(share * width), width)] for width in widths], rules)

    def system(
        self,
        choice: Choice,
        residuals: Literal["certified", "sketched", "none"],
        finer: Choice | None = None,
    ) -> System:
        """Only "certified" residuals give a bound. "Sketched" ones are near it, and far cheaper."""
        windows = []
        for projection in self._projections(choice):
            frame = projection.images.frame
            duals: Duals | Functionals | None = None
            if residuals != "none":
                is_exact = residuals == "certified"
                duals = (
                    self._certificate(projection.images) if is_exact else projection.images.sketched
                )
            with one_thread():
                steps = projection.steps(duals, *self._extras(projection.images))
            operator_map, load_map, lifting_map = (
                atoms.map if projection.fixed and atoms.moves else None
                for atoms in (frame.operator, frame.loads, frame.lifting)
            )
            window = Window(
                start=frame.start,
                stop=frame.stop,
                frame=None,
                rate_frame=None,
                spaces=projection.stored_spaces(),
                operator_map=operator_map,
                load_map=load_map,
                lifting_map=lifting_map,
                steps=steps,
                finer=None,
            )
            windows.append(window)
        system = System(
            parameters=self.problem.parameters,
            time=self.problem.time,
            starts_steady=self.problem.starts_steady,
            timed=self.problem.timed,
            terms=self._terms,
            outputs=self.outputs,
            smoothing=float(self.problem.scheme.dt.min()),
            stability=replace(self.norms.stability, linearised=self.linearised),
            windows=tuple(windows),
            adjoints=self.adjoints,
            remainder=self.remainder,
        )
        system = self.view.with_norm(system) if self.view.is_judged else system
        return system if finer is None else self.with_finer(system, finer)

    def with_finer(self, system: System, finer: Choice) -> System:
        """Add the model that the estimate compares with. Its spaces start with the system's."""
        windows = []
        for window, projection in zip(system.windows, self._projections(finer), strict=True):
            with one_thread():
                steps = projection.steps(None, *self._extras(projection.images))
            windows.append(replace(window, finer=steps))
        return replace(system, windows=tuple(windows))

    def with_frames(self, system: System) -> System:
        """Give a system the frames, so that it can build fields."""
        windows = []
        for frame, window in zip(self.frames, system.windows, strict=True):
            rows, spaces = frame.rows(), window.spaces
            if len(spaces) == 1:
                rows, spaces = spaces[0] @ rows, np.eye(spaces.shape[1])[None]
            of_states, of_rates = self.view.frames(rows)
            windows.append(replace(window, frame=of_states, rate_frame=of_rates, spaces=spaces))
        return replace(system, windows=tuple(windows))

    def comparison(self, system: System) -> Comparison:
        """What compares a system with full solves, whatever becomes of the frames."""
        pairs = zip(system.windows, self.frames, strict=True)
        windows = [replace(window, frame=frame.rows()) for window, frame in pairs]
        return Comparison(windows, self._judged_inner)

    def energy_factors(self) -> list[Array] | None:
        """For each frame, C such that ‖C x‖ is the norm in which residuals are measured."""
        stability, factors = self.norms.stability, []
        for images in self.images():
            owners = images.frame.operator.owners
            weights = np.append(
                stability.reference[owners], stability.shift * stability.mass_reference
            )
            matrix = np.tensordot(weights, images.tested.matrices, 1)
            try:
                factors.append(np.linalg.cholesky(matrix + matrix.T).T)
            except np.linalg.LinAlgError:  # round-off, at a contrast of 1e16
                return None
        return factors

    @property
    def _judged_inner(self) -> Sparse:
        return self.view.inner if self.view.is_judged else self.problem.inner

    def gauge(self, time_norm: str) -> Gauge:
        if self._gauge is None:
            problem, images = self.problem, self.images()
            inner = self._judged_inner
            groups = components(problem)
            references = np.zeros((len(groups), problem.size))
            for reference, entries in zip(references, groups, strict=True):
                reference[entries] = 1
            references = np.vstack([references, *(part[0] for part in problem.initial.parts)])
            weighted = (inner @ references.T).T
            starts_steady = problem.scheme.first_shown and problem.scheme.span and len(images) == 1
            self._gauge = Gauge(
                time_norm=time_norm,
                components=len(groups),
                on_frames=[each.on_frame(weighted) for each in images],
                gram=weighted @ references.T,
                first_gram=images[0].gram(inner) if starts_steady else None,
            )
        return self._gauge

    def _projections(self, choice: Choice) -> list[Projection]:
        arriving = [None, *(spaces[-1] for spaces in choice.spaces)]
        return [
            Projection(
                images, choice.spaces[w], choice.rules[w], arriving[w], self._terms.is_implicit
            )
            for w, images in enumerate(self.images())
        ]

    def _certificate(self, images: Images) -> Duals:
        if images.frame not in self._duals:
            self._duals[images.frame] = Duals(images, self.norms)
        self._duals[images.frame].update()
        return self._duals[images.frame]

    def _extras(self, images: Images) -> tuple[Functionals | None, Array | None]:
        """The functionals on the adjoints' spaces, and the frame in the user's norm."""
        frame = images.frame
        if self._adjoint_vectors is not None and frame not in self._on_adjoints:
            self._on_adjoints[frame] = images.tested_by(self._adjoint_vectors)
        if self.view.is_judged and frame not in self._grams:
            self._grams[frame] = images.gram(self.view.inner)
        return self._on_adjoints.get(frame), self._grams.get(frame)


def _sketch(norms: Norms) -> Array:
    """Random rows whose values on any functional have about its dual norm as their length."""
    noise = np.random.default_rng(0).standard_normal((_SKETCH_ROWS, len(norms.problem.free)))
    return np.ascontiguousarray(norms.dual.solve_upper(noise / np.sqrt(_SKETCH_ROWS)).T)


def _terms(lifted: Lifted) -> Terms:
    problem = lifted.problem
    blends = [np.array(term.blends, dtype=float) for term in problem.nonlinear]
    is_implicit = problem.scheme.first_shown or any(each.any() for each in blends)
    return Terms(
        mass=problem.mass.coefficients,
        operator=problem.operator.coefficients,
        source=problem.source.coefficients,
        initial=lifted.initial,
        lifting=lifted.lifting.coefficients,
        couplings=lifted.couplings,
        nonlinear=tuple(
            NonlinearTerm(term.function, term.slopes if is_implicit else (), each)
            for term, each in zip(problem.nonlinear, blends, strict=True)
        ),
    )
