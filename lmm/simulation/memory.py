"""Refusing a simulation that cannot fit in memory, before any of it is allocated."""

from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import psutil

from lmm.errors import InputError
from lmm.model.tenor import Tenor
from lmm.simulation.blocks import blocks_in_flight
from lmm.simulation.draws import Layout
from lmm.simulation.settings import Settings
from lmm.types import Array

_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


@dataclass(frozen=True)
class Load:
    """What, beside the settings, decides how much the blocks take."""

    workers: int
    levels: int
    curve_dates: frozenset[int]
    returns_paths: bool
    local: bool


def available_bytes() -> int:
    limits = [psutil.virtual_memory().available]
    for file in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):  # absent, or "max"
            limits.append(int(Path(file).read_text()))
    return int(min(limits))


def check_memory(tenor: Tenor, times: Array, settings: Settings, load: Load) -> None:
    needs = _needs(tenor, times, settings, load)
    require_memory(sum(needs.values()), "this simulation", max(needs, key=needs.__getitem__))


def require_memory(size: int, what: str, way_out: str) -> None:
    if size > (available := available_bytes()):
        raise InputError(
            f"{what} needs about {size // 10**6:,} MB of memory, and {available // 10**6:,} MB are available. {way_out}"
        )


def _needs(tenor: Tenor, times: Array, settings: Settings, load: Load) -> dict[str, int]:
    """Bytes, by the advice that would save them."""
    rates, steps = len(tenor.forwards), len(times) - 1
    layout, live = Layout.of(settings, rates), rates - tenor.stopped_by(times[:-1])
    curves = 8 * layout.block * sum(rates - date for date in load.curve_dates)
    running = curves + 8 * layout.block * (rates * (10 + 2 * load.levels) + 2 * steps * (settings.sampling == "sobol"))
    waiting = curves * min(blocks_in_flight(load.workers), layout.blocks) * load.returns_paths
    matrices = 3 * int(live @ live) * (4 if settings.precision == "mixed" else 8)
    return {
        "Take fewer paths: each keeps 8 bytes.": 8 * settings.paths,
        "Take fewer steps per year, or fewer rates.": 8 * steps * rates**2 + matrices,
        "Take fewer threads or fewer levels.": running * min(load.workers, layout.blocks) * load.local + waiting,
    }
