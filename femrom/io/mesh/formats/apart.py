"""Run an optional library in a process of its own, so that its crash is only an error here."""

import os
import pickle
import re
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from ....base.errors import FileError
from .parsing import damaged


def read_apart(script: Path, library: str, path: Path, data: bytes | None = None) -> Any:
    """What `script` pickles, given the file to read and the file to write.

    With `data`, it reads those bytes in place of the file. The script imports nothing of femrom,
    so that it starts quickly. `library` is the name of both the library and femrom's extra.
    """
    with TemporaryDirectory() as folder:
        result = Path(folder, "result")
        if data is not None:
            path = Path(folder, f"mesh{path.suffix.lower()}")
            path.write_bytes(data)
        child = subprocess.run(
            [sys.executable, "-P", script, path, result],  # -P: our modules must hide no library
            env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
            stdin=subprocess.DEVNULL,
            capture_output=True,
            check=False,
        )
        if not child.returncode:
            return pickle.loads(result.read_bytes())
    report = RuntimeError(child.stderr.decode(errors="replace"))
    if failure := re.search(r"(?m)^(?:Import|ModuleNotFound)Error: (.*)", str(report)):
        raise FileError(
            f"it needs {library}, which is installed but does not load: {failure[1].strip()}. "
            "Install the system library that this names, if any, or else "
            f"`pip install --upgrade 'femrom[{library.lower()}]'`."
        ) from report
    raise damaged(f"{library} itself cannot read it") from report
