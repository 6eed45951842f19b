"""Opening files with clear errors, and replacing them all at once."""

import errno
import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ..base.errors import FileError

PathLike = str | os.PathLike[str]

_MENDS = {
    errno.ENOENT: "Check the name and the folder.",
    errno.EISDIR: "Give the name of a file, not of a folder.",
    errno.ENOTDIR: "Part of the path is a file, not a folder: choose another path.",
    errno.EEXIST: "Part of the path is a file, not a folder: choose another path.",
    errno.EACCES: "Check its permissions and its folder's, and close programs that have it open.",
    errno.EROFS: "Choose a folder that can be written to.",
    errno.ENOSPC: "Free some space, or choose another disk.",
    errno.EDQUOT: "Free some space, or choose another disk.",
    errno.EFBIG: "Write less, or choose a disk that takes larger files.",
    errno.ENAMETOOLONG: "Choose a shorter name.",
}


def user_path(path: PathLike) -> Path:
    """A path as a shell reads it: `~` is a home folder, but `~new.h5` is a file's name."""
    if os.name == "nt" and Path(path).parts[:1] != ("~",):
        return Path(path)  # Windows would make up a home for any name.
    return Path(os.path.expanduser(path))  # Path.expanduser raises if there is no such user.


def file_error(action: str, path: PathLike, error: OSError) -> FileError:
    """Turn the system's refusal to `action` ("read" or "write") a file into a `FileError`."""
    cause = os.strerror(error.errno) if error.errno else str(error)
    mend = _MENDS.get(error.errno or 0, "Check the path and the disk, and try again.")
    return FileError(f"cannot {action} {os.fspath(path)!r}: {cause}. {mend}")


def check_writable(path: PathLike) -> None:
    """Refuse a folder or a write-protected file. A renaming would replace the second."""
    given = user_path(path)
    try:
        if given.is_dir() or os.fspath(path).endswith(("/", os.sep)):
            raise OSError(errno.EISDIR, "a folder")
        # The mode is asked too, since an administrator has access to everything.
        if given.is_file() and not (os.access(given, os.W_OK) and given.stat().st_mode & 0o222):
            raise FileError(
                f"cannot write {os.fspath(path)!r}: it is write-protected. "
                "Change its permissions, or choose another name."
            )
    except OSError as error:
        raise file_error("write", path, error) from error


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Yield an empty temporary file that takes the place of `path` if the block succeeds.

    Until then an earlier file stays whole, even if the process is killed. As with `open`,
    a symbolic link is followed, an earlier file keeps its permissions, and a device or
    pipe is written to directly. Missing folders are created.
    """
    check_writable(path)
    try:
        given = user_path(path)
        if given.exists() and not given.is_file():
            yield given
            return
        target = Path(os.path.realpath(given))
        target.parent.mkdir(parents=True, exist_ok=True)
        temporary = target.with_name(f".{target.name[:40]}.{secrets.token_hex(6)}.part")
        temporary.touch(exist_ok=False)
        try:
            with suppress(OSError):  # Early, so that a private file's successor is private.
                temporary.chmod(target.stat().st_mode & 0o777 | 0o600)
            yield temporary
            sync(temporary)
            with suppress(OSError):
                shutil.copymode(target, temporary)
            os.replace(temporary, target)
        finally:
            temporary.unlink(missing_ok=True)
        with suppress(OSError):  # Not every system can sync a folder.
            sync(target.parent, os.O_RDONLY)
    except OSError as error:
        raise file_error("write", path, error) from error


def sync(path: Path, flags: int = os.O_RDWR) -> None:
    """Wait until a file is on the disk."""
    descriptor = os.open(path, flags)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
