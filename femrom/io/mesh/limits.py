"""Limits of size. A reader checks each count that a file declares before it acts on it."""

import h5py

from ...base.errors import FileError
from ...base.memory import available

LARGEST_MESH = 50_000_000  # nodes or cells: far more than a direct solver can factorise
BYTES_PER_CELL = 400  # reading takes at least this: 440 for triangles, 530 for tetrahedra
BEST_COMPRESSION = 1000  # numbers in each byte of a file: what gzip achieves on constant bytes


class SizeError(FileError):
    """A declared size is beyond a limit, so no other reader should try the file."""


def check_size(count: float, what: str) -> None:
    """Refuse more nodes or cells than the limit, or than the memory can hold."""
    if count > LARGEST_MESH:
        limit = f"the limit is {LARGEST_MESH:,}"
    elif count * BYTES_PER_CELL > (memory := available()):
        limit = f"{memory / 1e9:.1f} GB of memory set a limit of {memory // BYTES_PER_CELL:,.0f}"
    else:
        return
    raise SizeError(
        f"it declares {count:,.0f} {what}, but {limit}. "
        "Use a coarser mesh. If that count is wrong, export the mesh again."
    )


def check_stored(count: float, what: str, file_size: int) -> None:
    """Refuse an array of more numbers than its file can hold, even if it is compressed."""
    if count > BEST_COMPRESSION * file_size:
        raise SizeError(
            f"it declares {count:,.0f} numbers in {what}, which is beyond the limit for a file of "
            f"{file_size:,} bytes. The file is damaged or cut short. Export the mesh again."
        )


def check_dataset(dataset: h5py.Dataset) -> None:
    """HDF5 reads the parts of an array that were never written as zeros, however many they are."""
    if dataset.is_virtual or dataset.external:  # its numbers are in other files
        check_size(max(dataset.shape), f"rows in {dataset.name!r}")
    else:
        check_stored(dataset.size or 0, repr(dataset.name), dataset.file.id.get_filesize())
