"""`sensitivity`: Sobol indices, the share of each output's variance that each parameter causes."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import stats

from ..base.arrays import EPS, Array, Flags
from ..base.errors import OptionError, SolveError, listing, warn
from ..base.layout import tabulated
from ..base.options import whole_number
from ..base.progress import progress_bar, showing
from ..expressions.columns import by_name, warn_outside
from ..expressions.draws import quantiles, sobol
from ..expressions.parameters import Box
from ..model.solution import ByOutput
from ..model.time.grid import TimeGrid
from ..online.data.system import System
from ..online.queries.gradient import outputs_at
from ..online.reduced_model import ReducedModel
from ..online.run.chunks import in_chunks
from ..online.run.long_runs import run_any
from .checks import checked_model, with_fixed

_ROUND_OFF = 1000 * EPS  # of an output's size: a smaller spread is none
_CHECKED_ROWS = 32  # at which the model's own error is estimated
_RESOLVED = 10.0  # times that error, from which a spread is the problem's and not the model's

Indices = dict[str, dict[str, Array]]


@dataclass(frozen=True, eq=False, repr=False)
class Sensitivity:
    """Sobol indices from `n` samples. They carry a sampling error, and so may fall below 0.

    first, total: `[output][parameter]`, each (K+1,). The first-order index is the share of the
        variance that the parameter causes alone; the total one includes its interactions. Both
        are 0 where an output does not vary.
    variance: (K+1,) by output.
    resolved: (K+1,) by output, true where its spread is far above the model's estimated error.
    """

    n: int
    times: Array
    first: Indices
    total: Indices
    variance: dict[str, Array]
    resolved: dict[str, Flags]
    _weights: Array

    def overall(self, output: str) -> dict[str, tuple[float, float]]:
        """Each parameter's first and total index over all times, weighed by the variance."""
        weights = self._weights * self.variance[output]
        weights = weights / (weights.sum() or 1)
        first, total = self.first[output], self.total[output]
        return {
            name: (float(weights @ first[name]), float(weights @ total[name])) for name in first
        }

    def __repr__(self) -> str:
        columns = 6 if len(self.times) > 1 else 4
        rows = [["output", "parameter", "first", "total", "first at the end", "total at the end"]]
        for output in self.first:
            ranked = sorted(self.overall(output).items(), key=lambda item: -item[1][1])
            for i, (name, pair) in enumerate(ranked):
                shares = *pair, self.first[output][name][-1], self.total[output][name][-1]
                rows.append([output * (not i), name, *(f"{share:z.3f}" for share in shares)])
        title = f"Sobol indices from {self.n:,} samples" + ", over all times" * (columns == 6)
        return tabulated(title, [row[:columns] for row in rows])


def sensitivity(
    rom: ReducedModel,
    n: int = 1024,
    distributions: Mapping[Any, Any] | None = None,
    *,
    fixed: Mapping[Any, Any] | None = None,
    seed: int = 0,
    time: TimeGrid | None = None,
    executor: Any = None,
    threads: int | None = None,
    progress: bool | None = None,
) -> Sensitivity:
    """Sobol indices of each output at each time, from n·(q + 2) solves for q parameters.

    n: is rounded up to a power of 2.
    distributions: SciPy distributions by name, in place of the ranges, over which parameters are
        otherwise uniform on their scales. An input that has one is constant in time.
    fixed: the values of parameters that do not vary, and of the other inputs.
    The other options are those of `rom.sweep`.
    """
    rom = checked_model("sensitivity", rom, time)
    if not rom.output_names:
        raise OptionError(
            "the model has no outputs to study. Give the problem some, with outputs=."
        )
    n = 1 << (whole_number("n", n, least=2) - 1).bit_length()
    box, system = rom.parameters, rom._system
    first, second, factors = _samples(
        box, n, distributions, fixed, whole_number("seed", seed, least=0)
    )
    with (
        showing(progress),
        progress_bar(
            progress, total=n * (len(factors) + 2), desc="sensitivity", unit=" rows"
        ) as bar,
    ):

        def solved(points: Array) -> Array:
            return _outputs(system, points, executor, threads, bar.update)

        at_first, at_second = solved(first), solved(second)
        both = np.concatenate([at_first, at_second], axis=2)
        spread = both.std(axis=2)
        varies = spread > _ROUND_OFF * np.abs(both).max(axis=2)
        indices = np.zeros((2, len(factors), *spread.shape))
        for j, name in enumerate(factors):
            mixed = first.copy()
            box.table(mixed)[name][:] = box.table(second)[name]
            indices[:, j, varies] = _indices(
                at_first[varies], at_second[varies], solved(mixed)[varies]
            )
        resolved = varies & (spread > _RESOLVED * _errors(system, first[:_CHECKED_ROWS]))

    def named(shares: Array) -> Any:
        by_output: Any = (dict(zip(factors, of, strict=True)) for of in shares.swapaxes(0, 1))
        return ByOutput(zip(rom.output_names, by_output, strict=True))

    _warn_if_unresolved(rom.output_names, spread * varies, resolved)
    return Sensitivity(
        n=n,
        times=rom.time.times,
        first=named(indices[0]),
        total=named(indices[1]),
        variance=ByOutput(zip(rom.output_names, (spread * varies) ** 2, strict=True)),
        resolved=dict(zip(rom.output_names, resolved, strict=True)),
        _weights=rom.time._trapezoid,
    )


