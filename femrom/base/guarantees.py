"""How far a bound can be trusted. docs/bound.md explains each guarantee."""

from typing import Literal, TypeAlias, get_args

Guarantee: TypeAlias = Literal["none", "estimated", "sampled", "proved"]
GUARANTEES: tuple[Guarantee, ...] = get_args(Guarantee)  # from the weakest to the strongest


def weakest(*guarantees: Guarantee) -> Guarantee:
    return min(guarantees, key=GUARANTEES.index)


def label(guarantee: Guarantee) -> str:
    """The words that follow a printed bound."""
    if guarantee == "proved":
        return " (certified)"
    return f", {'no guarantee' if guarantee == 'none' else guarantee} (not certified)"
