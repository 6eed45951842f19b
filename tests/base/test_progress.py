import io
import sys
import threading

import pytest

from femrom.base import progress
from femrom.base.progress import phase, progress_bar, showing


class Terminal(io.StringIO):
    def __init__(self):
        super().__init__()
        self.written = threading.Event()

    def isatty(self):
        return True

    def write(self, text):
        if text.strip():
            self.written.set()
        return super().write(text)


def terminal(monkeypatch, delay):
    monkeypatch.setattr(progress, "DELAY", delay)
    monkeypatch.setattr(sys, "stderr", Terminal())
    return sys.stderr


def work():
    with phase("assembly", total=3) as bar:
        bar.update(3)


def test_a_phase_is_silent_outside_a_terminal_unless_forced(capsys):
    work()
    assert capsys.readouterr() == ("", "")
    with showing(True), showing(None):
        work()
    out, err = capsys.readouterr()
    assert not out and "assembly" in err
    work()
    assert capsys.readouterr() == ("", "")


def test_quick_work_shows_nothing_in_a_terminal(monkeypatch):
    screen = terminal(monkeypatch, delay=600)
    work()
    assert screen.getvalue() == ""


def test_one_long_call_shows_its_name_without_any_update(monkeypatch):
    screen = terminal(monkeypatch, delay=0.01)
    with phase("factorisation"):
        assert screen.written.wait(60)
    assert "factorisation" in screen.getvalue()


def test_phases_can_be_forced_off_and_workers_are_silent(monkeypatch):
    screen = terminal(monkeypatch, delay=0)
    with showing(False):
        work()
    worker = threading.Thread(target=work)
    worker.start()
    worker.join()
    assert screen.getvalue() == ""


def test_a_phase_stands_under_an_open_bar_and_ends_with_an_error(capsys):
    with showing(True), progress_bar(True, desc="reduce"):
        threads = threading.active_count()
        with pytest.raises(KeyError), phase("frame"):
            raise KeyError
        assert threading.active_count() == threads
    assert "\n\rframe" in capsys.readouterr().err
