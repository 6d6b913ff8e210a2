import pytest

import lmm
from lmm.io.files import atomic_path, read_toml, write_file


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
    with pytest.raises(KeyboardInterrupt), atomic_path(path) as scratch:
        scratch.write_text("half")
        raise KeyboardInterrupt
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [("out.txt", "earlier")]


@pytest.mark.parametrize(("name", "message"), [(".", "is a folder"), ("missing/out.txt", "does not exist")])
def test_an_output_that_cannot_be_written_is_refused(tmp_path, name, message):
    with pytest.raises(lmm.InputError, match=message):
        write_file(tmp_path / name, "text")
