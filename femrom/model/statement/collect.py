"""Gathering terms into an affine sum."""

from collections.abc import Iterable

import sympy as sp

from ...expressions.translate import tree
from ...linalg.cells import combined
from ..affine import Affine, Part
from ..nonaffine import NonAffine


def collect(pairs: Iterable[tuple[sp.Expr, Part] | NonAffine]) -> Affine:
    """Sum (coefficient, part) pairs, joining those whose coefficients differ by a number only.

    Matrices keep the bounds of their cells.
    """
    joined: dict[tuple[sp.Expr, int], Part] = {}
    nonaffine = []
    for pair in pairs:
        if isinstance(pair, NonAffine):
            nonaffine.append(pair)
            continue
        coefficient, part = pair
        factor, rest = coefficient.as_independent(*coefficient.free_symbols, as_Add=False)
        if coefficient.is_number:
            factor, rest = coefficient, sp.S.One
        if (earlier := joined.get(key := (rest, len(part)))) is not None:
            part = [combined((1, float(factor)), both) for both in zip(earlier, part, strict=True)]
        elif float(factor) != 1:
            part = [combined([float(factor)], [piece]) for piece in part]
        joined[key] = part
    kept = {key: part for key, part in joined.items() if any(abs(p).sum() for p in part)}
    return Affine(tuple(tree(rest) for rest, _ in kept), tuple(kept.values()), tuple(nonaffine))
