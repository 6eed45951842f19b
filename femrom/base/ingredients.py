"""A digest of all that Numba compiles into a function, to tell when its machine code is stale.

Numba itself watches only the function's own file. But it also builds in the functions that
this one calls, the values of the globals that they read, and the order of named tuples' fields.
So the digest follows each name that the code uses, as far as the function's package reaches.
"""

import hashlib
import inspect
import sys
from collections.abc import Iterator
from enum import Enum
from numbers import Number
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any, cast

import numpy as np
from numba import types
from numba.extending import is_jitted


def digest(dispatcher: Any, arguments: tuple[Any, ...]) -> bytes:
    """The digest of a compiled function, for a tuple of Numba's types of its arguments."""
    walk = _Walk(packages={_package(dispatcher.py_func.__module__), _package(__name__)})
    walk.add((dispatcher, arguments))
    return walk.hash.digest()


class _Walk:
    def __init__(self, packages: set[str]) -> None:
        self.hash = hashlib.sha256()
        self._packages = packages
        self._seen: dict[int, Any] = {}  # Holding each object keeps its id from being reused.

    def add(self, value: Any) -> None:
        if isinstance(value, bytes):
            self.hash.update(b"%d:%b" % (len(value), value))
        elif value is None or isinstance(value, str | Number | Enum | np.generic | np.dtype):
            self.add(repr(value).encode())
        else:
            self.hash.update(b"(")
            for part in self._parts(value):
                self.add(part)
            self.hash.update(b")")

    def _parts(self, value: Any) -> Iterator[Any]:
        """What `value` is made of, as far as machine code can depend on it."""
        if isinstance(value, tuple | list):
            yield from (getattr(value, "_fields", None), *value)
        elif isinstance(value, set | frozenset):
            yield from sorted(value, key=repr)
        elif isinstance(value, dict):
            yield from value.items()
        elif isinstance(value, np.ndarray):
            yield from (value.dtype, value.shape, value.tobytes())
        elif isinstance(value, CodeType):
            yield from (value.co_code, value.co_consts, value.co_names, value.co_exceptiontable)
            yield from (value.co_varnames, value.co_freevars)
        elif isinstance(value, types.Type):
            yield from _type_parts(value)
        else:
            yield _name(value)
            if self._is_ours(value) and id(value) not in self._seen:
                self._seen[id(value)] = value
                yield from self._definition(value)

    def _is_ours(self, value: Any) -> bool:
        return _package(_name(value)) in self._packages

    def _definition(self, value: Any) -> Iterator[Any]:
        if is_jitted(value):
            yield value.targetoptions
            yield from self._function_parts(value.py_func)
        elif isinstance(value, ModuleType):
            yield from _module_parts(value)
        elif isinstance(value, type) and hasattr(value, "_fields"):
            yield from (value._fields, getattr(value, "_field_defaults", None))
        elif isinstance(value, type) and issubclass(value, Enum):
            yield from value
        elif callable(value):
            # An extension of Numba. Its module may also overload operators, which have no name.
            if isinstance(function := inspect.unwrap(value), FunctionType):
                yield from self._function_parts(function)
            yield sys.modules.get(value.__module__)

    def _function_parts(self, function: Any) -> Iterator[Any]:
        yield from (function.__code__, function.__defaults__, function.__kwdefaults__)
        yield [cell.cell_contents for cell in function.__closure__ or ()]
        yield from self._named(sorted(_names(function.__code__)), function.__globals__, ())

    def _named(
        self, names: list[str], namespace: dict[str, Any], within: tuple[ModuleType, ...]
    ) -> Iterator[Any]:
        """The values of `names`. Of a module, only those attributes count, as in `dense.solve`."""
        for name in names:
            value = namespace.get(name)
            if not (isinstance(value, ModuleType) and self._is_ours(value)):
                yield value
            elif value not in within:
                yield from self._named(names, vars(value), (*within, value))


def _type_parts(kind: Any) -> Iterator[Any]:
    yield type(kind)
    if isinstance(kind, types.BaseTuple):
        yield from (getattr(kind, "instance_class", None), getattr(kind, "fields", None))
        yield from cast(Any, kind)  # Numba's stubs do not know that it iterates.
    elif isinstance(kind, types.Dispatcher):
        yield kind.dispatcher
    else:
        yield str(kind)


def _module_parts(module: ModuleType) -> Iterator[Any]:
    source = getattr(module, "__file__", None)
    yield Path(source).read_bytes() if source else None
    yield from (value for name, value in vars(module).items() if not name.startswith("__"))


def _names(code: CodeType) -> set[str]:
    """The globals and attributes that some code names, in its inner functions too."""
    inner = (_names(constant) for constant in code.co_consts if isinstance(constant, CodeType))
    return set(code.co_names).union(*inner)


def _name(value: Any) -> str:
    if isinstance(value, ModuleType):
        return value.__name__
    named = value if hasattr(value, "__name__") else type(value)
    return f"{getattr(named, '__module__', '')}.{named.__name__}"


def _package(name: str) -> str:
    return name.partition(".")[0]
