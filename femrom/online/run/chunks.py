"""Spreading the rows of a table over threads, or over an executor."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import Any, TypeVar

import numba

from ...base.arrays import Array
from ...base.errors import SolveError
from ...base.options import whole_number
from ...base.parallel import outcomes, workers
from ..data.system import System
from ..kernel.lanes import WIDTH

Result = TypeVar("Result")

_CHUNK_VALUES = 2**17  # in one of a chunk's arrays over time, so that they stay in the cache
_WORKER_CHUNKS = 8  # a worker's job is so many chunks, to be worth its journey


def in_chunks(
    job: Callable[[System, Array], Result],
    system: System,
    points: Array,
    executor: Any = None,
    threads: int | None = None,
    keeps_coordinates: bool = False,
) -> Iterator[tuple[slice, Result]]:
    """Yield consecutive rows with `job(system, points[rows])`."""
    default = vars(numba.config)["NUMBA_NUM_THREADS"]
    threads = default if threads is None else whole_number("threads", threads)
    adjoints = sum(adjoint.steps.rank for adjoint in system.adjoints)
    traced = adjoints + max(window.steps.rank for window in system.windows) * keeps_coordinates
    arrays = 1 + traced // 8 + len(system.terms.source) // 16
    most = max(_CHUNK_VALUES // (system.scheme.steps * arrays), 2 * WIDTH)
    if executor is not None:
        frameless = tuple(replace(w, frame=None, rate_frame=None) for w in system.windows)
        light = replace(system, windows=frameless)
        yield from _map(executor, job, light, points, _WORKER_CHUNKS * most)
    elif threads > 1 and len(points) > WIDTH:
        with ThreadPoolExecutor(threads) as pool:
            yield from _map(pool, job, system, points, most, ours=True)
    else:
        yield from _map(None, job, system, points, most, ours=True)


def _map(
    executor: Any, job: Any, system: System, points: Array, most: int, ours: bool = False
) -> Iterator[tuple[slice, Any]]:
    count = workers(executor)
    pieces = count * max(-(-len(points) // (count * most)), 1)
    size = WIDTH * max(-(-len(points) // (pieces * WIDTH)), 1)
    start = 0
    chunks = (points[i : i + size] for i in range(0, len(points), size))
    for chunk, result in outcomes(executor, job, system, chunks):
        if isinstance(result, Exception):
            if ours:
                raise result
            raise SolveError(
                f"a worker failed on rows {start} to {start + len(chunk) - 1}, which start at "
                f"{system.parameters.describe(chunk[0])}: {result!r}. Check the worker's log, "
                "and that it has this version of femrom."
            ) from result
        yield slice(start, start + len(chunk)), result
        start += len(chunk)
