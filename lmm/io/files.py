"""Reading text as editors save it, and writing files so that a failure loses nothing."""

import json
import os
import secrets
import shutil
import signal
import threading
import tomllib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path
from typing import Any

from lmm.errors import InputError
from lmm.types import FilePath

MAX_INPUT_BYTES = 50_000_000

# What a scheduler, a container's stop and a closed terminal send. Python dies of them without unwinding.
_STOP_SIGNALS = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
_part_files: dict[Path, int] = {}  # those being written, with the process that writes each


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
    detected = json.detect_encoding(content)  # by the byte order mark, or else by the zeros among the first bytes
    for encoding in ("utf-8", "cp1252") if detected == "utf-8" else (detected,):
        try:
            text = content.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            return text.replace("\r\n", "\n").replace("\r", "\n"), encoding
    raise InputError(f"{path}: not text in a known encoding. Save it as UTF-8.")


def read_toml(path: FilePath) -> dict[str, Any]:
    """The tables of a TOML file."""
    return parse_toml(read_text(path)[0], path)


def parse_toml(text: str, path: FilePath) -> dict[str, Any]:
    """The tables in ``text``, which came from ``path``."""
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f"{path}: not valid TOML: {error}. Text goes in straight quotes, numbers take a decimal point, "
            "and LaTeX or a Windows path takes single quotes."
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
def atomic_paths(*paths: FilePath) -> Iterator[list[Path]]:
    """Yield part files that replace ``paths``, all together, once the block has ended well, and vanish otherwise."""
    targets = [Path(path).resolve() for path in paths]
    for path, target in zip(paths, targets, strict=True):
        check_writable(path)
        if target.exists() and not target.is_file():
            raise InputError(f"{path}: is a device or a pipe, which cannot be replaced safely. Name an ordinary file.")
    parts = {target: target.with_name(f".{secrets.token_hex(6)}.part{target.suffix}") for target in targets}
    try:
        with _removed_at_the_end(list(parts.values())):
            for target in filter(Path.exists, targets):
                parts[target].touch(0o600)  # the earlier file may be private
            yield [parts[target] for target in targets]
            _put_in_place(parts)
    except OSError as error:
        raise InputError(f"{paths[0]}: cannot be written ({error.strerror or error}). Write elsewhere.") from None


def _put_in_place(parts: dict[Path, Path]) -> None:
    """Replace each target by its part file. If one is locked, as by Excel on Windows, keep the rest beside it."""
    for target in filter(Path.exists, parts):
        if hasattr(os, "chown"):
            with suppress(OSError):  # only a member may give a file to a group
                os.chown(parts[target], -1, target.stat().st_gid)
        with suppress(OSError):  # some file systems have no modes
            shutil.copymode(target, parts[target])
    for done, (target, part) in enumerate(parts.items()):
        try:
            part.replace(target)
        except OSError as error:
            waiting = list(parts)[done:]
            choices = ([file.with_name(f"new-{number}-{file.name}") for file in waiting] for number in count(1))
            spares = next(names for names in choices if not any(map(Path.exists, names)))
            for file, spare in zip(waiting, spares, strict=True):
                parts[file].replace(spare)
            raise InputError(
                f"{target}: cannot be replaced ({error.strerror or error}), and may be open in another program. The "
                f"output is kept as {' and '.join(spare.name for spare in spares)}. Close the file, then rename that."
            ) from None


@contextmanager
def _removed_at_the_end(parts: list[Path]) -> Iterator[None]:
    """Remove part files however the block ends, by a stop signal too unless the program handles that itself."""
    may_handle = threading.current_thread() is threading.main_thread()
    signals = [number for number in _STOP_SIGNALS if may_handle and signal.getsignal(number) == signal.SIG_DFL]
    _part_files.update(dict.fromkeys(parts, os.getpid()))
    try:
        for number in signals:
            signal.signal(number, _remove_parts_and_stop)
        yield
    finally:
        for part in parts:
            part.unlink(missing_ok=True)
            del _part_files[part]
        for number in signals:
            if signal.getsignal(number) is _remove_parts_and_stop:
                signal.signal(number, signal.SIG_DFL)


def _remove_parts_and_stop(number: int, _frame: object) -> None:
    for part, writer in list(_part_files.items()):
        if writer == os.getpid():  # a forked worker inherits this handler
            with suppress(OSError):
                part.unlink()
    signal.signal(number, signal.SIG_DFL)
    signal.raise_signal(number)
    raise SystemExit(128 + number)  # a container's first process outlives the signal


def write_file(path: FilePath, content: str | bytes) -> None:
    """Write a whole file atomically; text is saved as UTF-8."""
    with atomic_paths(path) as (part,):
        part.write_bytes(content.encode() if isinstance(content, str) else content)
