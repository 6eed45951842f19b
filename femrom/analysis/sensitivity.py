"""`sensitivity`: Sobol indices, the share of each output's variance that each parameter causes."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..base.arrays import Array, Flags
from ..base.errors import OptionError, SolveError, listing, warn
from ..base.layout import tabulated
from ..base.options import whole_number
from ..base.progress import progress_bar, showing
from ..expressions.columns import by_name
from ..expressions.draws import is_distribution, quantiles_within, sobol
from ..expressions.parameters import Box
from ..model.solution import ByOutput
from ..model.time.grid import TimeGrid
from ..online.data.system import System
from ..online.queries.gradient import outputs_at
from ..online.reduced_model import ReducedModel
from ..online.run.chunks import in_chunks
from ..online.run.long_runs import run_any
from .checks import checked_model, with_fixed
from .sobol import index_sums, indices_and_errors, variance_sums
from .tails import NARROW_THE_TAIL, ROUND_OFF, heavy_tail

_CHECKED_ROWS = 32  # at which the model's own error is estimated
_RESOLVED = 10.0  # times that error, from which a spread is the problem's and not the model's
# A standard error warns if it could change a ranking, and is also over twice the 1/√n that n
# samples usually give. So a quick look with a small n does not warn.
_LARGE_ERROR, _UNUSUAL_ERROR = 0.05, 2.0

Indices = dict[str, dict[str, Array]]


@dataclass(frozen=True, eq=False, repr=False)
class Sensitivity:
    """Sobol indices from `n` samples. They carry a sampling error, and so may fall below 0.

    first, total: `[output][parameter]`, each (K+1,). The first-order index is the share of the
        variance that the parameter causes alone; the total one includes its interactions. Both
        are 0 where an output does not vary.
    sampling_error: likewise, the larger of the standard errors of the two indices.
    variance: (K+1,) by output.
    resolved: (K+1,) by output, true where its spread is far above the model's estimated error.
    """

    n: int
    times: Array
    first: Indices
    total: Indices
    sampling_error: Indices
    variance: dict[str, Array]
    resolved: dict[str, Flags]
    _overall: dict[str, dict[str, Array]]  # the first index, the total one and their error

    def overall(self, output: str) -> dict[str, tuple[float, float]]:
        """Each parameter's first and total index over all times, weighed by the variance."""
        return {
            name: (float(first), float(total))
            for name, (first, total, _) in self._overall[output].items()
        }

    def _printed_error(self, output: str, parameter: str) -> float:
        """The largest standard error of the indices over all times and at the end."""
        at_end = self.sampling_error[output][parameter][-1] * self.resolved[output][-1]
        return float(max(self._overall[output][parameter][2], at_end))

    def __repr__(self) -> str:
        is_steady = len(self.times) == 1
        at_end = [] if is_steady else ["first at the end", "total at the end"]
        rows = [["output", "parameter", "first", "total", *at_end, "sampling error"]]
        for output in self.first:
            ranked = sorted(self.overall(output).items(), key=lambda item: -item[1][1])
            for i, (name, pair) in enumerate(ranked):
                numbers = list(pair)
                if not is_steady:
                    numbers += [self.first[output][name][-1], self.total[output][name][-1]]
                numbers.append(self._printed_error(output, name))
                rows.append([output * (not i), name, *(f"{number:z.3f}" for number in numbers)])
        title = f"Sobol indices from {self.n:,} samples"
        return tabulated(title if is_steady else f"{title}, over all times", rows)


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
        otherwise uniform on their scales. Each is truncated to its range, with a warning if that
        matters. An input that has one is constant in time.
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

        both = solved(np.vstack([first, second]))  # (outputs, K+1, 2n)
        spread, mean = both.std(axis=2), both.mean(axis=2, keepdims=True)
        varies = spread > ROUND_OFF * np.abs(both).max(axis=2)
        both -= mean
        both[~varies] = 0
        a, b = np.split(both, 2, axis=2)
        by_factor = []
        for name in factors:
            mixed = first.copy()
            box.table(mixed)[name][:] = box.table(second)[name]
            by_factor.append(index_sums(a, b, (solved(mixed) - mean) * varies[..., None]))
        resolved = varies & (spread > _RESOLVED * _errors(system, first[:_CHECKED_ROWS]))

    def named(array: Array) -> Any:
        """From (factors, outputs, ...) to [output][parameter]."""
        by_output: Any = (dict(zip(factors, of, strict=True)) for of in array.swapaxes(0, 1))
        return ByOutput(zip(rom.output_names, by_output, strict=True))

    numerators, denominators = np.stack(by_factor, axis=1), variance_sums(a, b)
    weights = rom.time._trapezoid
    indices, errors = indices_and_errors(numerators, denominators)
    overall, overall_errors = indices_and_errors(weights @ numerators, weights @ denominators)
    result = Sensitivity(
        n=n,
        times=rom.time.times,
        first=named(indices[0]),
        total=named(indices[1]),
        sampling_error=named(errors),
        variance=ByOutput(zip(rom.output_names, (spread * varies) ** 2, strict=True)),
        resolved=dict(zip(rom.output_names, resolved, strict=True)),
        _overall=named(np.stack([*overall, overall_errors], axis=-1)),
    )
    _warn_if_unresolved(rom.output_names, spread * varies, resolved)
    for output, deviations in zip(rom.output_names, both, strict=True):
        _warn_if_uncertain(result, output, deviations**2, weights)
    return result


def _samples(
    box: Box, n: int, distributions: Any, fixed: Any, seed: int
) -> tuple[Array, Array, list[str]]:
    """Two independent sets of points (n, width), and the names of what varies in them."""
    given, fixed = (by_name({} if each is None else each) for each in (distributions, fixed))
    if twice := [name for name in given if name in fixed]:
        raise OptionError(f"{listing(twice)} is both in distributions and in fixed. Choose one.")
    drawn = {name: each for name, each in given.items() if is_distribution(each)}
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
        column = quantiles_within(p, drawn[p.name], unit) if p.name in drawn else p.from_unit(unit)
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


def _warn_if_uncertain(result: Sensitivity, output: str, squares: Array, weights: Array) -> None:
    """Judge the indices that are printed. `squares` are those of the deviations, (K+1, 2n)."""
    resolved = result.resolved[output]
    if not resolved.any():  # That has a warning of its own.
        return
    error = max(result._printed_error(output, name) for name in result.first[output])
    tail = heavy_tail(weights @ squares) or heavy_tail(squares[-1] * resolved[-1])
    if tail or error > max(_LARGE_ERROR, _UNUSUAL_ERROR / np.sqrt(result.n)):
        warn(
            f"the Sobol indices of {output!r} are not reliable: their sampling error is "
            f"{error:.2g} or more, because the output has {tail or 'a heavy tail'}. "
            + NARROW_THE_TAIL
        )
