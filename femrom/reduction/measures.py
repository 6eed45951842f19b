"""The numbers by which a build judges a reduced system, one for each point."""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from ..base.arrays import Array
from ..base.threads import one_thread
from ..model.affine import evaluate
from ..online.data.system import System
from ..online.run.chunks import in_chunks
from ..online.run.query import Run, run_system

_LOST_IN_ROUND_OFF = 2e-7  # a change is a difference of squares, so it has half the digits


class Measures(NamedTuple):
    """Norms over time, (N,) each, and for the outputs (outputs, N).

    peak: the solution's largest norm at one time.
    change: the smaller of the solution's distances from its first state and from a uniform
        constant. An offset, such as 300 K, does not enter it.
    residual: the norm of the residuals and the jumps, with no constant of stability.
    output_bounds, output_estimates: the largest over time.
    output_lows, output_highs: the outputs' extremes over time.
    The estimates are NaN unless they were asked for.
    """

    norm: Array
    peak: Array
    change: Array
    bound: Array
    estimate: Array
    residual: Array
    output_bounds: Array
    output_estimates: Array
    output_lows: Array
    output_highs: Array


class Survey(NamedTuple):
    """A system's solutions at some points. `coordinates` is (S+1, J + R, N) for each window."""

    system: System
    points: Array
    measures: Measures
    coordinates: list[Array]


@dataclass(frozen=True, eq=False)
class Gauge:
    """Measures systems in the present frames.

    The *references* are each component's uniform field, then the terms of the initial value.
    on_frames: for each window, their inner products with its lifting and frame, (references, ·).
    gram: those among themselves.
    first_gram: that of the first window's lifting and frame, if the first state is solved for.
    """

    time_norm: str
    components: int
    on_frames: list[Array]
    gram: Array
    first_gram: Array | None

    def measure(self, system: System, points: Array, estimate: bool = False) -> Measures:
        return self._gather(system, points, estimate, keep=False).measures

    def survey(self, system: System, points: Array) -> Survey:
        return self._gather(system, points, estimate=False, keep=True)

    def _gather(self, system: System, points: Array, estimate: bool, keep: bool) -> Survey:
        shapes = [(w.stop - w.start + 1, w.spaces.shape[1], len(points)) for w in system.windows]
        coordinates, chunks = [np.empty(shape) for shape in shapes if keep], []
        with one_thread():
            job = partial(self._of_chunk, estimate)
            for rows, (found, run) in in_chunks(job, system, points, keeps_coordinates=True):
                chunks.append(found)
                for target, chunk in zip(coordinates, run.coordinates, strict=False):
                    target[..., rows] = chunk
        measures = Measures(*(np.concatenate(x, axis=-1) for x in zip(*chunks, strict=True)))
        return Survey(system, points, measures, coordinates)

    def _of_chunk(self, estimate: bool, system: System, points: Array) -> tuple[Measures, Run]:
        run = run_system(system, points, coordinates=True, estimate=estimate)

        def over_time(series: Array) -> Array:
            return system.time.norm(series.T, self.time_norm)

        with np.errstate(all="ignore"):
            norm, changes = over_time(run.norms), self._squared_changes(system, points, run)
            change = np.min([over_time(np.sqrt(np.abs(c))) for c in changes], axis=0)
            state, outputs = run.estimate or (np.nan * run.bound, np.nan * run.output_bounds)
            steps, jumps = run.residuals
            squares = steps**2 / system.scheme.dt[:, None]
            squares += system.stability.norm_high * system.scheme.storage[:, None] * jumps**2
            return Measures(
                norm=norm,
                peak=run.norms.max(axis=0),
                change=np.where(change > _LOST_IN_ROUND_OFF * norm, change, 0.0),
                bound=over_time(run.bound),
                estimate=over_time(state),
                residual=np.sqrt(squares.sum(axis=0)),
                output_bounds=run.output_bounds.max(axis=1),
                output_estimates=outputs.max(axis=1),
                output_lows=run.outputs.min(axis=1),
                output_highs=run.outputs.max(axis=1),
            ), run

    def _squared_changes(self, system: System, points: Array, run: Run) -> list[Array]:
        """‖u − reference‖² = ‖u‖² − 2 (u, reference) + ‖reference‖², (K+1, N) for each."""
        scheme, count = system.scheme, self.components
        products = np.empty((scheme.steps + 1, len(self.gram), len(points)))
        for window, rows, z in zip(system.windows, self.on_frames, run.coordinates, strict=True):
            products[window.start : window.stop + 1] = (window.spaces @ rows.T).swapaxes(1, 2) @ z

        def from_reference(terms: slice, weights: Array) -> Array:
            crossed = (products[scheme.first_shown :, terms] * weights).sum(axis=1)
            own = (weights * (self.gram[terms, terms] @ weights)).sum(axis=0)
            return run.norms**2 - 2 * crossed + own

        mean = np.tensordot(scheme.quadrature, products[:, :count], 1) / scheme.quadrature.sum()
        changes = [from_reference(slice(count), np.linalg.pinv(self.gram[:count, :count]) @ mean)]
        if not scheme.first_shown:
            table = system.parameters.table(points)
            initial = evaluate(system.terms.initial, table, scheme.times[:1], len(points))[0]
            changes.append(from_reference(slice(count, None), initial))
        elif self.first_gram is not None:
            spaces, z = system.windows[0].spaces, run.coordinates[0]
            first = system.windows[0].space(1).T @ z[1]
            crossed = ((spaces @ (self.first_gram @ first)) * z).sum(axis=1)[1:]
            changes.append(run.norms**2 - 2 * crossed + crossed[0])
        return changes
