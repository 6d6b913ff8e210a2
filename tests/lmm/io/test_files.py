import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

import lmm
from lmm.io.files import atomic_paths, read_toml, write_file
from tests.lmm.models import flat

posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX modes and signals")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_toml_reads_as_windows_editors_save_it(tmp_path, encoding):
    (path := tmp_path / "a.toml").write_bytes('name = "Müller"\r\ntau = 1\r\n'.encode(encoding))
    assert read_toml(path) == {"name": "Müller", "tau": 1}


@pytest.mark.parametrize(
    ("content", "message"),
    [(b"tau = 0,5", "line 1"), (b"PK\3\4\0\0\xff", "not text"), (b"a = " + b"[" * 9000, "nested")],
)
def test_a_broken_file_is_named(tmp_path, content, message):
    (path := tmp_path / "a.toml").write_bytes(content)
    with pytest.raises(lmm.InputError, match=rf"a\.toml.*{message}"):
        read_toml(path)


def test_an_interrupted_write_leaves_the_earlier_file_alone(tmp_path):
    write_file(path := tmp_path / "out.txt", "earlier")
    with pytest.raises(KeyboardInterrupt), atomic_paths(path) as (scratch,):
        scratch.write_text("half")
        raise KeyboardInterrupt
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [("out.txt", "earlier")]


@pytest.mark.parametrize(("name", "message"), [(".", "is a folder"), ("missing/out.txt", "does not exist")])
def test_an_output_that_cannot_be_written_is_refused(tmp_path, name, message):
    with pytest.raises(lmm.InputError, match=message):
        write_file(tmp_path / name, "text")


@posix
@pytest.mark.parametrize("mode", [0o600, 0o664])
def test_a_replaced_file_keeps_its_mode(tmp_path, mode):
    write_file(path := tmp_path / "out.txt", "earlier")
    path.chmod(mode)
    with atomic_paths(path) as (part,):
        part.write_text("later")
        assert not part.stat().st_mode & 0o077
    assert (path.stat().st_mode & 0o777, path.read_text()) == (mode, "later")
    assert signal.getsignal(signal.SIGTERM) == signal.SIG_DFL


@posix
def test_sigterm_leaves_no_part_file(tmp_path):
    code = """
import signal, sys
from lmm.io.files import atomic_paths
with atomic_paths(sys.argv[1] + "/a") as (first,), atomic_paths(sys.argv[1] + "/b") as (second,):
    first.write_text("half"), second.write_text("half")
    signal.raise_signal(signal.SIGTERM)
"""
    assert subprocess.run([sys.executable, "-c", code, tmp_path]).returncode == -signal.SIGTERM
    assert not list(tmp_path.iterdir())


def test_a_locked_target_loses_neither_the_new_files_nor_the_earlier(tmp_path, monkeypatch):
    def replace_unless_locked(part, target, replace=Path.replace):
        if target.name == "s.csv":
            raise PermissionError(13, "Access is denied")
        return replace(part, target)

    lmm.write_scenarios(tmp_path / "s.csv", flat(2), paths=1)
    monkeypatch.setattr(Path, "replace", replace_unless_locked)
    for number in (1, 2):
        with pytest.raises(lmm.InputError, match=rf"kept as new-{number}-s\.csv and new-{number}-s\.csv\.json"):
            lmm.write_scenarios(tmp_path / "s.csv", flat(2), paths=1 + number)
    names = ("s.csv", "new-1-s.csv", "new-2-s.csv")
    assert [len(lmm.load_scenarios(tmp_path / name).rates) for name in names] == [1, 2, 3]
    assert len(list(tmp_path.iterdir())) == 6
