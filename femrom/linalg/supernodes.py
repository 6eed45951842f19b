"""The symbolic analysis: where a Cholesky factor has entries, gathered into dense blocks."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..base.arrays import Array, Indices, Sparse
from ..base.compiler import compiled
from .ordering import inverse
from .protocols import Cost

# Each supernode costs a few calls from Python, so a child joins its parent if that stores at most
# this many further zeros, or leaves zeros at most this share of their entries.
_FREE_ZEROS = 256
_ZERO_SHARE = 0.05


@dataclass(frozen=True, eq=False)
class Supernodes:
    """Runs of columns of the factor that share their rows below the diagonal block.

    order, place: (n,), the unknown in each column, and the column of each unknown.
    starts: (S+1,). Supernode s has the columns from starts[s] to before starts[s+1].
    rows, row_starts: its rows below those, ascending, are rows[row_starts[s] : row_starts[s+1]].
    child_counts: (S,). Supernodes are in postorder, so a stack holds the children of the next.
    """

    order: Indices
    place: Indices
    starts: Indices
    rows: Indices
    row_starts: Indices
    child_counts: Indices

    @cached_property
    def offsets(self) -> Indices:
        """Where the entries of each supernode start in the factor, (S+1,)."""
        widths, heights = np.diff(self.starts), np.diff(self.row_starts)
        return np.append(0, np.cumsum(widths * (widths + heights)))

    @cached_property
    def operations(self) -> Array:
        """The floating-point operations that eliminate each supernode, (S,)."""
        width, height = np.diff(self.starts).astype(float), np.diff(self.row_starts)
        return width**3 / 3 + width**2 * height + width * height**2

    @cached_property
    def cost(self) -> Cost:
        width, height = np.diff(self.starts).astype(float), np.diff(self.row_starts)
        return Cost(
            bytes=8.0 * float(self.offsets[-1] + len(self.rows)),
            factorise=float(self.operations.sum()),
            solve=float((2 * width**2 + 4 * width * height).sum()),
        )

    @cached_property
    def workspace(self) -> float:
        """The most bytes that a front and the updates waiting for their parents take at once."""
        waiting, peak = [0], 0  # the running sums of the stack
        shapes = zip(np.diff(self.starts), np.diff(self.row_starts), self.child_counts, strict=True)
        for width, height, children in shapes:
            peak = max(peak, waiting[-1] + height**2 + width * (width + height))
            del waiting[len(waiting) - children :]
            waiting.append(waiting[-1] + height**2)
        return 8.0 * float(peak)


def analyse(pattern: Sparse, order: Indices) -> Supernodes:
    """The supernodes of a symmetric pattern, in an order that fills in as `order` does."""
    size = len(order)
    ordered = pattern[order][:, order]
    indptr, indices = ordered.indptr.astype(np.int64), ordered.indices.astype(np.int64)
    parents, heights = np.full(size, -1), np.zeros(size, dtype=np.int64)
    _elimination_tree(indptr, indices, parents, heights, np.full(size, -1))
    tops = np.arange(size)
    _amalgamate(parents, heights, tops, np.ones(size, dtype=np.int64), heights + 1)

    children: dict[int, list[int]] = {top: [] for top in [-1, *np.unique(tops).tolist()]}
    for top in list(children)[1:]:
        children[int(tops[parents[top]]) if parents[top] >= 0 else -1].append(top)
    sequence = _postorder(children)
    supernode = np.empty(size, dtype=np.int64)
    supernode[sequence] = np.arange(len(sequence))
    order = order[np.argsort(supernode[tops], kind="stable")]
    starts = np.append(0, np.cumsum(np.bincount(supernode[tops])))
    child_counts = np.array([len(children[top]) for top in sequence])
    rows = _rows(pattern[order][:, order], starts, child_counts)
    return Supernodes(
        order=order,
        place=inverse(order),
        starts=starts,
        rows=np.concatenate(rows, dtype=np.int64),
        row_starts=np.cumsum([0, *map(len, rows)]),
        child_counts=child_counts,
    )


def _postorder(children: dict[int, list[int]]) -> list[int]:
    """All that lie under the root, -1, each straight after its descendants."""
    backwards, stack = [], list(children[-1])
    while stack:
        backwards.append(stack.pop())
        stack += children[backwards[-1]]
    return backwards[::-1]


def _rows(ordered: Sparse, starts: Indices, child_counts: Indices) -> list[Indices]:
    """A supernode has the rows of its own columns of the matrix, and those of its children."""
    rows: list[Indices] = []
    waiting: list[Indices] = []
    for start, stop, children in zip(starts[:-1], starts[1:], child_counts, strict=True):
        own = ordered.indices[ordered.indptr[start] : ordered.indptr[stop]]
        found = np.concatenate([own, *(waiting.pop() for _ in range(children))])
        found = np.sort(found[found >= stop])
        rows.append(np.concatenate([found[:1], found[1:][found[1:] > found[:-1]]]))
        waiting.append(rows[-1])
    return rows


@compiled
def _elimination_tree(
    indptr: Indices, indices: Indices, parents: Indices, heights: Indices, seen: Indices
) -> None:
    """Find each column's parent, its first row below the diagonal, and count those rows.

    Row i of the factor holds the columns on the paths up the tree from its entries in the matrix.
    """
    for i in range(len(parents)):
        seen[i] = i
        for at in range(indptr[i], indptr[i + 1]):
            column = indices[at]
            while column < i and seen[column] != i:
                seen[column] = i
                heights[column] += 1
                if parents[column] < 0:
                    parents[column] = i
                column = parents[column]


@compiled
def _amalgamate(
    parents: Indices, heights: Indices, tops: Indices, widths: Indices, nonzeros: Indices
) -> None:
    """Join columns to their parents, and find in `tops` the last column of each one's supernode.

    `widths` and `nonzeros` start as those of single columns, and gather at the tops.
    """
    for child in range(len(parents)):
        parent = parents[child]
        if parent < 0:
            continue
        width = widths[child] + widths[parent]
        stored = width * (width + 1) // 2 + width * heights[parent]
        added = widths[child] * (widths[parent] + heights[parent] - heights[child])
        zeros = stored - nonzeros[child] - nonzeros[parent]
        if added <= _FREE_ZEROS or zeros <= _ZERO_SHARE * stored:
            tops[child] = parent
            widths[parent] = width
            nonzeros[parent] += nonzeros[child]
    for column in range(len(parents) - 1, -1, -1):
        tops[column] = tops[tops[column]]
