"""Arrays that lie in an archive, and are read and checked when they are first used."""

import hashlib
import os
import weakref
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import DTypeLike, NDArray

from ..base.errors import FileError
from .files import file_error


class Source:
    """The bytes of a file.

    Where the system allows it the file is held open, so that it can be replaced or deleted.
    Elsewhere that would block its replacement, so it is opened again for each read.
    """

    def __init__(self, path: Path, file: BinaryIO) -> None:
        self.path = path.absolute()
        self._descriptor = None
        if hasattr(os, "preadv"):
            self._descriptor = os.dup(file.fileno())
            weakref.finalize(self, os.close, self._descriptor)

    def fill(self, buffer: memoryview, offset: int) -> bool:
        """Fill `buffer` from `offset` on, and say whether there were enough bytes."""
        if self._descriptor is None:
            with self.path.open("rb") as file:
                file.seek(offset)
                return file.readinto(buffer) == len(buffer)
        # Reading at an offset is safe in threads and forked processes, which share the position.
        while len(buffer):
            count = os.preadv(self._descriptor, [buffer[: 2**30]], offset)
            if not count:
                return False
            buffer, offset = buffer[count:], offset + count
        return True


class LazyArray:
    """An array that `np.asarray` reads, checks and keeps. It pickles as a plain array."""

    def __init__(
        self,
        source: Source,
        name: str,
        offset: int,
        shape: tuple[int, ...],
        dtype: DTypeLike,
        sha256: str,
    ) -> None:
        self.shape, self.dtype = shape, np.dtype(dtype)
        self._name, self._offset, self._sha256 = name, offset, sha256
        self._content: Source | NDArray[Any] = source

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> NDArray[Any]:
        content = self._content
        if isinstance(content, Source):
            self._content = content = self._read(content)
        return np.array(content, dtype=dtype, copy=copy)

    def __reduce_ex__(self, protocol: Any) -> Any:
        return np.asarray(self).__reduce_ex__(protocol)

    def __repr__(self) -> str:
        return f"LazyArray({self._name!r}, shape={self.shape}, dtype={self.dtype})"

    def _read(self, source: Source) -> NDArray[Any]:
        start = f"cannot read {str(source.path)!r}: its array {self._name!r}"
        try:
            array = np.empty(self.shape, self.dtype.newbyteorder("<"))
            raw = array.reshape(-1).view(np.uint8)
            whole = source.fill(raw.data, self._offset)
        except MemoryError:
            raise FileError(
                f"{start} of shape {self.shape} does not fit in memory. Use a larger machine."
            ) from None
        except OSError as error:
            raise file_error("read", source.path, error) from error
        if not whole or hashlib.sha256(raw.data).hexdigest() != self._sha256:
            raise FileError(
                f"{start} fails its checksum, so the file is corrupted or was changed after "
                "it was opened. Load it again, or restore it from a copy."
            )
        return raw.reshape(self.shape) != 0 if self.dtype == bool else np.asarray(array, self.dtype)
