"""Small dense linear algebra on blocks of parameters.

Matrices that all parameters share are flat arrays, read from `at` on, four rows at a time.
Vectors, and the factors of the step matrix, are work arrays with a number for each lane. Where
a function takes `stored`, that is SINGLE for a shared matrix, or `lanes` for one in each lane.
"""

from typing import Any

from ...base.arrays import Array, Indices
from ...base.compiler import inlined
from .lanes import SINGLE, get, put, spread


@inlined
def four_rows(
    lanes: Any, stored: Any, matrix: Array, at: int, stride: int, columns: int, x: Array, first: int
) -> Any:
    """Four rows, `stride` apart from entry `at` on, each times x[first : first + columns]."""
    s0 = s1 = s2 = s3 = spread(lanes, 0.0)
    for j in range(columns):
        value = get(lanes, x, first + j)
        s0 += get(stored, matrix, at + j) * value
        s1 += get(stored, matrix, at + stride + j) * value
        s2 += get(stored, matrix, at + 2 * stride + j) * value
        s3 += get(stored, matrix, at + 3 * stride + j) * value
    return s0, s1, s2, s3


@inlined
def multiply(
    lanes: Any, matrix: Array, rows: int, columns: int, x: Array, first: int, out: Array
) -> None:
    """out[:rows] = matrix[:rows, :columns] @ x[first:], for a matrix with rows in fours."""
    stride = matrix.shape[1]
    for i in range(0, rows, 4):
        s0, s1, s2, s3 = four_rows(lanes, SINGLE, matrix, i * stride, stride, columns, x, first)
        put(lanes, out, i, s0)
        put(lanes, out, i + 1, s1)
        put(lanes, out, i + 2, s2)
        put(lanes, out, i + 3, s3)


@inlined
def squared_norm(
    lanes: Any, stored: Any, packed: Array, at: int, rows: int, columns: int, x: Array
) -> Any:
    """‖R x‖² for an upper triangular R that `packing` has packed."""
    total = spread(lanes, 0.0)
    for i in range(0, rows, 4):
        s0, s1, s2, s3 = four_rows(lanes, stored, packed, at, columns - i, columns - i, x, i)
        total += (s0 * s0 + s1 * s1) + (s2 * s2 + s3 * s3)
        at += 4 * (columns - i)
    return total


@inlined
def factorise_block(
    lanes: Any, stored: Any, parts: Array, weights: Array, rank: int, lu: Array, onto: bool
) -> Any:
    """Factorise Σ weights[q]·parts[q] without pivoting, and return the sum of squares of L.

    Four columns at a time stay in the cache while each row of them is assembled and eliminated in
    registers. The diagonal of `lu` receives the reciprocal pivots. If `onto`, what `lu` holds
    joins the sum.
    """
    size = parts.shape[1]
    growth = spread(lanes, 0.0)
    for j in range(0, rank, 4):
        for i in range(rank):
            s0 = s1 = s2 = s3 = spread(lanes, 0.0)
            if onto:
                s0, s1 = get(lanes, lu, i * size + j), get(lanes, lu, i * size + j + 1)
                s2, s3 = get(lanes, lu, i * size + j + 2), get(lanes, lu, i * size + j + 3)
            for q in range(len(parts)):
                weight, at = get(lanes, weights, q), (q * size + i) * size + j
                s0 += get(stored, parts, at) * weight
                s1 += get(stored, parts, at + 1) * weight
                s2 += get(stored, parts, at + 2) * weight
                s3 += get(stored, parts, at + 3) * weight
            for k in range(min(i, j)):
                factor, at = get(lanes, lu, i * size + k), k * size + j
                s0 -= factor * get(lanes, lu, at)
                s1 -= factor * get(lanes, lu, at + 1)
                s2 -= factor * get(lanes, lu, at + 2)
                s3 -= factor * get(lanes, lu, at + 3)
            at = j * size + j
            if j < i:
                s0 *= get(lanes, lu, at)
                s1 -= s0 * get(lanes, lu, at + 1)
                s2 -= s0 * get(lanes, lu, at + 2)
                s3 -= s0 * get(lanes, lu, at + 3)
                growth += s0 * s0
            if j + 1 < i:
                s1 *= get(lanes, lu, at + size + 1)
                s2 -= s1 * get(lanes, lu, at + size + 2)
                s3 -= s1 * get(lanes, lu, at + size + 3)
                growth += s1 * s1
            if j + 2 < i:
                s2 *= get(lanes, lu, at + 2 * size + 2)
                s3 -= s2 * get(lanes, lu, at + 2 * size + 3)
                growth += s2 * s2
            if j + 3 < i:
                s3 *= get(lanes, lu, at + 3 * size + 3)
                growth += s3 * s3
            put(lanes, lu, i * size + j, s0)
            put(lanes, lu, i * size + j + 1, s1)
            put(lanes, lu, i * size + j + 2, s2)
            put(lanes, lu, i * size + j + 3, s3)
            if j <= i < j + 4:
                put(lanes, lu, i * size + i, 1.0 / get(lanes, lu, i * size + i))
    return growth


@inlined
def factorise_single(
    parts: Array, weights: Array, rank: int, lu: Array, order: Indices, onto: bool
) -> None:
    """The same for one parameter, along rows and with partial pivoting into `order`."""
    size = parts.shape[1]
    for at in range(0 if onto else rank * size):
        put(SINGLE, lu, at, 0.0)
    for q in range(len(parts)):
        weight, first = weights[q], q * size * size
        for at in range(rank * size):
            put(SINGLE, lu, at, get(SINGLE, lu, at) + weight * get(SINGLE, parts, first + at))
    for i in range(rank):
        order[i] = i
    for k in range(rank):
        best = k
        for i in range(k + 1, rank):
            if abs(get(SINGLE, lu, i * size + k)) > abs(get(SINGLE, lu, best * size + k)):
                best = i
        if best != k:
            order[k], order[best] = order[best], order[k]
            for j in range(rank):
                lu[k * size + j], lu[best * size + j] = lu[best * size + j], lu[k * size + j]
        lu[k * size + k] = pivot = 1.0 / lu[k * size + k]
        for i in range(k + 1, rank):
            row, top = i * size + k, k * size + k
            lu[row] = factor = lu[row] * pivot
            for j in range(1, rank - k):
                above = get(SINGLE, lu, top + j)
                put(SINGLE, lu, row + j, get(SINGLE, lu, row + j) - factor * above)


@inlined
def substitute(
    lanes: Any, lu: Array, size: int, rank: int, order: Indices, rhs: Array, x: Array, first: int
) -> None:
    """Solve L U x[first:] = rhs[order]."""
    for i in range(rank):
        total = get(lanes, rhs, order[i])
        for j in range(i):
            total -= get(lanes, lu, i * size + j) * get(lanes, x, first + j)
        put(lanes, x, first + i, total)
    for i in range(rank - 1, -1, -1):
        total = get(lanes, x, first + i)
        for j in range(rank - 1, i, -1):
            total -= get(lanes, lu, i * size + j) * get(lanes, x, first + j)
        put(lanes, x, first + i, total * get(lanes, lu, i * size + i))
