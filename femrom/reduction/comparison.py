"""The true error of a reduced solution, beside a full solve of the build."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..base.arrays import Array, Indices, Sparse
from ..online.data.trajectory import owners
from ..online.window import Window
from .frames.recording import Recording

_BLOCK = 16  # states that are built together


@dataclass(frozen=True, eq=False)
class Comparison:
    """Windows with their frames, and the matrix of the norm."""

    windows: Sequence[Window]
    inner: Sparse

    def errors(self, coordinates: Sequence[Array], recording: Recording, steps: Indices) -> Array:
        """The error at these states, which increase. `coordinates` has (S+1, ·) for each window."""
        squares = []
        for w, window, own in owners(self.windows):
            wanted = [k for k in steps.tolist() if k in own]
            for block in (wanted[i : i + _BLOCK] for i in range(0, len(wanted), _BLOCK)):
                in_frame = [coordinates[w][k - window.start] @ window.space(k) for k in block]
                with np.errstate(all="ignore"):
                    errors = np.array([recording.state(k) for k in block]) - in_frame @ window.frame
                    squares += list(np.vecdot(errors, (self.inner @ errors.T).T))
        return np.nan_to_num(np.sqrt(np.abs(squares)), nan=np.inf, posinf=np.inf)
