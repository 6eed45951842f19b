"""The HDF5 container of model files and checkpoints. It holds data only.

The root has the attributes `femrom_kind`, `femrom_version` and `femrom_sha256`, and the dataset
`manifest.json`. Each array is a contiguous dataset, named after its place in the tree.

The HDF5 1.8 format is used because it has checksums on its own structures. The library is
asked only for those: arrays are read straight from the file, at the offsets that it gives.
"""

import hashlib
import os
from collections.abc import Callable
from typing import Any, BinaryIO

import h5py
import numpy as np

from ..base.errors import FileError
from ..base.interrupts import holding_interrupts
from . import manifest
from .files import PathLike, file_error, replacing, user_path
from .hdf5 import Writing, writing_hdf5
from .manifest import STORED_AS, Refusal, check_limit, corrupted
from .stored import LazyArray, Source

__all__ = ["LazyArray", "read_archive", "write_archive"]

_MANIFEST = "manifest.json"
_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_BLOCK_BYTES = 2**23


def write_archive(path: PathLike, kind: str, version: int, tree: dict[str, Any]) -> None:
    """Write `tree` to `path`, atomically.

    `tree` is made of dicts with identifiers for keys, lists, None, bool, int, float, str and
    arrays. Tuples come back as lists, and arrays in C order as float64, int64 or bool.
    """
    try:
        with (
            replacing(path) as temporary,
            writing_hdf5(temporary, libver=("v108", "v108")) as archive,
        ):
            _write_tree(archive, kind, version, tree)
    except Refusal as refusal:
        raise FileError(f"cannot write {os.fspath(path)!r}: {refusal}") from None


def read_archive(
    path: PathLike, kind: str, newest_version: int, lazy: Callable[[str], bool] = lambda _: False
) -> tuple[int, Any]:
    """Return the version and the tree of an archive, or raise a `FileError` with the cause.

    An array comes back as a `LazyArray` if `lazy` holds for its path, such as "segments/0/frame".
    """
    try:
        location = user_path(path)
        if location.exists() and not (location.is_file() or location.is_dir()):
            raise Refusal("it is a pipe or a device. Give the name of a file.")
        with location.open("rb") as file:
            _check_start(file, kind)
            try:
                with holding_interrupts():
                    version, text, arrays = _locate(
                        Source(location, file), file, kind, newest_version
                    )
            except (OSError, RuntimeError, KeyError, ValueError, TypeError, OverflowError) as error:
                raise corrupted(f"HDF5 says: {error}") from None
    except Refusal as refusal:
        raise FileError(f"cannot read {os.fspath(path)!r}: {refusal}") from None
    except OSError as error:
        raise file_error("read", path, error) from error

    def fetch(entry: dict[str, Any]) -> Any:
        array = arrays.pop(entry["path"])
        return array if lazy(entry["path"]) else np.asarray(array)

    return version, manifest.decode(text, fetch)


def _write_tree(archive: Writing, kind: str, version: int, tree: dict[str, Any]) -> None:
    sizes: list[int] = []

    def store(name: str, array: Any) -> dict[str, Any]:
        entry = _write_array(archive, name, np.asarray(array))
        sizes.append(manifest.byte_count(entry))
        check_limit("number of arrays", len(sizes), manifest.MAX_ARRAYS)
        return entry

    text, root = manifest.encode(tree, store), archive.root
    check_limit("size of arrays in bytes", sum(sizes), manifest.MAX_TOTAL_BYTES)
    root[_MANIFEST] = np.frombuffer(text, np.uint8)
    root.attrs["femrom_kind"] = np.bytes_(kind.encode())
    root.attrs["femrom_version"] = np.int64(version)
    root.attrs["femrom_sha256"] = np.bytes_(manifest.checksum(kind, version, text))


def _locate(
    source: Source, file: BinaryIO, kind: str, newest_version: int
) -> tuple[int, bytes, dict[str, LazyArray]]:
    """The version, the manifest and the unread arrays. No object of h5py outlives the call."""
    with h5py.File(file, "r") as archive:
        reader = _Reader(archive, source, file)
        version, text = reader.manifest(kind, newest_version)
        manifest.decode(text, reader.locate)
    return version, text, reader.arrays


