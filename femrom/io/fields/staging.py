"""Replacing a series, which is an index and its data files, so that it is always whole.

Only one file can be replaced at a stroke. So the new data is written into a hidden folder, and
the index turns to that. Then the data takes its proper names, and the index turns to those.
"""

import os
import secrets
import shutil
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from ...base.interrupts import holding_interrupts
from ...storage.files import check_writable, file_error, replacing, sync


class Stage:
    """The hidden `folder` in which a writer puts the data files that are meant for `home`."""

    def __init__(self, index: Path, home: Path) -> None:
        self._index, self._home = index, home
        self._prefix = f".series-{zlib.crc32(os.fsencode(index.name)):08x}"
        self.folder = home / f"{self._prefix}-{secrets.token_hex(4)}.part"
        self.in_use = False  # by the index

    def publish(self, index_text: Callable[[str], str]) -> None:
        """`index_text(place)` is the index for data in `place`: "" for `home`, or "folder/"."""
        files = sorted(self.folder.iterdir())
        for file in files:
            check_writable(self._home / file.name)
        with holding_interrupts():
            if self._index.is_file():
                for file in files:
                    sync(file)
                self._write_index(index_text(f"{self.folder.name}/"))
                self.in_use = True
            for file in files:
                _duplicate(file, self._home / file.name)
            self._write_index(index_text(""))
            self.in_use = False
        for leftover in self._home.glob(f"{self._prefix}-*.part"):  # of killed runs too
            shutil.rmtree(leftover, ignore_errors=True)

    def _write_index(self, text: str) -> None:
        with replacing(self._index) as temporary:
            temporary.write_text(text, encoding="ascii")


@contextmanager
def staging(index: Path, home: Path) -> Iterator[Stage]:
    """Yield a stage for the series of `index`, whose data files belong in the folder `home`."""
    stage = Stage(index, home)
    check_writable(index)
    try:
        stage.folder.mkdir(parents=True)
        yield stage
    except OSError as error:
        raise file_error("write", index, error) from error
    finally:
        if not stage.in_use:
            shutil.rmtree(stage.folder, ignore_errors=True)


def _duplicate(source: Path, target: Path) -> None:
    with replacing(target) as temporary:
        temporary.unlink()
        try:
            os.link(source, temporary)
        except OSError:  # Some file systems have no hard links.
            shutil.copyfile(source, temporary)
