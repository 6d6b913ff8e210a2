"""The volatility and the correlation of a stated model."""

import re
import warnings
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np

from lmm.errors import InputError, ModelWarning
from lmm.io.schema import parse_settings
from lmm.market.spreadsheet.files import naming
from lmm.model.correlation import Correlation, CorrelationMatrix, FactorLoadings, correlation_from, repaired
from lmm.model.tenor import SAME_TIME, Tenor
from lmm.model.volatility import Rebonato, VolatilityShape, VolatilityTable
from lmm.stated.grids import Grid, on_periods, read_grid, rows_for
from lmm.stated.keys import Statement, TableSource, VolatilitySource
from lmm.types import Array

_HIGHEST_VOLATILITY = 3.0
_ROUNDED = 1e-6  # two numbers that should be the same, as a spreadsheet leaves them
_UNIT_LENGTH = 0.01  # of loadings that were normalised, and then rounded
_TIME_LEFT = re.compile(r"\bto (fixing|maturity|expiry|reset)|remaining|\bttm\b|restlaufzeit", re.IGNORECASE)


class Dynamics:
    """Reads what ``file`` states. ``notes`` say how each table was understood."""

    def __init__(self, file: Path, stated: Statement, tenor: Tenor) -> None:
        self._file, self._stated, self._tenor = file, stated, tenor
        self._fixings = tenor.rate_times[:-1][tenor.stop_times > 0]  # of the rates that move
        self.notes: list[str] = []
        self.correlation = self._loadings(stated.loadings) if stated.loadings else self._correlation(stated.correlation)
        self.volatility = self._volatility(stated.volatility)

    def _volatility(self, given: dict[str, Any] | str | None) -> VolatilityShape:
        if given is None and isinstance(self.correlation, FactorLoadings) and self._stated.loadings:
            lengths = np.linalg.norm(self.correlation.loadings, axis=1)
            with naming(self._path(self._stated.loadings)):
                if abs(lengths - 1).max() < _UNIT_LENGTH:
                    raise InputError("every row has length 1, so these hold no volatility. Add the key volatility.")
                _check_sizes(lengths)
            self.notes.append("Each rate's volatility is the length of its row of loadings.")
            return VolatilityTable("time", (), self.correlation.fixings, _nested(lengths[:, None]))
        if isinstance(given, dict) and "file" not in given:
            return self._rebonato(given)
        named = {"file": given} if isinstance(given, str) else given or {}
        if "by" not in named:
            raise InputError(
                f'{self._file}: say what the volatilities\' times count, as in volatility = {{ file = "...", '
                'by = "time to fixing" }, or by = "time" for the time from today.'
            )
        source = parse_settings(VolatilitySource, named, f"{self._file}, volatility")
        grid = read_grid(self._file.parent, source)
        with naming(self._path(source), source.sheet or ""):
            return self._table(grid, source)

    def _rebonato(self, given: dict[str, Any]) -> Rebonato:
        if given.keys() == set("abcd"):
            given = {"x1": given["a"], "x2": given["b"], "x3": 0, "x4": given["c"], "x5": given["d"]}
        numbers = all(type(value) in (int, float) and np.isfinite(value) for value in given.values())
        with naming(self._file), np.errstate(all="ignore"):
            if given.keys() != {field.name for field in fields(Rebonato)} or not numbers:
                raise InputError("volatility takes the numbers a, b, c and d; or x1 to x5; or a file. Give one set.")
            shape = Rebonato(**{name: float(value) for name, value in given.items()})
            _check_sizes(shape(self._tenor.step_edges(12).clip(max=self._fixings[-1]), self._fixings[-1:]))
        return shape

    def _table(self, grid: Grid, source: VolatilitySource) -> VolatilityTable:
        by_rate = len(grid.headings) > 1
        times = on_periods(grid.heading_times if by_rate else grid.times, self._stated.tenor)
        values = grid.values[rows_for(grid.times, self._fixings)] if by_rate else grid.values.T
        ends = np.append(times[1:], np.inf) if times[0] == 0 else times
        starts, fixings = np.append(0, ends[:-1]), self._fixings if by_rate else self._fixings[-1:]
        if ends[-1] < fixings[-1] - SAME_TIME:
            raise InputError(f"ends at {ends[-1]:g} years, but the last rate fixes at {fixings[-1]:g}. Extend it.")
        needed = (starts < fixings[:, None] - SAME_TIME) | (starts == 0)
        if (empty := np.argwhere(needed & np.isnan(values))).size:
            whose = f" for the rate that fixes in year {fixings[empty[0, 0]]:g}" if by_rate else ""
            raise InputError(f"has no volatility at {times[empty[0, 1]]:g} years{whose}. Fill that cell.")
        _check_sizes(values[needed])
        self.notes.append(
            f"{source.file}: volatilities by {source.by}, {'rate by rate' if by_rate else 'for all rates'}; each "
            f"holds {'from its time to the next' if times[0] == 0 else 'from the time before up to its own'}."
        )
        rows = tuple(fixings.tolist()) if by_rate else ()
        return VolatilityTable(source.by, tuple(ends[:-1].tolist()), rows, _nested(np.where(needed, values, 0)))

    def _correlation(self, given: dict[str, Any] | str | None) -> Correlation:
        if isinstance(given, dict) and "file" not in given:
            try:
                return correlation_from(given)
            except InputError as error:
                raise InputError(f"{self._file}: correlation: {error}") from None
        source = parse_settings(TableSource, {"file": given} if isinstance(given, str) else given or {}, self._file)
        grid = read_grid(self._file.parent, source)
        with naming(self._path(source), source.sheet or ""):
            matrix = self._by_fixing(grid)[:, rows_for(grid.heading_times, self._fixings)]
            matrix = self._definite(self._symmetric(matrix), source)
            return CorrelationMatrix(tuple(self._fixings.tolist()), _nested(matrix))

    def _symmetric(self, matrix: Array) -> Array:
        """One triangle is enough."""
        matrix = np.where(np.isnan(matrix), matrix.T, matrix)
        for wrong, cause in (
            (np.isnan(matrix), "is empty. Fill it"),
            (abs(matrix) > 1 + _ROUNDED, 'is {:g}, beyond ±1. Correct it, or set unit = "percent"'),
            (np.diag(abs(matrix.diagonal() - 1) > _ROUNDED), "is {:g}, and not 1. Give correlations"),
            (abs(matrix - matrix.T) > _ROUNDED, "is {:g}, unlike its mirror image. Make the matrix symmetric"),
        ):
            if wrong.any():
                row, column = np.argwhere(wrong)[0]
                place = f"the correlation of years {self._fixings[row]:g} and {self._fixings[column]:g}"
                raise InputError(f"{place} {cause.format(matrix[row, column])}.")
        return np.where(np.eye(len(matrix)), 1, (matrix + matrix.T) / 2)

    def _definite(self, matrix: Array, source: TableSource) -> Array:
        if (least := np.linalg.eigvalsh(matrix)[0]) >= CorrelationMatrix.LEAST_EIGENVALUE:
            return matrix
        mended = repaired(matrix)
        fault = f"is not positive semi-definite: its least eigenvalue is {least:.3g}"
        size = f"a correlation by up to {abs(mended - matrix).max():.3g}"
        if not self._stated.repair_correlation:
            raise InputError(
                f"{fault}. Give more digits or the factor loadings; or ask for a repair, which would change {size}, "
                "with --repair-correlation or repair_correlation = true."
            )
        self.notes.append(note := f"{source.file} {fault}. It was repaired, which changed {size}.")
        warnings.warn(note, ModelWarning, stacklevel=5)
        return mended

    def _loadings(self, source: TableSource) -> FactorLoadings:
        grid = read_grid(self._file.parent, source)
        with naming(self._path(source), source.sheet or ""):
            lengths = np.linalg.norm(loadings := self._by_fixing(grid), axis=1)
            if (wrong := ~(lengths > 0)).any():
                fixing = self._fixings[wrong.argmax()]
                raise InputError(f"the loadings of year {fixing:g} have an empty cell, or are all 0. Fill them.")
        self.notes.append(f"{source.file}: loadings on the factors {', '.join(cell.text for cell in grid.headings)}.")
        if self._stated.volatility is not None and abs(lengths - 1).max() > _UNIT_LENGTH:
            warnings.warn(
                f"{source.file}: its rows have lengths from {lengths.min():.3g} to {lengths.max():.3g}. Each was "
                "scaled to 1, as the key volatility gives the size. If the rows hold it, remove that key.",
                ModelWarning,
                stacklevel=4,
            )
        return FactorLoadings(tuple(self._fixings.tolist()), _nested(loadings))

    def _by_fixing(self, grid: Grid) -> Array:
        if _TIME_LEFT.search(grid.corner.replace("_", " ")):
            raise InputError(
                f"is by {grid.corner!r}, so its correlations would change as the rates age. Those of a model here "
                "are constant: give a row for each fixing."
            )
        return grid.values[rows_for(grid.times, self._fixings)]

    def _path(self, source: TableSource) -> Path:
        return self._file.parent / source.file


def _check_sizes(volatilities: Array) -> None:
    if not (volatilities.min() >= 0 and 0 < volatilities.max() <= _HIGHEST_VOLATILITY):
        raise InputError(
            f"the volatilities range from {volatilities.min():.1%} to {volatilities.max():.1%}, and must lie between 0 "
            f'and {_HIGHEST_VOLATILITY:.0%}. Write 20% as 0.2, or give a table the key unit = "percent".'
        )


def _nested(table: Array) -> tuple[tuple[float, ...], ...]:
    return tuple(map(tuple, table.tolist()))
