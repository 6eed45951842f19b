"""The cache, on a small package that is imported afresh as a new process would."""

import errno
import importlib
import os
import signal
import subprocess
import sys
import tempfile
from pathlib import Path

import numba
import pytest
from numba.core import event

import femrom

SOURCES = {
    "__init__": "",
    "unrelated": "X = 1",
    "constants": "SCALE = 2.0\nSHIFT = 0.0\nUNUSED = 1",
    "records": "from typing import NamedTuple\nclass Pair(NamedTuple):\n a: float\n b: float",
    "extension": (
        "from numba.extending import overload\n"
        "def extra(): ...\n"
        "@overload(extra)\n"
        "def _extra(): return lambda: 0.0"
    ),
    "inner": (
        "from femrom.base.compiler import inlined\n"
        "from .constants import SCALE\n"
        "@inlined\n"
        "def scaled(x): return SCALE * x"
    ),
    "outer": (
        "from femrom.base.compiler import compiled\n"
        "from . import constants, unrelated\n"
        "from .extension import extra\n"
        "from .inner import scaled\n"
        "@compiled\n"
        "def kernel(pair): return scaled(pair.a) + constants.SHIFT + extra()"
    ),
}


class Package:
    def __init__(self, folder):
        self.folder = folder
        folder.mkdir()
        for name, source in SOURCES.items():
            (folder / f"{name}.py").write_text(source)

    def edit(self, name, old, new):
        (self.folder / f"{name}.py").write_text(SOURCES[name].replace(old, new))

    def forget(self):
        for name in [name for name in sys.modules if name.split(".")[0] == "toy"]:
            del sys.modules[name]

    def run(self):
        """The kernel's answer, and whether it came from the cache."""
        self.forget()
        kernel = importlib.import_module("toy.outer").kernel
        pair = importlib.import_module("toy.records").Pair(a=3.0, b=5.0)
        return kernel(pair), bool(kernel.stats.cache_hits)

    def entries(self):
        return sorted(self.folder.rglob("*.kernel"))


@pytest.fixture
def toy(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    yield (package := Package(tmp_path / "toy"))
    package.forget()


@pytest.mark.parametrize(
    ("edit", "expected"),
    [
        (("inner", "SCALE * x", "SCALE + x"), (5, False)),
        (("constants", "2.0", "4.0"), (12, False)),
        (("constants", "0.0", "1.0"), (7, False)),
        (("records", "a: float\n b", "b: float\n a"), (6, False)),
        (("extension", "0.0", "2.0"), (8, False)),
        (("constants", "UNUSED = 1", "UNUSED = 2"), (6, True)),
        (("unrelated", "1", "2"), (6, True)),
    ],
)
def test_only_what_is_compiled_in_forces_a_compilation(toy, edit, expected):
    assert toy.run() == (6, False)
    toy.edit(*edit)
    assert toy.run() == expected
    assert len(toy.entries()) == 2


def test_a_damaged_cache_is_compiled_again_and_heals(toy):
    toy.run()
    other = toy.entries()[0].read_bytes()
    for damage in (
        lambda data: b"",
        lambda data: data[: len(data) // 2],
        lambda data: data[:2000] + bytes(500) + data[2500:],
        lambda data: other,
    ):
        entry = toy.entries()[1]
        entry.write_bytes(damage(entry.read_bytes()))
        assert toy.run() == (6, False)
        assert toy.run() == (6, True)


def test_a_full_disk_only_costs_the_cache(toy, monkeypatch):
    def write_bytes(path, data):
        path.touch()
        raise OSError(errno.ENOSPC, "full")

    monkeypatch.setattr(Path, "write_bytes", write_bytes)
    assert toy.run() == (6, False)
    assert not list(toy.folder.glob("__pycache__/*"))


@pytest.mark.parametrize("folder", ["", "chosen"], ids=["in the package", "NUMBA_CACHE_DIR"])
@pytest.mark.parametrize("can_write_elsewhere", [False, True])
def test_a_read_only_cache_is_used(toy, monkeypatch, tmp_path, folder, can_write_elsewhere):
    """Permissions do not bind root, so the write by which Numba tests a folder is refused."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", folder and str(tmp_path / folder))
    assert toy.run() == (6, False)
    (warm,) = {entry.parent for entry in tmp_path.rglob("*.kernel")}
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "user"))
    create = tempfile.TemporaryFile

    def refusing(dir):
        if Path(dir) == warm or not can_write_elsewhere:
            raise OSError(errno.EROFS, "read-only")
        return create(dir=dir)

    monkeypatch.setattr(tempfile, "TemporaryFile", refusing)
    assert toy.run() == (6, True)


def test_ctrl_c_in_a_finaliser_stops_the_compilation(toy):
    class Dropped:
        def __del__(self):
            signal.raise_signal(signal.SIGINT)

    class Interrupter(event.Listener):
        def on_start(self, event):
            Dropped()

        def on_end(self, event):
            pass

    with pytest.raises(KeyboardInterrupt), event.install_listener("numba:compile", Interrupter()):
        toy.run()
    assert not toy.entries()
    assert toy.run() == (6, False)


def test_a_real_kernel_is_found_by_another_process():
    script = (
        "import gc, sys, femrom\n"
        "rom = femrom.load(sys.argv[1]); rom.solve({p.name: p.low for p in rom.parameters})\n"
        "found = [o.stats for o in gc.get_objects() if type(o).__name__ == 'CPUDispatcher']\n"
        "print(any(s.cache_hits for s in found), any(s.cache_misses for s in found))"
    )
    model = Path(__file__).parents[1] / "io" / "model" / "fixtures" / "v1" / "linear.h5"
    for seed in "12":
        variables = {"PYTHONHASHSEED": seed, "PYTHONPATH": str(Path(femrom.__file__).parents[1])}
        command = [sys.executable, "-c", script, model]
        output = subprocess.check_output(command, env=os.environ | variables, text=True)
    assert output.split() == ["True", "False"]
