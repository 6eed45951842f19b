import hashlib
import json
import os
import pickle
import subprocess
import sys
import tracemalloc

import h5py
import numpy as np
import pytest

from femrom.base.errors import FileError
from femrom.storage import manifest
from femrom.storage.archive import read_archive, write_archive
from femrom.storage.stored import LazyArray

posix = pytest.mark.skipif(not hasattr(os, "preadv"), reason="needs POSIX files")
FRAME = np.arange(12.0).reshape(3, 4)


@pytest.fixture
def path(tmp_path):
    write_archive(tmp_path / "m.h5", "model", 2, {"a": FRAME, "parts": [{"frame": FRAME}]})
    return tmp_path / "m.h5"


def read(path, lazy=False):
    return read_archive(path, "model", 2, lambda name: lazy)[1]


def run(script, path):
    start = (
        "import os, sys, numpy as np\nfrom femrom.storage.archive import *\npath = sys.argv[1]\n"
    )
    start += "from femrom.base.errors import FileError\n"
    command = [sys.executable, "-c", start + script, str(path)]
    return subprocess.run(command, capture_output=True, text=True, timeout=300)


def set_manifest(archive, text):
    del archive["manifest.json"]
    archive["manifest.json"] = np.frombuffer(text.encode(), np.uint8)
    digest = hashlib.sha256(b"model\n2\n" + text.encode()).hexdigest()
    archive.attrs["femrom_sha256"] = np.bytes_(digest)


def entry(name, shape, dtype="float64"):
    return {"$array": {"path": name, "shape": shape, "dtype": dtype, "sha256": ""}}


def test_scalars_come_back_with_their_types(path):
    values = [None, True, 1, 1.0, -0.0, 2 / 3, 10**30, np.inf, -np.inf, np.nan, "", "é\0\ud800"]
    tree = {"manifest": values, "κ": {}, "b": [[], "inf"]}
    write_archive(path, "model", 1, tree)
    assert repr(read_archive(path, "model", 2)) == repr((1, tree))


@pytest.mark.parametrize(
    "array",
    [FRAME, FRAME.T, FRAME[::2, ::-1], FRAME > 4, np.array(2.5), np.array(True), np.empty((3, 0))]
    + [np.empty(0, bool), np.arange(3, dtype="i4"), FRAME.astype(">f8"), np.array([np.nan])],
)
def test_arrays_come_back_and_are_plain_hdf5(path, array):
    write_archive(path, "model", 1, {"x": [array]})
    back = read(path)["x"][0]
    assert type(back) is np.ndarray and back.flags.writeable and back.flags.c_contiguous
    assert (back.shape, back.dtype.kind) == (array.shape, array.dtype.kind)
    np.testing.assert_array_equal(back, array)
    with h5py.File(path) as archive:
        np.testing.assert_array_equal(archive["x/0"][()], array)


@pytest.mark.parametrize("tree", [{"a/b": 1}, {"a": {1}}, {"a": np.array([1j])}])
def test_other_things_are_not_written(path, tree):
    with pytest.raises(TypeError):
        write_archive(path, "model", 1, tree)
    assert "parts" in read(path)


def test_large_arrays_are_not_copied(path):
    array = np.arange(5e6).reshape(1000, -1).T
    tracemalloc.start()
    write_archive(path, "model", 1, {"a": array})
    writing = tracemalloc.get_traced_memory()[1]
    back = read(path)["a"]
    reading = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert writing < 0.5 * array.nbytes and reading < 1.1 * array.nbytes
    assert np.array_equal(back, array)


@posix
def test_lazy_array_outlives_its_file(path, monkeypatch):
    monkeypatch.chdir(path.parent)
    tree, second = (
        read_archive("m.h5", "model", 2, lambda n: n == "parts/0/frame")[1],
        read(path, 1),
    )
    frame = tree["parts"][0]["frame"]
    assert isinstance(frame, LazyArray) and isinstance(tree["a"], np.ndarray)
    assert (frame.shape, frame.dtype) == ((3, 4), np.float64)
    monkeypatch.chdir("..")
    write_archive(path, "model", 2, {"other": second["a"]})
    np.testing.assert_array_equal(read(path)["other"], FRAME)
    path.unlink()
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(frame)), FRAME)
    assert np.asarray(frame) is np.asarray(frame)
    assert not np.shares_memory(np.array(frame), np.asarray(frame))


def test_lazy_array_is_checked_on_first_use(path, monkeypatch):
    tree = read(path, lazy=True)
    path.write_bytes(path.read_bytes().replace(FRAME.tobytes(), FRAME.T.tobytes()))
    with pytest.raises(FileError, match="'a' fails its checksum"):
        np.asarray(tree["a"])


def test_lazy_array_where_files_cannot_be_held_open(path, monkeypatch):
    monkeypatch.delattr(os, "preadv", raising=False)
    tree = read(path, lazy=True)
    np.testing.assert_array_equal(tree["a"], FRAME)
    path.unlink()
    with pytest.raises(FileError, match="No such file"):
        np.asarray(tree["parts"][0]["frame"])


