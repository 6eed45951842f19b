import os
import signal
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest

import femrom
from femrom.storage.archive import read_archive, write_archive

# A limit on the size of files fails a write just as a full disk does.
FILLING = """
import gc, os, resource, numpy as np, femrom as fr
from femrom.storage.archive import write_archive
grid = fr.fd.Grid(0, 1, 300)
problem = fr.from_matrices(time=fr.TimeGrid(1, 9), operator=[], initial=grid.x, grid=grid)
solution = problem.solve({})
writers = {
    "a.xdmf": lambda name: fr.write_fields(name, solution),
    "a.pvd": lambda name: fr.write_fields(name, solution),
    "m.h5": lambda name: write_archive(name, "model", 1, {"a": [np.ones(300)] * 20}),
}
def files():
    return {os.path.join(d, f): open(os.path.join(d, f), "rb").read()
            for d, _, names in os.walk(".") for f in names}
for name, write in writers.items():
    write(name)
before = files()
for name, write in writers.items():
    size = max(len(data) for file, data in before.items()
               if {"a.xdmf": "a.h5", "a.pvd": ".vtu", "m.h5": "m.h5"}[name] in file)
    for limit in np.linspace(0, size - 1, 8):
        resource.setrlimit(resource.RLIMIT_FSIZE, (int(limit), resource.RLIM_INFINITY))
        try:
            write(name)
        except fr.FileError as error:
            print(error)
gc.collect()
assert files() == before
"""


@pytest.mark.skipif(os.name != "posix", reason="needs resource limits")
def test_a_disk_that_fills_at_any_point_gives_a_file_error(tmp_path):
    variables = os.environ | {"PYTHONPATH": str(Path(femrom.__file__).parents[1])}
    command = [sys.executable, "-B", "-c", FILLING]
    run = subprocess.run(command, cwd=tmp_path, env=variables, capture_output=True, text=True)
    assert (run.returncode, run.stderr) == (0, "")
    assert run.stdout.count("File too large") == 3 * 8


@pytest.mark.parametrize("method", ["__init__", "close"])
def test_ctrl_c_in_a_finaliser_inside_h5py_is_not_lost(tmp_path, monkeypatch, method):
    class Dropped:
        def __del__(self):
            signal.raise_signal(signal.SIGINT)

    def interrupted(*arguments, **options):
        Dropped()
        return original(*arguments, **options)

    write_archive(path := tmp_path / "a.h5", "model", 1, {"a": np.ones(3)})
    before, original = path.read_bytes(), getattr(h5py.File, method)
    monkeypatch.setattr(h5py.File, method, interrupted)
    with pytest.raises(KeyboardInterrupt):
        write_archive(path, "model", 1, {"a": np.zeros(3)})
    with pytest.raises(KeyboardInterrupt):
        read_archive(path, "model", 1)
    assert path.read_bytes() == before and list(tmp_path.iterdir()) == [path]
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
