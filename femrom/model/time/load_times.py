"""Terms of the source that hold the solution, such as h(t)·(air − u).

They become terms of the operator, or nonlinear terms, which a step evaluates at t + θ·dt. But their
factors in time must be taken as the loads are, at t + source_theta·dt or as means. Otherwise the
result would depend on the brackets, and `air` would not be the equilibrium.
"""

from collections.abc import Callable
from dataclasses import replace

from ...expressions.algebra import replaced
from ...expressions.tree import TIME, Expression, table
from .grid import TimeGrid
from .scheme import Scheme

Change = Callable[[Expression], Expression]


def as_load(time: TimeGrid, scheme: Scheme) -> Change:
    """What gives an expression, at each operator time, the value that it has at the source time."""
    lag = time.theta, time.load_fraction

    def change(e: Expression) -> Expression:
        inputs = (leaf for leaf in e.leaves() if leaf.kind == "input")
        changes = {leaf: Expression("as_load", (leaf,), lag) for leaf in inputs}
        if time.theta != time.load_fraction:
            changes[TIME] = table(TIME, scheme.operator_times, scheme.source_times)
        return replaced(e, changes) if changes else e

    return change


def on_grid(time: TimeGrid) -> Change:
    """What takes such an expression, if it holds inputs but not t, to another time grid."""

    def change(e: Expression) -> Expression:
        lag = time.theta, time.load_fraction
        stale = {node: replace(node, value=lag) for node in e.nodes() if node.kind == "as_load"}
        return replaced(e, stale) if stale else e

    return change
