"""Streaming scenarios to a file with what is needed to make them again, and reading them back."""

import hashlib
import shutil
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from lmm.defaults import DEFAULT_PATHS
from lmm.errors import InputError
from lmm.io.envelope import Envelope
from lmm.io.files import atomic_paths
from lmm.io.model_file import model_to_dict
from lmm.model.arguments import whole_number
from lmm.model.damping import Damping
from lmm.model.model import Model, checked_model
from lmm.scenarios.formats import ARRAYS, FORMATS
from lmm.scenarios.grid import ScenarioGrid, choose_grid
from lmm.scenarios.laid_out import LaidOutCsv, decoded
from lmm.scenarios.layout import LayoutSource, load_layout
from lmm.scenarios.reader import ScenarioReader
from lmm.simulation import Paths, Simulation, simulate
from lmm.simulation.memory import require_memory
from lmm.types import Array, FilePath

ENVELOPE = Envelope("varstruct-scenarios", 3, "a scenario file", "varstruct simulate", tuple(FORMATS))


@dataclass(frozen=True, eq=False)
class Scenarios:
    """The content of a scenario file, as `load_scenarios` returns it: deflators, rates and bond prices by path."""

    times: Array
    maturities: Array  # in years from each time
    deflators: Array  # (paths, times)
    rates: Array  # (paths, times): the simple rate for the period that starts then, as seen then
    bonds: Array  # (paths, times, maturities); NaN where a bond matures after the model's last date
    about: Mapping[str, Any]  # the settings, the model, the long end and the provenance


def write_scenarios(
    path: FilePath,
    model: Model,
    damping: Damping = None,
    *,
    maturities: Sequence[float] | None = None,
    years: float | None = None,
    every_period: bool = False,
    whole_curves: bool = False,
    layout: LayoutSource = None,
    provenance: Mapping[str, Any] | None = None,
    paths: int = DEFAULT_PATHS,
    **options: Any,
) -> Simulation:
    """Simulate, and stream the paths to a scenario file. Returns the `Simulation`.

    path
        A .csv, .npz or .parquet file. It replaces an earlier one only once it is complete.
    model, damping, paths, options
        As for `simulate`.
    maturities
        The years that the bonds have to run; by default those of 1, 5, 10, 20 and 30 that fall on tenor dates.
    years, every_period
        The file has each whole year up to ``years``, by default as long as a period starts; or each tenor date.
    whole_curves
        Leave no bond price empty: by default every maturity that the model still holds at the last date.
    layout
        A layout file, or a mapping of its keys, that gives a .csv file other columns and marks.
    provenance
        Plain data to record. It is laid over the damping's own attribute ``provenance``, if that has one.
    """
    target, grid = Path(path), choose_grid(checked_model(model).tenor, maturities, years, every_period, whole_curves)
    chosen = None if layout is None else load_layout(layout)
    if chosen and target.suffix.lower() != ".csv":
        raise InputError(f"{path}: a layout shapes a text file. End the name with .csv, or leave the layout out.")
    files, digest = ENVELOPE.files(path), hashlib.sha256()
    numbers = whole_number("paths", paths, 1) * len(grid.times) * len(grid.columns)
    provenance = {**_provenance_of(damping), **(provenance or {})}
    on_block = options.pop("on_block", None)
    if on_block is None and not options.get("payoffs"):
        options["curve_times"] = grid.times

    def append(block: Paths) -> None:
        table = grid.table(block)
        digest.update(_canonical(table))
        writer.append(table)
        if on_block is not None:
            on_block(block)

    with ExitStack() as stack:
        parts = stack.enter_context(atomic_paths(*files))
        writer = (
            LaidOutCsv(parts, grid, stack, chosen) if chosen else FORMATS[target.suffix.lower()](parts, grid, stack)
        )
        _check_space(target, numbers * writer.least_bytes_per_number)
        result = simulate(model, damping, paths=paths, on_block=append, **options)
        about = {
            "settings": asdict(result.settings),
            "damping": None if damping is None else type(damping).__name__,
            "provenance": provenance,
            "long_end": model.long_end,
            "times": grid.times.tolist(),
            "maturities": grid.maturities.tolist(),
            "model": _recorded(model),
        }
        if chosen and isinstance(writer, LaidOutCsv):
            about["layout"] = chosen.model_dump(exclude_defaults=True)
            writer.finish(ENVELOPE.seal(about, writer.digest.hexdigest(), version=3))
        else:  # a reader of version 1 would take a model with a variance process for a lognormal one
            writer.finish(ENVELOPE.seal(about, digest.hexdigest(), version=2 if model.variance_process else 1))
    return result


def _provenance_of(damping: Damping) -> Mapping[str, Any]:
    """What a damping says of how it was made. A list of them says so rate by rate."""
    if isinstance(damping, Sequence):
        by_rate = [dict(getattr(structure, "provenance", None) or {}) for structure in damping]
        return {"by_rate": by_rate} if any(by_rate) else {}
    return getattr(damping, "provenance", None) or {}


def _recorded(model: Model) -> dict[str, Any]:
    try:
        return model_to_dict(model)
    except InputError:  # a shape or a correlation of the user's own, which only code can make again
        plain = {name: np.asarray(value).tolist() for name, value in asdict(model.tenor).items()}
        if model.variance_process:
            plain["variance_process"] = asdict(model.variance_process)
        return {**plain, "volatility": repr(model.volatility), "correlation": repr(model.correlation)}


def _check_space(path: Path, size: int) -> None:
    if size > (free := shutil.disk_usage(path.resolve().parent).free):
        raise InputError(
            f"{path}: needs over {size // 10**6:,} MB, and its disk has {free // 10**6:,} MB free. "
            "Take fewer paths, years or maturities, or write elsewhere."
        )


def _canonical(table: Array) -> bytes:
    """The same bytes whichever format the numbers went through; NaN has many bit patterns."""
    return np.where(np.isnan(table), -1.0, table).astype("<f8").tobytes()


def load_scenarios(path: FilePath) -> Scenarios:
    """Read the whole .csv, .npz or .parquet file at ``path`` into memory, and return its `Scenarios`.

    A file that is cut short, edited or newer is refused. A CSV needs its side-car, ``NAME.csv.json``.
    """
    with ENVELOPE.reading(path) as files:
        text, rows = FORMATS[files[0].suffix.lower()].read(files[0])
        about = ENVELOPE.unseal(text, path)
        grid = ScenarioGrid(np.array(about["times"], dtype=float), np.array(about["maturities"], dtype=float))
        shape = (about["settings"]["paths"], len(grid.times), len(grid.columns))
        require_memory(32 * shape[0] * shape[1] * shape[2], f"reading {path}", "Read it in parts with another tool.")
        if "layout" in about:
            with files[0].open("rb") as file:
                ENVELOPE.check_intact(about, hashlib.file_digest(file, "sha256").hexdigest(), path)
            reader = ScenarioReader(path, load_layout(dict(about["layout"])))
            table = np.concatenate(
                [decoded(part, grid, reader.layout, reader.quantities) for _, part in reader.blocks()]
            )
        else:
            table = rows(grid).reshape(shape)
            ENVELOPE.check_intact(about, hashlib.sha256(_canonical(table)).hexdigest(), path)
    return Scenarios(grid.times, grid.maturities, about=about, **{name: table[..., at] for name, at in ARRAYS.items()})
