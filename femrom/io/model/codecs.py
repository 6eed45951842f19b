"""The pieces of a schema. Each turns one kind of value into plain data, and checks it back."""

import reprlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from ...base.errors import OptionError
from ...expressions.parameters import Box
from ...model.time.grid import Steady, TimeGrid
from ...storage.manifest import Refusal
from ...storage.stored import LazyArray
from .expressions import ExpressionReader, ExpressionWriter, inconsistent


class Codec(Protocol):
    def write(self, value: Any, expressions: ExpressionWriter) -> Any: ...

    def read(self, node: Any, place: str, expressions: ExpressionReader) -> Any: ...


def _wrong(place: str, expected: str, node: Any) -> Refusal:
    found = reprlib.repr(node)
    if isinstance(node, LazyArray):
        found = f"an array of {node.dtype} with shape {node.shape}"
    return inconsistent(f"{place} must be {expected}, not {found:.80}")


@dataclass(frozen=True)
class Scalar:
    """A bool, int, float or str; one of `choices`, if there are any."""

    kind: type
    choices: tuple[str, ...] = ()

    def write(self, value: Any, expressions: ExpressionWriter) -> Any:
        return self.kind(value)

    def read(self, node: Any, place: str, expressions: ExpressionReader) -> Any:
        if type(node) is not self.kind or (type(node) is int and not 0 <= node < 2**53):
            raise _wrong(place, "a count" if self.kind is int else f"a {self.kind.__name__}", node)
        if self.choices and node not in self.choices:
            raise _wrong(place, f"one of {', '.join(self.choices)}", node)
        return node


@dataclass(frozen=True)
class Dataset:
    """An array with this many axes. A `lazy` one stays in the file until it is used."""

    dtype: str
    axes: int
    lazy: bool = False

    def write(self, value: Any, expressions: ExpressionWriter) -> Any:
        return np.asarray(value).astype(self.dtype, casting="safe", copy=False)

    def read(self, node: Any, place: str, expressions: ExpressionReader) -> Any:
        is_array = isinstance(node, LazyArray | np.ndarray)
        if not is_array or node.dtype != self.dtype or len(node.shape) != self.axes:
            raise _wrong(place, f"an array of {self.dtype} with {self.axes} axes", node)
        return node if self.lazy else np.asarray(node, order="C")


@dataclass(frozen=True)
class Formula:
    def write(self, value: Any, expressions: ExpressionWriter) -> Any:
        return expressions.write(value)

    def read(self, node: Any, place: str, expressions: ExpressionReader) -> Any:
        return expressions.read(node)


@dataclass(frozen=True)
class Values:
    """Floats by name, as a list of pairs: a user's name need not be an identifier."""

    def write(self, value: Any, expressions: ExpressionWriter) -> Any:
        return [[name, float(number)] for name, number in value.items()]

    def read(self, node: Any, place: str, expressions: ExpressionReader) -> Any:
        if not isinstance(node, list) or not all(
            isinstance(pair, list) and list(map(type, pair)) == [str, float] for pair in node
        ):
            raise _wrong(place, "a list of names with floats", node)
        return dict(node)


@dataclass(frozen=True)
class Maybe:
    item: Codec

    def write(self, value: Any, expressions: ExpressionWriter) -> Any:
        return None if value is None else self.item.write(value, expressions)

    def read(self, node: Any, place: str, expressions: ExpressionReader) -> Any:
        return None if node is None else self.item.read(node, place, expressions)


@dataclass(frozen=True)
class Many:
    item: Codec
    container: Callable[[Any], Any] = tuple

    def write(self, value: Any, expressions: ExpressionWriter) -> Any:
        return [self.item.write(item, expressions) for item in value]

    def read(self, node: Any, place: str, expressions: ExpressionReader) -> Any:
        if not isinstance(node, list):
            raise _wrong(place, "a list", node)
        return self.container(
            self.item.read(item, f"{place}/{i}", expressions) for i, item in enumerate(node)
        )


@dataclass(frozen=True)
class Ranges:
    """A `Box`. The times of its inputs are those of the model's grid, and are added on loading."""

    item: Codec

    def write(self, value: Box, expressions: ExpressionWriter) -> Any:
        lists = {"parameters": value, "inputs": value.inputs}
        return {key: self.item.write(ranges, expressions) for key, ranges in lists.items()}

    def read(self, node: Any, place: str, expressions: ExpressionReader) -> Any:
        return Record(Box, parameters=self.item, inputs=self.item).read(node, place, expressions)


@dataclass(frozen=True)
class Grid:
    """A `TimeGrid`, or null for a steady problem."""

    def write(self, value: TimeGrid, expressions: ExpressionWriter) -> Any:
        return self._record(value.source_theta).write(value, expressions) if value.steps else None

    def read(self, node: Any, place: str, expressions: ExpressionReader) -> Any:
        if node is None:
            return Steady()
        source_theta = node.get("source_theta") if isinstance(node, dict) else None
        return self._record(source_theta).read(node, place, expressions)

    def _record(self, source_theta: Any) -> "Record":
        return Record(
            TimeGrid,
            end=Scalar(float),
            steps=Scalar(int),
            theta=Scalar(float),
            source_theta=Scalar(str if isinstance(source_theta, str) else float),
            uneven=Maybe(Dataset("float64", 1)),
        )


class Record:
    """A dataclass or named tuple. Its fields are stored without any leading underscore."""

    def __init__(self, kind: type, /, **fields: Codec) -> None:
        self.kind, self.fields = kind, fields

    def write(self, value: Any, expressions: ExpressionWriter) -> Any:
        return {
            name.lstrip("_"): codec.write(getattr(value, name), expressions)
            for name, codec in self.fields.items()
        }

    def read(self, node: Any, place: str, expressions: ExpressionReader) -> Any:
        names = {name.lstrip("_"): name for name in self.fields}
        if not isinstance(node, dict):
            raise _wrong(place, "a record", node)
        if odd := sorted(node.keys() ^ names.keys()):
            raise inconsistent(
                f"{place}/{odd[0]:.40} is {'unknown' if odd[0] in node else 'missing'}"
            )
        values = {
            name: self.fields[name].read(node[key], f"{place}/{key}", expressions)
            for key, name in names.items()
        }
        try:
            return self.kind(**values)
        except OptionError as error:
            raise inconsistent(f"in {place}, {str(error).rstrip('.')}") from None
