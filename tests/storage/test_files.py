import errno
import os

import pytest

from femrom.base.errors import FileError
from femrom.storage.archive import read_archive, write_archive
from femrom.storage.files import replacing

posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX files")


def write(path, text):
    with replacing(path) as temporary:
        temporary.write_text(text)


def test_file_appears_at_the_end_in_new_folders(tmp_path):
    path = tmp_path / "a" / "b" / ("é" * 120)
    with replacing(path) as temporary:
        temporary.write_text("new")
        assert temporary.parent == path.parent and not path.exists()
    assert path.read_text() == "new"
    assert list(path.parent.iterdir()) == [path]


@pytest.mark.parametrize(
    ("error", "raised", "message"),
    [
        (KeyboardInterrupt("stop"), KeyboardInterrupt, "stop"),
        (OSError(errno.ENOSPC, "full"), FileError, "a.txt.*No space.*Free some space"),
    ],
)
def test_failure_leaves_the_earlier_file(tmp_path, error, raised, message):
    path = tmp_path / "a.txt"
    write(path, "old")
    with pytest.raises(raised, match=message), replacing(path) as temporary:
        temporary.write_text("half")
        raise error
    assert path.read_text() == "old"
    assert list(tmp_path.iterdir()) == [path]


def test_unusable_paths_are_named(tmp_path):
    write(tmp_path / "a", "")
    for folder in (tmp_path, f"{tmp_path}/new/"):
        with pytest.raises(FileError, match="not of a folder"):
            write(folder, "")
    with pytest.raises(FileError, match="Part of the path is a file"):
        write(tmp_path / "a" / "b", "")


@posix
def test_permissions_are_those_that_open_would_give(tmp_path):
    path, plain = tmp_path / "a", tmp_path / "plain"
    plain.write_text("")
    write(path, "")
    assert path.stat().st_mode == plain.stat().st_mode
    path.chmod(0o600)
    write(path, "")
    assert path.stat().st_mode & 0o777 == 0o600


@posix
def test_links_and_pipes_are_written_through(tmp_path):
    (tmp_path / "link").symlink_to("real")
    write(tmp_path / "link", "new")
    assert (tmp_path / "link").is_symlink() and (tmp_path / "real").read_text() == "new"
    os.mkfifo(tmp_path / "pipe")
    with open(os.open(tmp_path / "pipe", os.O_RDONLY | os.O_NONBLOCK)) as reader:
        write(tmp_path / "pipe", "new")
        assert reader.read() == "new"


def test_a_write_protected_file_is_kept(tmp_path):
    write(path := tmp_path / "a", "old")
    path.chmod(0o444)
    with pytest.raises(FileError, match="write-protected"):
        write(path, "new")
    assert path.read_text() == "old" and list(tmp_path.iterdir()) == [path]


def test_a_tilde_is_a_home_only_where_a_shell_takes_it_so(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for variable in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(variable, str(tmp_path / "home"))
    for name, place in {"~new.h5": "~new.h5", "~/a.h5": "home/a.h5"}.items():
        write_archive(name, "model", 1, {"a": 2})
        assert (tmp_path / place).is_file() and read_archive(name, "model", 1) == (1, {"a": 2})
