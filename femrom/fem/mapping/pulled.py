"""A term on a mapped shape, as ordinary terms where it splits and non-affine ones elsewhere."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy as sp

from ...base.arrays import Array
from ...expressions.field import substituted
from ...expressions.symbols import POSITION
from ...model.statement.translator import Translator
from ..coefficients.channels import (
    Channel,
    Entries,
    Piece,
    channels_of,
    nonaffine_vectors,
    tensors_of,
)
from ..coefficients.separation import has_parameter
from ..coefficients.splitting import split
from ..space.integral import Integral

_DEFINITE = 1e-9  # the least eigenvalue of a tensor that is scaled to a unit diagonal


@dataclass(frozen=True, eq=False)
class Pulled:
    """Assembles one term, piece by piece of the mapping.

    With `keeps_tensors`, a sheared diffusion stays whole. Its entries change sign, so only its
    least eigenvalue shows the bound that it is dissipative.
    """

    translator: Translator
    role: str
    ndim: int
    times: Array | None
    keeps_tensors: bool
    is_piecewise: bool

    def terms(self, coefficient: Any, entries: Entries, whole: Piece) -> Iterator[Any]:
        names = ["normal", "slope"] if self.is_piecewise else ["normal"]
        for some, constants in whole.site.pieces(names, coefficient, *entries.values()):
            piece = Piece(whole.points, whole.some[some], whole.site.within(some))
            own = substituted(coefficient, constants)
            there = {key: substituted(entry, constants) for key, entry in entries.items()}
            if constants:  # What is left may be constant on smaller pieces.
                yield from self.terms(own, there, piece)
            elif channels := channels_of(there):
                yield from self._on_piece(own, channels, piece)

    def _on_piece(self, coefficient: Any, channels: list[Channel], piece: Piece) -> Iterator[Any]:
        if self.ndim == 2 and self.keeps_tensors and self._is_sheared(channels, piece):
            yield from self._tensors(coefficient, channels, piece)
            return
        channels = _times(coefficient, channels)
        splits = [self._split(channel.expression, piece) for channel in channels]
        if self.ndim == 2 and any(found.rest != 0 for found in splits):
            yield piece.matrix(self.role, channels)
            return
        space = piece.points.space
        for channel, found in zip(channels, splits, strict=True):
            integral = Integral(channel.form(), self.ndim, piece.points.region)
            for factor, fields in found.parts:
                yield factor, [integral.assemble(piece.spread(f), space) for f in fields]
            if found.rest != 0:
                yield from nonaffine_vectors(
                    self.role, found.rest, piece.site, piece.loads(channel)
                )

    def _tensors(self, coefficient: Any, channels: list[Channel], piece: Piece) -> Iterator[Any]:
        """Fixed densities join the quadrature, so that an affine piece has but one tensor."""
        found = self._split(coefficient, piece)
        parts = [(factor, list(fields)) for factor, fields in found.parts]
        is_affine = not any(channel.expression.has(*POSITION) for channel in channels)
        is_plain = all(len(fields) == 1 and np.min(fields[0]) >= 0 for _, fields in parts)
        if found.rest == 0 and is_plain and (is_affine or len(parts) == 1):
            for factor, (density,) in parts:
                yield piece.matrix(self.role, _times(factor, channels), density)
        else:
            yield piece.matrix(self.role, _times(coefficient, channels))

    def _split(self, e: Any, piece: Piece) -> Any:
        return split(self.translator, e, self.role, piece.site, self.times)

    def _is_sheared(self, channels: list[Channel], piece: Piece) -> bool:
        """Whether it is a definite tensor with a parameter in it, and entries off its diagonal."""
        tensors = tensors_of(channels, piece.points.space)[1]
        is_symmetric = np.array_equal(tensors, tensors.transpose(0, 2, 1))
        varies = any(has_parameter(channel.expression) for channel in channels)
        if not (is_symmetric and varies and len(channels) > 1 and np.triu(tensors, 1).any()):
            return False
        box, first = self.translator.parameters, piece.site.within(np.zeros(1, dtype=np.int64))
        values = first.formulas(*(c.expression for c in channels))(box.values(box.centre()[0]))
        tensor = np.tensordot(values[:, 0], tensors, 1)
        if not (tensor.diagonal() > 0).all():
            return False
        roots = np.sqrt(tensor.diagonal())
        return bool(np.linalg.eigvalsh(tensor / np.outer(roots, roots))[0] > _DEFINITE)


def _times(factor: sp.Expr, channels: list[Channel]) -> list[Channel]:
    return [channel._replace(expression=factor * channel.expression) for channel in channels]
