"""Whether a mapping tears the mesh where it switches from one piece to the next."""

import itertools
from dataclasses import replace
from typing import Any

import numpy as np

from ...base.arrays import Array
from ...base.errors import ProblemError
from ...expressions.formulas import Formulas
from ...expressions.parameters import Box
from ...expressions.switches import JUMPS
from ...expressions.tree import apply
from ..space.space import Space, place

_HALVINGS = 45  # of an edge, which leaves round-off
_GAP = 1e-6  # of the mapped edge's length


def check_whole(mapping: Formulas, space: Space, box: Box) -> None:
    """`mapping` is at the nodes. Follow each edge on which a switch changes, to where it does."""
    nodes = (node for e in (*mapping.steps, *mapping.results) for node in e.nodes())
    switches = [
        apply("floor", apply("divide", *node.arguments)) if node.kind == "mod" else node
        for node in nodes
        if node.kind in JUMPS
    ]
    if not switches:
        return
    corners = space.dofs.element_dofs[: space.mesh.refdom.nnodes]
    edges = np.hstack(list(map(np.array, itertools.combinations(corners, 2))))
    sides = replace(mapping, results=tuple(switches))
    for point in np.vstack([box.centre(), box.corners(16), box.draw(4, 0)]):
        values = box.values(point)
        states = sides(values)
        crossing = edges[:, (states[:, edges[0]] != states[:, edges[1]]).any(axis=0)]
        for near, far in (crossing, crossing[::-1]):  # An edge may cross two switches.
            ends = mapping.places[:, near], mapping.places[:, far]
            before, after, share = _switch(sides, values, *ends)
            gaps, lengths = _apart(mapping, values, before, after), _apart(mapping, values, *ends)
            if (is_torn := gaps > _GAP * lengths).any():
                i = is_torn.argmax()
                where = space.nodes[:, [near[i], far[i]]] @ [1 - share[i], share[i]]
                raise ProblemError(
                    f"the mapping tears the mesh at {place(where.round(12))} of the reference "
                    f"mesh, with {box.describe(point)}: its pieces are {gaps[i]:.3g} apart there. "
                    "Make them agree where they meet, as x and 1 + length * (x - 1) do at x = 1."
                )


def _switch(sides: Formulas, values: Any, start: Array, end: Array) -> tuple[Array, Array, Array]:
    """The places just before and after a switch on each edge, and how far along it that is."""
    state, share = replace(sides, places=start)(values), np.zeros(start.shape[1])
    for halving in range(1, _HALVINGS + 1):
        middle = (start + end) / 2
        is_before = (replace(sides, places=middle)(values) == state).all(axis=0)
        start, end = np.where(is_before, middle, start), np.where(is_before, end, middle)
        share += is_before / 2**halving
    return start, end, share


def _apart(mapping: Formulas, values: Any, first: Array, second: Array) -> Array:
    here, there = (replace(mapping, places=places)(values) for places in (first, second))
    return np.linalg.norm(here - there, axis=0)
