"""The compiled loops of sparse factorisations: those that BLAS does not have.

A supernode of w columns and h rows below them is stored column by column, as `diagonal` (w, w) and
`below` (w, h). Its `update` (h, h) is what it subtracts from later columns. So the first index is
the column, and of a square block only [j, j:] counts.
"""

from ..base.arrays import Array, Indices
from ..base.compiler import compiled, inlined


@inlined
def _subtract(target: Array, factor: float, vector: Array) -> None:
    for i in range(len(vector)):
        target[i] -= factor * vector[i]


@inlined
def _dot(first: Array, second: Array) -> float:
    total = 0.0
    for i in range(len(first)):
        total += first[i] * second[i]
    return total


@compiled
def load_front(
    matrix: tuple[Indices, Indices, Array],
    order: Indices,
    place: Indices,
    start: int,
    rows: Indices,
    local: Indices,
    diagonal: Array,
    below: Array,
) -> None:
    """Add the columns of a CSR matrix to the supernode that begins at column `start`.

    `local` receives the position in the front of each of its columns and `rows`.
    """
    indptr, indices, entries = matrix
    width = len(diagonal)
    for j in range(width):
        local[start + j] = j
    for i in range(len(rows)):
        local[rows[i]] = width + i
    for j in range(width):
        unknown = order[start + j]
        for at in range(indptr[unknown], indptr[unknown + 1]):
            row = place[indices[at]]
            if row >= start + width:
                below[j, local[row] - width] += entries[at]
            elif row >= start + j:
                diagonal[j, row - start] += entries[at]


@inlined
def _scatter(target: Array, positions: Indices, offset: int, values: Array) -> None:
    for i in range(len(values)):
        target[positions[i] - offset] += values[i]


@compiled
def extend_add(
    child: Array, positions: Indices, diagonal: Array, below: Array, update: Array
) -> None:
    """Add a child's update to the front, at these ascending positions."""
    width, inside = len(diagonal), 0
    while inside < len(positions) and positions[inside] < width:
        inside += 1
    for j in range(inside):
        _scatter(diagonal[positions[j]], positions[j:], 0, child[j, j:inside])
        _scatter(below[positions[j]], positions[inside:], width, child[j, inside:])
    for j in range(inside, len(positions)):
        _scatter(update[positions[j] - width], positions[j:], width, child[j, j:])


@compiled
def subtract_rows(target: Array, rows: Indices, values: Array) -> None:
    """target[rows] -= values."""
    for i in range(len(rows)):
        _subtract(target[rows[i]], 1.0, values[i])


# The `starts`, `rows`, `row_starts` and `offsets` of `Supernodes`.
Layout = tuple[Indices, Indices, Indices, Indices]


@compiled
def forward(layout: Layout, entries: Array, x: Array, scratch: Array) -> None:
    """Overwrite one vector x with L⁻¹x."""
    starts, all_rows, row_starts, offsets = layout
    for s in range(len(starts) - 1):
        own, rows = x[starts[s] : starts[s + 1]], all_rows[row_starts[s] : row_starts[s + 1]]
        width, height = len(own), len(rows)
        diagonal, below = entries[offsets[s] :], entries[offsets[s] + width * width :]
        for j in range(width):
            own[j] /= diagonal[j * width + j]
            _subtract(own[j + 1 :], own[j], diagonal[j * width + j + 1 : (j + 1) * width])
        for i in range(height):
            scratch[i] = 0.0
        for j in range(width):
            _subtract(scratch, own[j], below[j * height : (j + 1) * height])
        _scatter(x, rows, 0, scratch[:height])


@compiled
def backward(layout: Layout, entries: Array, x: Array, scratch: Array) -> None:
    """Overwrite one vector x with L⁻ᵀx."""
    starts, all_rows, row_starts, offsets = layout
    for s in range(len(starts) - 2, -1, -1):
        own, rows = x[starts[s] : starts[s + 1]], all_rows[row_starts[s] : row_starts[s + 1]]
        width, height = len(own), len(rows)
        diagonal, below = entries[offsets[s] :], entries[offsets[s] + width * width :]
        for i in range(height):
            scratch[i] = x[rows[i]]
        for j in range(width):
            own[j] -= _dot(below[j * height : (j + 1) * height], scratch)
        for j in range(width - 1, -1, -1):
            own[j] -= _dot(diagonal[j * width + j + 1 : (j + 1) * width], own[j + 1 :])
            own[j] /= diagonal[j * width + j]


@compiled
def unit_forward(indptr: Indices, rows: Indices, entries: Array, x: Array) -> None:
    """Overwrite x (n, m) with L⁻¹x, for a unit lower triangle in CSC form."""
    for j in range(len(x)):
        for at in range(indptr[j], indptr[j + 1]):
            if rows[at] > j:
                _subtract(x[rows[at]], entries[at], x[j])


@compiled
def unit_backward(indptr: Indices, rows: Indices, entries: Array, x: Array) -> None:
    """Overwrite x (n, m) with L⁻ᵀx, for a unit lower triangle in CSC form."""
    for j in range(len(x) - 1, -1, -1):
        for at in range(indptr[j], indptr[j + 1]):
            if rows[at] > j:
                _subtract(x[j], entries[at], x[rows[at]])
