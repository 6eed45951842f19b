"""How long a reduced model takes, once it is compiled."""

import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from time import perf_counter
from typing import Any

import numpy as np

from ..base.arrays import Array
from ..base.errors import FemromWarning, SolveError
from ..online.kernel.lanes import WIDTH
from ..online.reduced_model import ReducedModel

_ENOUGH = 0.02  # seconds, against which a sweep's fixed costs no longer count


def online_times(rom: ReducedModel, points: Array) -> tuple[float, float]:
    """The seconds per parameter value of `solve`, and of `sweep` on one thread."""
    box = rom.parameters

    def repeated(count: int) -> Array:
        return points[np.arange(count) % len(points)]

    def solve(point: Array) -> None:
        with suppress(SolveError):
            rom.solve(box.values(point))

    def sweep(count: int) -> float:
        table = box.table(repeated(count))
        return _seconds(partial(rom.sweep, table, keep="final", threads=1, progress=False))

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FemromWarning)  # The caller reports these rows itself.
        single = float(np.median([_seconds(partial(solve, point)) for point in repeated(7)]))
        if not box.width:
            return single, single
        sweep(count := WIDTH)  # This one may compile.
        while (seconds := sweep(count)) < _ENOUGH:
            count *= 4
        return single, min(seconds, sweep(count)) / count


def _seconds(call: Callable[[], Any]) -> float:
    start = perf_counter()
    call()
    return perf_counter() - start
