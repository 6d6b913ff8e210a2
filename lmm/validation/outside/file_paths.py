"""A block of a scenario file, as payoffs see it."""

from functools import cached_property

import numpy as np

from lmm.model.tenor import Tenor
from lmm.scenarios.formats import ARRAYS
from lmm.scenarios.grid import ScenarioGrid
from lmm.types import Array


class FileGrid:
    """Where a file's prices lie on the tenor dates. Column 0 is the one-period bond that the rate gives."""

    def __init__(self, tenor: Tenor, grid: ScenarioGrid, table: Array) -> None:
        """``table`` is one of the file's blocks, and shows which cells are filled."""
        self.tenor, self.grid = tenor, grid
        self.dates = np.array([tenor.date(time) for time in grid.times])
        self.ends = np.full((len(self.dates), 1 + len(grid.maturities)), -1)  # by row and column; -1 for no price
        for row, (time, date) in enumerate(zip(grid.times, self.dates, strict=True)):
            inside, periods = grid.ends(tenor, time)
            self.ends[row, [0, *(1 + inside)]] = date + np.array([1, *periods])
        self.ends[np.isnan(table[0, :, ARRAYS["rates"] :])] = -1
        self.cell = {
            (int(self.dates[row]), int(self.ends[row, column])): (row, column)
            for row, column in np.argwhere(self.ends >= 0)[::-1]  # so that the rate comes before a bond
        }


class FilePaths:
    """Like `Paths`, the last axis runs over the paths. What the file does not hold is NaN."""

    def __init__(self, where: FileGrid, table: Array) -> None:
        self.where, self.tenor = where, where.tenor
        columns = table.transpose(1, 2, 0).copy()
        self.stated_deflators, self.prices = columns[:, ARRAYS["deflators"]], columns[:, ARRAYS["rates"] :]
        with np.errstate(all="ignore"):
            self.prices[:, 0] = 1 / (1 + self.tenor.accruals[where.dates, None] * self.prices[:, 0])
        self.prices[where.ends < 0] = np.nan

    def __len__(self) -> int:
        return self.prices.shape[-1]

    @cached_property
    def deflators(self) -> Array:
        """At each tenor date. A rate that is fixed in advance also gives the one at the end of its period."""
        deflators = np.full((len(self.tenor.rate_times), len(self)), np.nan)
        deflators[self.where.dates], deflators[0] = self.stated_deflators, 1
        for date in () if self.tenor.backward_looking else np.sort(self.where.dates):
            if np.isnan(deflators[date + 1, 0]):
                deflators[date + 1] = deflators[date] * self.price(date, date + 1)
        return deflators

    def price(self, date: int, end: int) -> Array:
        """Of the bond that matures at the tenor date ``end``."""
        if (date, end) in self.where.cell:
            return self.prices[self.where.cell[date, end]]
        return np.full(len(self), 1.0 if date == end else self.tenor.discounts[end] if date == 0 else np.nan)

    def bonds(self, time: float, periods: int | None = None) -> Array:
        """Row k matures k periods later."""
        date = self.tenor.date(time)
        last = len(self.tenor.forwards) if periods is None else date + periods
        return np.array([self.price(date, end) for end in range(date, last + 1)])

    def zero_rates(self, rows: np.ndarray, columns: np.ndarray) -> Array:
        """Compounded once a period, so that the one-period rate is among them and none lies below minus the shift."""
        dates = self.where.dates[rows]
        periods = (self.where.ends[rows, columns] - dates)[:, None]
        with np.errstate(all="ignore"):
            return np.expm1(-np.log(self.prices[rows, columns]) / periods) / self.tenor.accruals[dates, None]
