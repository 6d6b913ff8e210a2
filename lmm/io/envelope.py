"""What surrounds the content of a stored file: its format's name, its version, its checksum and its side-car."""

import json
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from lmm.errors import InputError
from lmm.types import FilePath

_DAMAGE = (OSError, EOFError, KeyError, TypeError, ValueError, OverflowError, RecursionError)


@dataclass(frozen=True)
class Envelope:
    """One kind of stored file, described by a JSON object that opens with its format, version and checksum."""

    format: str
    newest_version: int  # the last that can be read
    noun: str  # as in "not a model file"
    command: str  # that writes such a file
    suffixes: tuple[str, ...] = ()  # that its name may end in, where that chooses how it is stored
    version_key: str = "format_version"

    def seal(self, fields: Mapping[str, Any], checksum: str, version: int = 1) -> str:
        """The JSON text, a key to a line.

        Give the least ``version`` that holds the content: an older release then reads all that it would get right.
        """
        document = {"format": self.format, self.version_key: version, "checksum": checksum, **fields}
        lines = (f"  {json.dumps(key)}: {json.dumps(value, default=plain)}" for key, value in document.items())
        return "{\n" + ",\n".join(lines) + "\n}\n"

    def unseal(self, text: str, path: FilePath) -> dict[str, Any]:
        """The JSON object in ``text``, which was read from ``path``, if it has this format and a known version."""
        try:
            document = json.loads(text)
        except (ValueError, RecursionError) as error:
            if text.lstrip().startswith("{"):
                raise self._refusal(path, f"cut short or damaged ({error})") from None
            document = None
        if not isinstance(document, dict) or document.get("format") != self.format:
            raise InputError(f"{path}: not {self.noun}. Name one that `{self.command}` wrote.")
        check_version(document.get(self.version_key), self.newest_version, path)
        return document

    def files(self, path: FilePath) -> list[Path]:
        """The file at ``path``, followed by its side-car if it is a CSV table."""
        file = Path(path)
        if file.suffix.lower() not in self.suffixes:
            choices = f"{', '.join(self.suffixes[:-1])} or {self.suffixes[-1]}"
            raise InputError(f"{path}: {self.noun} is stored as {choices}. End the name with one of these.")
        return [file, side_car(file)] if file.suffix.lower() == ".csv" else [file]

    @contextmanager
    def reading(self, path: FilePath) -> Iterator[list[Path]]:
        """Yield the `files`, and turn whatever a damaged one makes its parser raise into an error that names it."""
        files = self.files(path)
        if not files[0].is_file():
            raise InputError(f"{path}: no such file. Check its name and its folder.")
        if not files[-1].is_file():
            raise InputError(f"{path}: its side-car {files[-1].name} is missing. Keep the two files together.")
        try:
            yield files
        except InputError:
            raise
        except (*_DAMAGE, zipfile.BadZipFile, zlib.error):
            raise self._refusal(path, f"is cut short or damaged, or is not {self.noun}") from None

    def check_intact(self, document: Mapping[str, Any], checksum: str, path: FilePath) -> None:
        """Refuse a file whose numbers have another ``checksum`` than the one that it was sealed with."""
        if document["checksum"] != checksum:
            raise self._refusal(path, "its numbers were changed after it was written")

    def _refusal(self, path: FilePath, cause: str) -> InputError:
        return InputError(f"{path}: {cause}. Write it again with `{self.command}`.")


def check_version(version: object, newest: int, source: FilePath) -> None:
    """Refuse a format version that is not a whole number from 1 to ``newest``. ``source`` names the file."""
    if isinstance(version, int) and version > newest:
        raise InputError(
            f"{source}: format version {version} is newer than {newest}, the last known. Upgrade varstruct."
        )
    if version not in range(1, newest + 1):
        raise InputError(f"{source}: the format version is missing or damaged. Restore it, or write the file again.")


def side_car(path: Path) -> Path:
    """The JSON file that describes a CSV table, which has no room for that itself."""
    return path.with_name(f"{path.name}.json")


def plain(value: object) -> object:
    """What JSON holds in place of a value that it has no type for."""
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else str(value)
