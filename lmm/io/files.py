"""Reading text as editors save it, and writing files so that a failure loses nothing."""

import codecs
import os
import secrets
import tomllib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeAlias

from lmm.errors import InputError

FilePath: TypeAlias = str | os.PathLike[str]  # here, so that the command line loads no numpy for it

MAX_INPUT_BYTES = 50_000_000

# UTF-32 goes first: its little-endian mark begins with that of UTF-16.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: FilePath) -> bytes:
    """The content of an input file."""
    try:
        with Path(path).open("rb") as file:
            content = file.read(MAX_INPUT_BYTES + 1)
    except FileNotFoundError:
        raise InputError(f"{path}: no such file. Check its name and its folder.") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Name a readable file.") from None
    if len(content) > MAX_INPUT_BYTES:
        raise InputError(f"{path}: larger than the limit of {MAX_INPUT_BYTES // 10**6} MB. Cut it to what is needed.")
    return content


def read_text(path: FilePath) -> tuple[str, str]:
    """The text of a file, with its line ends unified, and the encoding it was read in."""
    content = read_bytes(path)
    for encoding in _likely_encodings(content):
        try:
            text = content.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            return text.replace("\r\n", "\n").replace("\r", "\n"), encoding
    raise InputError(f"{path}: not text in a known encoding. Save it as UTF-8.")


def _likely_encodings(content: bytes) -> tuple[str, ...]:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if content.startswith(mark):
            return (encoding,)
    if b"\0" in content[:2]:
        return ("utf-16-be",) if content[0] == 0 else ("utf-16-le",)
    return ("utf-8", "cp1252")


def read_toml(path: FilePath) -> dict[str, Any]:
    """The tables of a TOML file."""
    text, _ = read_text(path)
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f"{path}: not valid TOML: {error}. Text goes in straight quotes, numbers take a decimal point, "
            "and a Windows path takes / or single quotes."
        ) from None
    except (RecursionError, ValueError):
        raise InputError(f"{path}: a value is too long or too deeply nested to read. Simplify it.") from None


def check_writable(path: FilePath) -> None:
    """Refuse an output that cannot be written, before any long work is spent on it."""
    target = Path(path)
    if target.is_dir():
        raise InputError(f"{path}: is a folder. Name a file to write.")
    if not target.parent.is_dir():
        raise InputError(f"{path}: the folder {target.parent} does not exist. Create it, or write elsewhere.")
    if not _takes_files(target.parent) or (target.exists() and not os.access(target, os.W_OK)):
        raise InputError(f"{path}: is read-only, or its folder is. Write elsewhere.")


def _takes_files(folder: Path) -> bool:
    """By trying, since permissions do not tell on a network share or for an administrator."""
    probe = folder / f".{secrets.token_hex(6)}.part"
    try:
        probe.touch()
        probe.unlink()
    except OSError:
        return False
    return True


@contextmanager
def atomic_path(path: FilePath) -> Iterator[Path]:
    """Yield a scratch file that replaces ``path`` once the block has ended well, and vanishes otherwise."""
    check_writable(path)
    target = Path(path).resolve()
    if target.exists() and not target.is_file():
        raise InputError(f"{path}: is a device or a pipe, which cannot be replaced safely. Name an ordinary file.")
    scratch = target.with_name(f".{secrets.token_hex(6)}.part{target.suffix}")
    try:
        yield scratch
        scratch.replace(target)
    except OSError as error:
        raise InputError(f"{path}: cannot be written ({error.strerror or error}). Write elsewhere.") from None
    finally:
        scratch.unlink(missing_ok=True)


def write_file(path: FilePath, content: str | bytes) -> None:
    """Write a whole file atomically; text is saved as UTF-8."""
    with atomic_path(path) as scratch:
        scratch.write_bytes(content.encode() if isinstance(content, str) else content)
