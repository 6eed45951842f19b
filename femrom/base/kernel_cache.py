"""The cache of machine code. Whatever is wrong with it, the cost is only a compilation.

Numba names the folders, and turns machine code into bytes and back. Entries are written to the
first folder that allows it, and looked for in all, since a container's may be read-only.

Numba's index is not used, since a lost write can leave that pointing at another function's code.
Here each entry is one file that checks itself: the SHA-256 of its ingredients and its content,
then the content.
"""

import hashlib
import os
import pickle
import secrets
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core import caching, serialize, sigutils

from .ingredients import digest

_SEAL_BYTES = hashlib.sha256().digest_size
_TOOLS = (sys.implementation.cache_tag, numba.__version__, llvmlite.__version__, np.__version__)


def _reader(locator: type) -> type:
    """Numba's packer for one of its kinds of folder, without the test that it can write there."""
    unchecked = type(locator.__name__, (locator,), {"ensure_cache_path": lambda self: None})
    return type("Reader", (caching.CompileResultCacheImpl,), {"_locator_classes": [unchecked]})


_READERS = [_reader(locator) for locator in caching.CompileResultCacheImpl._locator_classes]


class KernelCache(caching.NullCache):
    """Stands in for the cache of one of Numba's dispatchers."""

    def __init__(self, dispatcher: Any) -> None:
        self._dispatcher = dispatcher

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        target_context.refresh()
        for reader in _READERS:
            # A kind of folder may not apply, an entry be missing, and unpickling raise anything.
            with suppress(Exception):
                packer = reader(self._dispatcher.py_func)
                entry = self._path(packer, sig, target_context.codegen()).read_bytes()
                seal, content = entry[:_SEAL_BYTES], entry[_SEAL_BYTES:]
                if seal == self._seal(sig, content):
                    return packer.rebuild(target_context, pickle.loads(content))
        return None

    def save_overload(self, sig: Any, cres: Any) -> None:
        with suppress(Exception):  # With no folder to write in, Numba raises a RuntimeError.
            packer = caching.CompileResultCacheImpl(self._dispatcher.py_func)
            if packer.check_cachable(cres):
                content = serialize.dumps(packer.reduce(cres))
                _write(self._path(packer, sig, cres.codegen), self._seal(sig, content) + content)

    def _path(self, packer: Any, signature: Any, codegen: Any) -> Path:
        """One file for each use of a function, so that a new version replaces the old one."""
        function = self._dispatcher.py_func
        closure = [cell.cell_contents for cell in function.__closure__ or ()]
        variant = [getattr(value, "__name__", value) for value in closure]
        use = repr((_arguments(signature), variant, codegen.magic_tuple(), _TOOLS))
        tag = hashlib.sha256(use.encode()).hexdigest()[:24]
        name = f"{function.__module__.rpartition('.')[2]}.{function.__name__}-{tag}.kernel"
        return Path(packer.locator.get_cache_path(), name)

    def _seal(self, signature: Any, content: bytes) -> bytes:
        return hashlib.sha256(digest(self._dispatcher, _arguments(signature)) + content).digest()


def _arguments(signature: Any) -> tuple[Any, ...]:
    return tuple(sigutils.normalize_signature(signature)[0])


def _write(path: Path, content: bytes) -> None:
    temporary = path.with_name(f"{secrets.token_hex(6)}.part")
    try:
        temporary.write_bytes(content)
        os.replace(temporary, path)
    finally:
        temporary.unlink(missing_ok=True)