def _samples(
    box: Box, n: int, distributions: Any, fixed: Any, seed: int
) -> tuple[Array, Array, list[str]]:
    """Two independent sets of points (n, width), and the names of what varies in them."""
    given, fixed = (by_name({} if each is None else each) for each in (distributions, fixed))
    if twice := [name for name in given if name in fixed]:
        raise OptionError(f"{listing(twice)} is both in distributions and in fixed. Choose one.")
    drawn = {
        name: each for name, each in given.items() if hasattr(each, "ppf") or hasattr(each, "icdf")
    }
    centre = box.values(box.centre()[0])
    fixed = (
        fixed | given | {name: centre.get(name, 0.0) for name in drawn}
    )  # which checks the names
    point, _ = with_fixed("sensitivity", box, fixed)
    factors = [p for p in (*box, *box.inputs) if p.name in drawn or p.name not in fixed]
    if not factors:
        raise OptionError(
            "nothing varies, so there is no variance to share out. Leave a parameter out of fixed=."
        )
    points = np.tile(point, (2 * n, 1))
    units = np.vstack(np.hsplit(sobol(n, 2 * len(factors), seed), 2))
    for p, unit in zip(factors, units.T, strict=True):
        column = quantiles(p.name, drawn[p.name], unit) if p.name in drawn else p.from_unit(unit)
        warn_outside(p, column)
        box.table(points)[p.name].T[:] = column
    return points[:n], points[n:], [p.name for p in factors]


def _outputs(
    system: System, points: Array, executor: Any, threads: int | None, count: Callable[[int], Any]
) -> Array:
    """(outputs, K+1, n)."""
    outputs = np.empty((len(system.outputs), len(system.time.times), len(points)))
    for rows, found in in_chunks(outputs_at, system, points, executor, threads):
        outputs[..., rows] = found
        count(rows.stop - rows.start)
    if (failed := ~np.isfinite(outputs).all(axis=(0, 1))).any():
        raise SolveError(
            f"the reduced solution {system.terms.failure} in {failed.sum()} of {len(points)} rows, "
            "so there is no variance; the first has "
            f"{system.parameters.describe(points[failed.argmax()])}. Give distributions that keep "
            "clear of such values."
        )
    return outputs


def _indices(first: Array, second: Array, mixed: Array) -> Array:
    """One parameter's first and total indices (2, s), from s outputs at each set: (s, n)."""
    if not len(first):
        return np.empty((2, 0))
    found = stats.sobol_indices(
        func={"f_A": first, "f_B": second, "f_AB": mixed[None]}, n=first.shape[1]
    )
    return np.reshape([found.first_order, found.total_order], (2, -1))


def _errors(system: System, points: Array) -> Array:
    """The root mean square of the outputs' estimates, (outputs, K+1)."""
    estimate: Any = run_any(system, points, estimate=True).estimate
    with np.errstate(over="ignore"):
        return np.asarray(np.sqrt(np.mean(estimate.outputs**2, axis=2)))


def _warn_if_unresolved(names: list[str], spread: Array, resolved: Flags) -> None:
    """Judge each output where it varies most."""
    vague = [
        n for n, s, r in zip(names, spread, resolved, strict=True) if s.any() and not r[s.argmax()]
    ]
    if vague:
        warn(
            f"the spread of {listing(vague)} is not large beside the model's estimated error, so "
            "the indices may be those of that error. Build with a smaller tol or output_tol."
        )
