"""A reader that goes away, or a full disk, loses no file and causes no traceback."""

import os
import subprocess

import pytest

from tests.helpers import COMMAND, ROOT

ENV = os.environ | {"PYTHONPATH": str(ROOT), "MPLBACKEND": "nonsense"}


@pytest.mark.parametrize(
    ("arguments", "code"),
    [
        ("validate used-unit-age --report r.html --plot p.svg", 0),
        ("validate used-excavator --json", 3),
        ("examples mechatronic", 0),
    ],
)
@pytest.mark.long
def test_a_closed_pipe_changes_neither_files_nor_exit_code(arguments, code, tmp_path):
    reading, writing = os.pipe()
    os.close(reading)
    words = arguments.split()
    done = subprocess.run([*COMMAND, *words], stdout=writing, stderr=writing, cwd=tmp_path, env=ENV)
    os.close(writing)
    assert done.returncode == code
    assert {each.name for each in tmp_path.iterdir()} == {word for word in words if "." in word}


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs a device that is always full")
@pytest.mark.parametrize("arguments", ["--help", "schema", "trace mechatronic --plot p.svg"])
@pytest.mark.long
def test_a_full_standard_output_is_a_clear_error(arguments, tmp_path):
    with open("/dev/full", "w") as full:
        command = [*COMMAND, *arguments.split()]
        done = subprocess.run(command, stdout=full, stderr=subprocess.PIPE, cwd=tmp_path, env=ENV)
    assert done.returncode == 2
    assert done.stderr == b"Error: standard output cannot be written: No space left on device\n"
    assert (tmp_path / "p.svg").exists() == ("--plot" in arguments)
