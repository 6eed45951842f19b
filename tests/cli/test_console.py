import io
import os
import sys

import pytest

from femrom.cli import console, main

COMMANDS = ["run", "build", "solve", "sweep", "check", "info", "example"]


def test_help_imports_nothing_slow(python):
    result = python("-X", "importtime", "-m", "femrom", "--help")
    imported = {line.rpartition("|")[2].strip() for line in result.stderr.splitlines()}
    assert result.returncode == 0 and all(command in result.stdout for command in COMMANDS)
    assert "argparse" in imported
    assert not imported & {"numpy", "numba", "sympy", "matplotlib", "scipy", "h5py"}


@pytest.mark.parametrize("command", COMMANDS)
def test_each_command_has_help(femrom, command):
    assert f"example: femrom {command} " in femrom(f"{command} --help").out


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("", "to try it"),
        ("build rod.py", "required: -o"),
        ("info linear.h5 more", "unknown arguments: more"),
        ("solve linear.h5 --stride 0", "1 or more; got '0'"),
        ("solve linear.h5 --fields", "unknown arguments: --fields"),
    ],
)
def test_wrong_usage_exits_with_2(femrom, line, words):
    assert words in femrom(line, status=2).err


def test_an_interrupt_is_quiet(femrom, folder):
    (folder / "rod.py").write_text("raise KeyboardInterrupt")
    assert femrom("build rod.py -o m.h5", status=130).err == ""


@pytest.mark.parametrize("line", ["example", "--help", "sweep nonlinear.h5 t.csv"])
def test_a_closed_pipe_is_quiet(python, folder, line):
    (folder / "t.csv").write_text("xi\n0.07\n")
    reading, writing = os.pipe()
    os.close(reading)
    with open(writing, "wb") as pipe:
        result = python("-m", "femrom", *line.split(), stdout=pipe, PYTHONUNBUFFERED="")
    assert (result.returncode, result.stderr) == (141, "")


def test_an_ascii_terminal_gets_every_line(monkeypatch):
    monkeypatch.setattr(sys, "stdout", stream := io.TextIOWrapper(io.BytesIO(), "ascii"))
    assert main(["solve", "linear.h5", "kappa=0.5", "biot=1"]) == 0
    assert b"\\u0394 corner" in stream.buffer.getvalue()
    assert b" +/- " in stream.buffer.getvalue()


def test_a_name_cannot_steer_the_terminal(capsys):
    console.show_rows("title", [("a\x1b[2J", "b\nc")])
    assert capsys.readouterr().out == "title\n  a\\x1b[2J  b\\nc\n"


def test_a_fault_of_ours_is_not_passed_off_as_a_mistake():
    with pytest.raises(ZeroDivisionError):
        console.reported(lambda: 1 // 0)


def test_ctrl_c_gives_its_status_whatever_a_library_makes_of_it(femrom, folder):
    (folder / "masked.py").write_text(
        "import signal\n"
        "try:\n    signal.raise_signal(signal.SIGINT)\n"
        "except KeyboardInterrupt:\n    raise ImportError('initialisation failed') from None\n"
    )
    assert femrom("build masked.py -o a.h5", status=130).err == ""
