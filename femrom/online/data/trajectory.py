"""Reduced coordinates that turn into full states on request."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...base.arrays import Array
from ..window import Window


def owners(windows: Sequence[Window], hidden: int = 0) -> Iterator[tuple[int, Window, range]]:
    """Each window with its index and its states. A state between two belongs to the earlier."""
    for w, window in enumerate(windows):
        yield w, window, range(window.start + 1 if w else hidden, window.stop + 1)


@dataclass(frozen=True, eq=False)
class Trajectory:
    """`coordinates` holds one (S+1, J + R) array for each window.

    The first `hidden` states are left out. With `of_rates`, the states are those of u′.
    """

    windows: Sequence[Window]
    coordinates: Sequence[Array]
    hidden: int = 0
    of_rates: bool = False

    def __getitem__(self, k: int) -> Array:
        k += self.hidden
        w, window, _ = next(owner for owner in owners(self.windows) if k in owner[2])
        return self.coordinates[w][k - window.start] @ window.space(k) @ self._frame(window)

    def __array__(self, dtype: Any = None, copy: Any = None) -> Array:
        states = np.empty((self.windows[-1].stop + 1, self.windows[0].frame.shape[1]))
        for w, window, steps in owners(self.windows):
            in_frame = (self.coordinates[w][:, None] @ window.spaces)[-len(steps) :, 0]
            np.matmul(in_frame, self._frame(window), out=states[steps.start : steps.stop])
        return states[self.hidden :]

    def _frame(self, window: Window) -> Array:
        return np.asarray(window.rate_frame if self.of_rates else window.frame)
