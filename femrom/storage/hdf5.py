"""Writing HDF5 files, safe from a full disk and from Ctrl-C."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py

from ..base.interrupts import deliver_interrupt, holding_interrupts


class Writing:
    """An open HDF5 file, `root`. Long work calls `stop_if_needed` between its parts."""

    def __init__(self, disk: "_Disk", options: dict[str, Any]) -> None:
        self.root, self._disk = h5py.File(disk, "w", **options), disk

    def __enter__(self) -> "Writing":
        return self

    def __exit__(self, *details: Any) -> None:
        self.root.close()
        del self.root  # Its finaliser must run while Ctrl-C is still held back.

    def stop_if_needed(self) -> None:
        """Raise `KeyboardInterrupt` after Ctrl-C, and the `OSError` of a write that failed."""
        deliver_interrupt()
        self._disk.raise_failure()


@contextmanager
def writing_hdf5(path: Path, **options: Any) -> Iterator[Writing]:
    """Create an HDF5 file, with the `options` of `h5py.File`."""
    with holding_interrupts(), _Disk(path, "w+") as disk:
        try:
            with Writing(disk, options) as writing:
                yield writing
        except Exception:
            disk.raise_failure()  # the cause of whatever HDF5 made of the missing bytes
            raise
        disk.raise_failure()


class _Disk(io.FileIO):
    """A file that keeps its failures from HDF5, which cannot close after one, and then crashes."""

    _failure: OSError | None = None

    def write(self, data: Any) -> int:
        rest = memoryview(data).cast("B")
        size = len(rest)
        try:
            while rest and not self._failure:
                rest = rest[super().write(rest) :]
        except OSError as error:
            self._failure = error.with_traceback(None)  # Its frame points into HDF5's memory.
        return size

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self._failure = self._failure or error
            return size or 0

    def raise_failure(self) -> None:
        if self._failure:
            raise self._failure
