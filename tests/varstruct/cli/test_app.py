"""What holds for every command."""

import os
import re
import subprocess
import sys

import pytest

import varstruct
from varstruct.cli.app import build_app

COMMANDS = [command.name for command in build_app().registered_commands]


def run(*arguments, **environment):
    command = [sys.executable, "-m", "varstruct", *arguments]
    return subprocess.run(command, capture_output=True, env=os.environ | environment, check=False)


@pytest.mark.parametrize("name", COMMANDS)
def test_help_has_an_example_and_json(cli, name):
    done = cli(name, "--help")
    assert re.search(rf"Examples?:\s+varstruct {name}\b", done.out)
    assert "--json" in done.out


@pytest.mark.parametrize("name", COMMANDS)
def test_an_unknown_option_is_bad_input(cli, name):
    done = cli(name, "--no-such-option")
    assert (done.status, done.out) == (2, "")
    assert "--no-such-option" in done.err


def test_version():
    assert run("--version").stdout.split() == [b"varstruct", varstruct.__version__.encode()]


def test_output_survives_a_legacy_code_page():
    done = run("derive", "segments: y, y/2; thresholds: τ; τ=1", PYTHONIOENCODING="cp1252", NO_COLOR="1", COLUMNS="30")
    assert (done.returncode, done.stderr) == (0, b"")
    assert b"y - tau" in done.stdout
    assert not re.search(rb"[?\x1b]", done.stdout)


def test_a_closed_pipe_ends_quietly():
    command = [sys.executable, "-m", "varstruct", "catalog"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdout.close()
        assert process.stderr.read() == b""
