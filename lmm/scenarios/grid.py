"""Which dates and maturities a scenario file holds, and a block of paths as its rows."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from lmm.errors import InputError
from lmm.model.arguments import finite_array
from lmm.model.tenor import SAME_DATE, Tenor
from lmm.simulation.paths import Paths
from lmm.types import Array

DEFAULT_MATURITIES = (1, 5, 10, 20, 30)
FIRST_COLUMNS = ("path", "time", "deflator", "rate")


@dataclass(frozen=True, eq=False)
class ScenarioGrid:
    """The dates of a scenario file, and the maturities of the bonds that it prices on each."""

    times: Array
    maturities: Array  # in years from each time

    @property
    def columns(self) -> list[str]:
        """The names of the file's columns."""
        return [*FIRST_COLUMNS, *(f"bond_{maturity:g}" for maturity in self.maturities)]

    def empty_table(self, numbers: range, order: Literal["C", "F"] = "C") -> Array:
        """Of shape (paths, times, columns), with only the path, counted from 1, and the time filled in."""
        table = np.full((len(numbers), len(self.times), len(self.columns)), np.nan, order=order)
        table[..., 0], table[..., 1] = np.add(numbers, 1)[:, None], self.times
        return table

    def table(self, paths: Paths) -> Array:
        """The block's numbers. A bond that matures after the model's last date stays NaN."""
        tenor, table = paths.tenor, self.empty_table(paths.numbers)
        for row, time in enumerate(self.times):
            date, (inside, ends) = tenor.date(time), self.ends(tenor, time)
            table[:, row, 2], table[:, row, 3] = paths.deflators[date], paths.current_rate(time)
            if ends:
                table[:, row, len(FIRST_COLUMNS) + inside] = paths.bonds(time, max(ends))[ends].T
        return table

    def ends(self, tenor: Tenor, time: float) -> tuple[np.ndarray, list[int]]:
        """Which bonds mature within the model, and after how many periods."""
        inside = np.flatnonzero(time + self.maturities < tenor.rate_times[-1] + SAME_DATE)
        return inside, [tenor.date(time + m, "the bond maturity") - tenor.date(time) for m in self.maturities[inside]]


def choose_grid(
    tenor: Tenor,
    maturities: Sequence[float] | None,
    years: float | None,
    every_period: bool,
    whole_curves: bool = False,
) -> ScenarioGrid:
    """The grid that the arguments of `write_scenarios` ask for, if the tenor dates allow it."""
    dates = np.arange(len(tenor.rate_times)) if every_period else tenor.yearly_dates()
    times = tenor.rate_times[dates[dates < len(tenor.forwards)]]
    if whole_curves:
        maturities, years = _whole_curves(tenor, tenor.rate_times[dates[1:]], maturities, years)
    if years is not None:
        if not 0 <= years <= times[-1]:
            raise InputError(
                f"years must lie between 0 and {times[-1]:g}, the last date at which the model has a rate, "
                f"not {years:g}. To go further, calibrate with a longer horizon."
            )
        times = times[times < years + SAME_DATE]
    horizon = tenor.rate_times[-1]
    if maturities is None:
        maturities = [maturity for maturity in DEFAULT_MATURITIES if on_tenor_dates(tenor, times + maturity)]
    grid = ScenarioGrid(times, finite_array("maturities", maturities).ravel())
    for maturity in grid.maturities:
        if not SAME_DATE < maturity <= horizon:
            raise InputError(f"the bond maturity {maturity:g} must be above 0 and at most the horizon, {horizon:g}.")
    if len(set(grid.columns)) < len(grid.columns):
        raise InputError("a bond maturity is given twice. Give each once.")
    for time in times:
        grid.ends(tenor, time)
    return grid


def _whole_curves(
    tenor: Tenor, terms: Array, maturities: Sequence[float] | None, years: float | None
) -> tuple[Sequence[float], float]:
    """Maturities and a last date with which every bond matures within the model. ``terms`` are all it could hold."""
    horizon = tenor.rate_times[-1]
    if maturities is None:
        room = horizon / 2 if years is None else horizon - years
        maturities = terms[terms < max(room, terms[0]) + SAME_DATE].tolist()
    longest = finite_array("maturities", maturities).max(initial=terms[0])
    years = max(horizon - longest, 0) if years is None else years
    if years + longest > horizon + SAME_DATE:
        raise InputError(
            f"whole curves of {longest:g} years up to year {years:g} need a model with a horizon of "
            f"{years + longest:g} years, and this one ends at {horizon:g}. Make the model with that horizon."
        )
    return maturities, years


def on_tenor_dates(tenor: Tenor, ends: Array) -> bool:
    """Whether some of the ends lie within the model, and all of those are tenor dates."""
    inside = ends[ends < tenor.rate_times[-1] + SAME_DATE]
    return bool(inside.size and (abs(inside[:, None] - tenor.rate_times).min(axis=1) < SAME_DATE).all())
