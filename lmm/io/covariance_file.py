"""Step covariances on disk, for any other evolver: one .npz, or a CSV table with a JSON side-car."""

import hashlib
import json
import zipfile
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from lmm.errors import InputError
from lmm.io.files import atomic_path, check_writable, read_text
from lmm.model.covariances import StepCovariances
from lmm.types import Array, FilePath

FORMAT, VERSION = "varstruct-covariances", 1
_GRIDS = ("times", "rate_times", "forwards", "shift")
_LABELS = ("step", "start", "end", "rate")
_AGAIN = "Write it again with `varstruct covariances`."


def covariance_files(path: FilePath) -> list[Path]:
    """The files that make up covariances stored under ``path``."""
    target = Path(path)
    if target.suffix.lower() == ".npz":
        return [target]
    if target.suffix.lower() == ".csv":
        return [target, target.with_name(f"{target.name}.json")]
    raise InputError(f"{path}: covariances are stored as .npz or .csv. End the name with one of these.")


def save_covariances(
    steps: StepCovariances, path: FilePath, *, roots: Array | None = None, provenance: Mapping[str, Any] | None = None
) -> list[Path]:
    """Write covariances, and ``roots`` of shape (steps, rates, rank) if given. Returns the files written."""
    files = covariance_files(path)
    for file in files:
        check_writable(file)
    about = {"format": FORMAT, "format_version": VERSION, "provenance": dict(provenance or {})}
    about["checksum"] = _checksum(steps, roots)
    if len(files) == 1:
        arrays = {name: np.asarray(getattr(steps, name), dtype=float) for name in (*_GRIDS, "covariances")}
        arrays |= {} if roots is None else {"roots": roots}
        with atomic_path(path) as scratch, scratch.open("wb") as stream:
            np.savez_compressed(stream, **arrays, about=json.dumps(about))  # type: ignore[arg-type]
        return files
    about |= {name: np.asarray(getattr(steps, name), dtype=float).tolist() for name in _GRIDS}
    with atomic_path(files[0]) as table, atomic_path(files[1]) as side_car:
        _write_table(steps, roots, table)
        side_car.write_text(json.dumps(about, indent=2) + "\n", encoding="utf-8")
    return files


def _write_table(steps: StepCovariances, roots: Array | None, path: Path) -> None:
    blocks = {"cov": steps.covariances} | ({} if roots is None else {"root": roots})
    columns = [f"{name}_{column}" for name, block in blocks.items() for column in range(block.shape[2])]
    times = steps.times.tolist()
    with path.open("w", encoding="ascii", newline="\n") as table:
        print(*_LABELS, *columns, sep=",", file=table)
        for step, matrices in enumerate(zip(*blocks.values(), strict=True)):
            for rate, row in enumerate(np.hstack(matrices).tolist()):
                print(step, *times[step : step + 2], rate, *(value or 0 for value in row), sep=",", file=table)


def load_covariances(path: FilePath) -> StepCovariances:
    """Read what ``save_covariances`` wrote; ``lmm.simulate`` takes the result."""
    files = covariance_files(path)
    for file in files:
        if not file.is_file():
            raise InputError(f"{file}: no such file. Check its name and its folder.")
    try:
        about, arrays = _read_npz(*files) if len(files) == 1 else _read_table(*files)
        times, rate_times, forwards, shift = (np.asarray(arrays[name], dtype=float) for name in _GRIDS)
        steps = StepCovariances(times, rate_times, forwards, arrays["covariances"], float(shift))
        intact = about["checksum"] == _checksum(steps, arrays.get("roots"))
    except InputError:
        raise
    except (OSError, EOFError, KeyError, TypeError, ValueError, zipfile.BadZipFile, zlib.error):
        raise InputError(f"{path}: is cut short, or is not a file of step covariances. {_AGAIN}") from None
    if not intact:
        raise InputError(f"{path}: its numbers were changed after it was written. {_AGAIN}")
    return steps


def _read_npz(path: Path) -> tuple[dict[str, Any], dict[str, Any]]:
    with path.open("rb") as stream:
        arrays = dict(np.load(stream, allow_pickle=False))
    return _read_about(str(arrays["about"]), path), arrays


def _read_table(table: Path, side_car: Path) -> tuple[dict[str, Any], dict[str, Any]]:
    about = _read_about(read_text(side_car)[0], side_car)
    steps, rates = len(about["times"]) - 1, len(about["forwards"])
    with table.open(encoding="utf-8-sig") as lines:
        rows = [np.array(line.split(",")[len(_LABELS) :], dtype=float) for line in list(lines)[1:]]
    numbers = np.reshape(rows, (steps, rates, len(rows[0]) if rows else 1))
    return about, about | {"covariances": numbers[..., :rates], "roots": numbers[..., rates:]}


def _read_about(text: str, path: Path) -> dict[str, Any]:
    about: dict[str, Any] = json.loads(text)
    if about["format"] != FORMAT:
        raise ValueError("another kind of file")
    if about["format_version"] > VERSION:
        raise InputError(
            f"{path}: has format version {about['format_version']}, and this varstruct reads up to {VERSION}. "
            "Upgrade varstruct."
        )
    return about


def _checksum(steps: StepCovariances, roots: Array | None) -> str:
    digest = hashlib.sha256()
    for part in (*(getattr(steps, name) for name in _GRIDS), steps.covariances, [] if roots is None else roots):
        # Adding 0 turns −0 into 0, as the table does.
        digest.update((np.asarray(part, dtype="<f8") + 0.0).tobytes())
    return digest.hexdigest()