def test_wrong_files_are_refused(path):
    whole = path.read_bytes()
    with pytest.raises(FileError, match="'model' file, not a 'checkpoint'"):
        read_archive(path, "checkpoint", 2)
    with pytest.raises(FileError, match="version 2.*up to version 1. Upgrade"):
        read_archive(path, "model", 1)
    cases = [(whole[:n], "cut short") for n in (3, 20, 48, 500, len(whole) - 1)]
    for content, cause in [*cases, (b"", "is empty"), (b"kappa\n1\n", "not an HDF5 file")]:
        path.write_bytes(content)
        with pytest.raises(FileError, match=cause):
            read(path)
    h5py.File(path, "w").close()
    with pytest.raises(FileError, match="not a femrom model"):
        read(path)
    with pytest.raises(FileError, match="No such file"):
        read(path.with_name("missing.h5"))


def virtual(archive, other):
    layout = h5py.VirtualLayout((3, 4), "f8")
    layout[:] = h5py.VirtualSource(other, "a", (3, 4))
    archive.create_virtual_dataset("a", layout)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda f, other: None, "'a' is missing"),
        (lambda f, other: f.create_group("a"), "not a dataset"),
        (lambda f, other: f.update(a=h5py.ExternalLink(other, "a")), "link"),
        (lambda f, other: f.update(a=FRAME.T), "shape or type"),
        (lambda f, other: f.create_dataset("a", (3, 4), "f8"), "not stored"),
        (lambda f, other: f.create_dataset("a", data=FRAME, compression="gzip"), "compressed"),
        (lambda f, other: f.create_dataset("a", data=FRAME, external=other), "external storage"),
        (virtual, "virtual"),
        (lambda f, other: f.attrs.update(femrom_version=1), "manifest fails its checksum"),
        (lambda f, other: f.attrs.update(femrom_kind="model"), "wrong type"),
    ],
)
def test_edited_files_are_refused(path, make, cause):
    with h5py.File(path, "r+") as archive:
        del archive["a"]
        make(archive, str(path.with_name("other")))
    with pytest.raises(FileError, match=cause):
        read(path, lazy=True)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: "[" * 300 + "]" * 300, "nesting depth"),
        (lambda: "[" * 100_000, "nesting depth"),
        (lambda: " " * (2**24 + 1), "manifest size"),
        (lambda: "{", "not JSON"),
        (lambda: json.dumps([entry(str(i), [1]) for i in range(50_001)]), "number of arrays"),
        (lambda: json.dumps({"a": entry("a", [0, 2**62])}), "beyond the limit"),
        (lambda: json.dumps({"a": entry("a", [2**36])}), "size of arrays"),
        (lambda: json.dumps({"a": entry("a", [3, 4], "object")}), "malformed"),
        (lambda: json.dumps({"a": entry("parts/0/frame", [3, 4])}), "malformed"),
    ],
)
def test_manifests_beyond_the_limits_are_refused(path, make, cause):
    with h5py.File(path, "r+") as archive:
        set_manifest(archive, make())
    with pytest.raises(FileError, match=cause):
        read(path)


def test_bytes_cannot_be_claimed_twice(path):
    with h5py.File(path, "r+") as archive:
        archive["b"] = np.zeros(10_000)
        archive["c"] = archive["b"]
        set_manifest(archive, json.dumps({name: entry(name, [10_000]) for name in "bc"}))
    with pytest.raises(FileError, match="not stored"):
        read(path)


def test_what_could_not_be_read_is_not_written(path):
    tree = {"a": FRAME}
    for _ in range(manifest.MAX_DEPTH - 1):
        tree = {"a": tree}
    write_archive(path, "model", 1, tree)
    with pytest.raises(FileError, match="cannot write.*nesting depth"):
        write_archive(path, "model", 1, {"a": tree})
    assert repr(read(path)) == repr(tree)


@posix
def test_killed_save_leaves_the_earlier_file(path):
    script = """
class Fatal(LazyArray):
    def __init__(self): pass
    def __array__(self, dtype=None, copy=None): os.kill(os.getpid(), 9)
write_archive(path, "model", 2, {"a": np.ones(100_000), "b": Fatal()})
"""
    assert run(script, path).returncode == -9
    np.testing.assert_array_equal(read(path)["a"], FRAME)


@posix
def test_save_that_runs_out_of_room_leaves_the_earlier_file(path):
    script = """
import resource
for limit in (10, 1000, 3000, 50_000, 800_100):
    resource.setrlimit(resource.RLIMIT_FSIZE, (limit, -1))
    try:
        write_archive(path, "model", 2, {"a": np.ones(100_000), "b": [np.ones(9)] * 20})
    except FileError as error:
        print(error)
"""
    result = run(script, path)
    assert (result.returncode, result.stderr, result.stdout.count("too large")) == (0, "", 5)
    assert list(path.parent.iterdir()) == [path]
    np.testing.assert_array_equal(read(path)["a"], FRAME)


def test_any_flipped_byte_is_refused_or_harmless(path):
    # Nine arrays in a group make HDF5 use its heaps and B-trees.
    write_archive(path, "model", 2, {"a": FRAME > 3, "b": [np.arange(i) for i in range(9)]})
    script = """
expected, whole, refused = repr(read_archive(path, "model", 2)), open(path, "rb").read(), 0
with open(path, "r+b", buffering=0) as file:
    for i, byte in enumerate(whole):
        if not any(whole[max(i - 8, 0) : i + 8]) and i % 16:
            continue  # Padding is only sampled.
        file.seek(i), file.write(bytes([byte ^ (255, 1, 128)[i % 3]]))
        try:
            assert repr(read_archive(path, "model", 2)) == expected, i
        except FileError:
            refused += 1
        file.seek(i), file.write(bytes([byte]))
print(refused)
"""
    result = run(script, path)
    assert (result.returncode, result.stderr) == (0, "")
    assert int(result.stdout) > 2000
