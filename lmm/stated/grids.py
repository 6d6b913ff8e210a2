"""A table of a stated model: times down its first column, headings above, and numbers."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from lmm.errors import InputError
from lmm.market.spreadsheet.cells import UNIT_WORDS, Cell, Unit
from lmm.market.spreadsheet.files import naming, read_sheets
from lmm.market.spreadsheet.sheet import Sheet
from lmm.market.vocabulary import listed, words
from lmm.stated.keys import TableSource
from lmm.types import Array

_PER_UNIT = {"decimal": 1, "percent": 100, "bp": 10_000}
_SAME_DATE = 0.02  # as a label may round it


@dataclass(frozen=True, eq=False)
class Grid:
    """The numbers are decimals, and NaN where a cell is empty."""

    corner: str  # the heading of the first column
    times: Array
    headings: list[Cell]
    values: Array

    @property
    def heading_times(self) -> Array:
        if wrong := [repr(cell.text) for cell in self.headings if cell.years is None]:
            raise InputError(f"the headings {listed(wrong)} are not times. Write years, or labels such as 6M.")
        return _rising(np.array([cell.years for cell in self.headings], dtype=float), "headings")


def read_grid(folder: Path, source: TableSource) -> Grid:
    """The one table in a file or a sheet. Titles above it and remarks below are passed over."""
    path = folder / source.file.replace("\\", "/")
    sheets = [sheet for sheet in read_sheets(path, source.sheet) if sheet.raw]
    if len(sheets) > 1:
        raise InputError(
            f"{path}: has the sheets {listed([sheet.name for sheet in sheets])}. Name one, as in "
            f'{{ file = "{source.file}", sheet = "{sheets[0].name}" }}.'
        )
    with naming(path, source.sheet or ""):
        rows = [row for sheet in sheets for row in range(len(sheet.rows)) if len(sheet.filled(row)) > 1]
        data = [row for row in rows if _is_data(sheets[0], row, rows[-1])]
        if not data or data[0] == rows[0]:
            raise InputError("no table was found. It needs a row of headings, and times in its first column.")
        return _grid(sheets[0], rows[rows.index(data[0]) - 1], data, source.unit)


def _is_data(sheet: Sheet, row: int, last: int) -> bool:
    """A row that opens with a time; headings that are times leave the first column to a word, or empty."""
    first = min(sheet.filled(last)[0], sheet.filled(row)[0])
    return sheet.cell(row, first).years is not None


def _grid(sheet: Sheet, header: int, rows: list[int], unit: Unit | None) -> Grid:
    first = sheet.filled(rows[0])[0]
    columns = sorted({column for row in (header, *rows) for column in sheet.filled(row) if column > first})
    values = np.full((len(rows), len(columns)), np.nan)
    for row in range(rows[0], len(sheet.rows)):
        if row not in rows and sum(cell.number is not None for cell in sheet.rows[row]) > 1:
            raise InputError(f"{sheet.span(row, row)} has numbers, but no time in its first column. Give it one.")
    for at, column in enumerate(columns):
        said = set(words(sheet.cell(header, column).text))
        headed = next((name for name, spellings in UNIT_WORDS.items() if said & spellings), "decimal")
        for index, row in enumerate(rows):
            if (cell := sheet.cell(row, column)).number is not None:
                values[index, at] = cell.number / _PER_UNIT[cell.unit or unit or headed]
            elif not cell.is_blank:
                raise InputError(f"{sheet.place(row, column)}: {cell.text[:40]!r} is not a number. Correct it.")
    times = np.array([sheet.cell(row, first).years for row in rows], dtype=float)
    headings = [sheet.cell(header, column) for column in columns]
    return Grid(sheet.cell(header, first).text, _rising(times, "first column"), headings, values)


def _rising(times: Array, where: str) -> Array:
    if times[0] < 0 or (np.diff(times) <= 0).any():
        raise InputError(f"the times in the {where} must rise, from 0 or later. Sort them, and give each once.")
    return times


def rows_for(times: Array, fixings: Array) -> np.ndarray:
    """The row of each fixing."""
    rows = abs(fixings[:, None] - times).argmin(axis=1)
    if (missing := fixings[abs(times[rows] - fixings) > _SAME_DATE]).size:
        raise InputError(
            f"has nothing for the rates that fix in year {listed([f'{fixing:g}' for fixing in missing])}. Label each "
            "rate by the start of its period, in years; or change the horizon or the tenor."
        )
    return rows


def on_periods(times: Array, tenor: float) -> Array:
    """Times that are whole periods but for rounding, as exactly that."""
    exact = tenor * np.round(times / tenor)
    if (off := times[abs(exact - times) > _SAME_DATE]).size:
        raise InputError(
            f"the time {off[0]:g} is not a whole number of periods of {tenor:g} years. A volatility can change on "
            "tenor dates only: change the table, or the tenor."
        )
    return exact
