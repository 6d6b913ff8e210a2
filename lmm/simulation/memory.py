"""Refusing a simulation that cannot fit in memory, before any of it is allocated."""

from dataclasses import dataclass

from lmm.errors import InputError
from lmm.machine.resources import available_bytes
from lmm.model.tenor import Tenor
from lmm.model.variance_process import VarianceProcess
from lmm.simulation.blocks import blocks_in_flight
from lmm.simulation.draws import Layout
from lmm.simulation.settings import Settings
from lmm.simulation.variance_paths import VarianceSteps
from lmm.types import Array


@dataclass(frozen=True)
class Load:
    """How a simulation is run: what, beside its settings, decides how much memory its blocks take."""

    workers: int
    levels: int
    curve_dates: frozenset[int]
    returns_paths: bool
    local: bool


def require_memory(size: int, what: str, way_out: str) -> None:
    """Refuse ``what`` if its ``size``, in bytes, exceeds the available memory."""
    if size > (available := available_bytes()):
        raise InputError(
            f"{what} needs about {size // 10**6:,} MB of memory, and {available // 10**6:,} MB are available. {way_out}"
        )


def check_memory(tenor: Tenor, times: Array, process: VarianceProcess | None, settings: Settings, load: Load) -> None:
    """Refuse a simulation with step edges ``times`` that cannot fit, and say what would save the most."""
    rates, steps = len(tenor.forwards), len(times) - 1
    layout, live = Layout.of(settings, rates), rates - tenor.stopped_by(times[:-1])
    curves = 8 * layout.block * sum(rates - date for date in load.curve_dates)
    running = curves + 8 * layout.block * (rates * (10 + 2 * load.levels) + 2 * steps * (settings.sampling == "sobol"))
    if process is not None:
        running += 48 * layout.block * len(VarianceSteps.of(process, times))
    waiting = curves * min(blocks_in_flight(load.workers), layout.blocks) * load.returns_paths
    matrices = 3 * int(live @ live) * (4 if settings.precision == "mixed" else 8)
    needs = {  # bytes, by the advice that would save them
        "Take fewer paths: each keeps 8 bytes.": 8 * settings.paths,
        "Take fewer steps per year, or fewer rates.": 8 * steps * rates**2 + matrices,
        "Take fewer threads or fewer levels.": running * min(load.workers, layout.blocks) * load.local + waiting,
    }
    require_memory(sum(needs.values()), "this simulation", max(needs, key=needs.__getitem__))
