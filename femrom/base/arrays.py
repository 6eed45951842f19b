"""Names for the array types."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]  # of float64; NumPy's stubs lose the precision in most operations
Indices: TypeAlias = NDArray[np.int64]
Flags: TypeAlias = NDArray[np.bool_]
Sparse: TypeAlias = Any  # a SciPy sparse array; SciPy ships no types for them
Table: TypeAlias = dict[str, Array]

EPS = float(np.finfo(np.float64).eps)
TINY = 1e-150  # norms below this may have been lost to underflow in their squares