def _write_array(archive: Writing, name: str, array: np.ndarray) -> dict[str, Any]:
    dtype = {"f": "float64", "i": "int64", "u": "int64", "b": "bool"}.get(array.dtype.kind)
    if dtype is None or not np.can_cast(array.dtype, dtype):
        raise TypeError(f"an archive cannot hold the array of {array.dtype} at {name!r}")
    dataset = archive.root.create_dataset(name, array.shape, STORED_AS[dtype], track_times=False)
    digest = hashlib.sha256()
    if array.size:
        # In blocks, so that an array in another order or type is not copied whole.
        rows = max(1, _BLOCK_BYTES * len(array) // array.nbytes) if array.ndim else 0
        for part in [np.s_[i : i + rows] for i in range(0, len(array), rows)] if rows else [()]:
            dataset[part] = block = np.asarray(array[part], STORED_AS[dtype], order="C")
            digest.update(block.data)
            archive.stop_if_needed()
    return {"path": name, "shape": array.shape, "dtype": dtype, "sha256": digest.hexdigest()}


def _check_start(file: BinaryIO, kind: str) -> None:
    start, size = file.read(48), os.fstat(file.fileno()).st_size
    if not start:
        raise Refusal("it is empty. Restore it from a copy, or build it again.")
    if not _SIGNATURE.startswith(start[:8]):
        raise Refusal(f"it is not an HDF5 file, so not a femrom {kind}. Check the name.")
    # Superblocks of versions 2 and 3, with 8-byte addresses, state the file's length here.
    stated = int.from_bytes(start[28:36], "little") if start[8:10] in (b"\2\x08", b"\3\x08") else 0
    if size < max(48, stated):
        raise Refusal(f"it is cut short at {size:,} bytes. Copy it again, or build it again.")


class _Reader:
    """Finds the parts of an open archive, and reads nothing before checking its type and size."""

    def __init__(self, archive: h5py.File, source: Source, file: BinaryIO) -> None:
        self.arrays: dict[str, LazyArray] = {}
        self._archive, self._source = archive, source
        self._objects = {"": archive["/"].id}
        self._size = self._unclaimed = os.fstat(file.fileno()).st_size

    def manifest(self, kind: str, newest: int) -> tuple[int, bytes]:
        if "femrom_kind" not in self._archive.attrs:
            raise Refusal(f"it is an HDF5 file, but not a femrom {kind}. Check the name.")
        found = self._attribute("femrom_kind", "S").decode(errors="replace")
        if found != kind:
            raise Refusal(f"it is a femrom {found!r} file, not a {kind!r} file. Check the name.")
        version = int(self._attribute("femrom_version", "i"))
        if version > newest:
            raise Refusal(
                f"it has the newer format version {version}, and this femrom reads up to "
                f"version {newest}. Upgrade femrom."
            )
        dataset = self._dataset(_MANIFEST)
        size = dataset.get_space().get_simple_extent_npoints()
        check_limit("manifest size in bytes", size, manifest.MAX_MANIFEST_BYTES)
        text = bytearray(size)
        self._source.fill(memoryview(text), self._offset(_MANIFEST, dataset, (size,), "u1"))
        expected = manifest.checksum(kind, version, bytes(text)).encode()
        if self._attribute("femrom_sha256", "S") != expected:
            raise corrupted("the manifest fails its checksum")
        return version, bytes(text)

    def locate(self, entry: dict[str, Any]) -> None:
        name, shape, dtype = entry["path"], tuple(entry["shape"]), entry["dtype"]
        offset = self._offset(name, self._dataset(name), shape, STORED_AS[dtype])
        self.arrays[name] = LazyArray(self._source, name, offset, shape, dtype, entry["sha256"])

    def _attribute(self, name: str, kind: str) -> Any:
        attribute = self._archive.attrs.get_id(name)
        if attribute.shape != () or attribute.dtype.kind != kind or attribute.dtype.itemsize > 64:
            raise corrupted(f"the attribute {name!r} has the wrong type")
        return self._archive.attrs[name]

    def _open(self, name: str) -> Any:
        """Open a group or dataset one link at a time, so that none leads out of the file."""
        folder, _, last = name.rpartition("/")
        if folder not in self._objects:
            self._objects[folder] = self._open(folder)
        group, link = self._objects[folder], last.encode()
        if not isinstance(group, h5py.h5g.GroupID) or not group.links.exists(link):
            raise corrupted(f"{name!r} is missing")
        if group.links.get_info(link).type != h5py.h5l.TYPE_HARD:
            raise _unsupported(name, "is an external or symbolic link")
        return h5py.h5o.open(group, link)

    def _dataset(self, name: str) -> Any:
        dataset = self._open(name)
        if not isinstance(dataset, h5py.h5d.DatasetID):
            raise corrupted(f"{name!r} is not a dataset")
        properties = dataset.get_create_plist()
        if properties.get_external_count():
            raise _unsupported(name, "has external storage")
        if properties.get_nfilters():
            raise _unsupported(name, "is compressed or filtered")
        if properties.get_layout() != h5py.h5d.CONTIGUOUS:
            raise _unsupported(name, "is a virtual, chunked or compact dataset")
        return dataset

    def _offset(self, name: str, dataset: Any, shape: tuple[int, ...], dtype: str) -> int:
        if dataset.shape != shape or dataset.dtype != dtype:
            raise corrupted(f"the shape or type of {name!r} is not as stated")
        size = manifest.byte_count({"shape": shape, "dtype": dtype})
        offset = dataset.get_offset() if size else 0
        self._unclaimed -= size  # Datasets that share their bytes could claim any amount.
        if offset is None or offset + size > self._size or self._unclaimed < 0:
            raise corrupted(f"{name!r} declares {size:,} bytes that are not stored in the file")
        return offset


def _unsupported(name: str, what: str) -> Refusal:
    return Refusal(f"{name!r} {what}, which femrom never writes. Use the file as it was saved.")
