"""From cells to numbers: times in years, and rates and volatilities as decimals."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np

from lmm.curves.day_counts import DAYS_PER_YEAR
from lmm.curves.points import MAX_MATURITY
from lmm.errors import InputError
from lmm.market.source import Source
from lmm.market.spreadsheet.cells import UNIT_WORDS, Cell, Unit
from lmm.market.spreadsheet.labels import YEARS_PER, date_readings
from lmm.market.spreadsheet.tables import Table, words

_DIVISORS: dict[Unit, int] = {"decimal": 1, "percent": 100, "bp": 10_000}
_IN_WORDS = {"decimal": "decimals", "percent": "percent", "bp": "basis points"}
_EXCEL_DAY_ZERO = date(1899, 12, 30)
_EXCEL_DATES = (30_000, 120_000)


def times(cells: Sequence[Cell], heading: str, source: Source, today: date | None) -> tuple[list[float], str]:
    """Times in years, and a remark on how they were read if they were not years or labels."""
    cells = cells if source.time_unit else _with_numbers_as_dates(cells)
    dates = _dates([cell.text for cell in cells if cell.years is None], source, today)
    unit = source.time_unit or _time_unit([cell.number for cell in cells if cell.number is not None], heading)
    values = [
        dates[cell.text] if cell.years is None else cell.years * (1 if cell.number is None else YEARS_PER[unit])
        for cell in cells
    ]
    for cell, value in zip(cells, values, strict=True):
        if not 0 <= value <= MAX_MATURITY:
            raise InputError(
                f"{cell.text!r} is {value:g} years from today, outside 0 to {MAX_MATURITY}. Correct it; or, if the "
                'numbers are not years, set time_unit to "months" or "days".'
            )
    remark = f", dates counted from {today}" if dates else "" if YEARS_PER[unit] == 1 else f", times in {unit}"
    return [round(value, 12) for value in values], remark


def _with_numbers_as_dates(cells: Sequence[Cell]) -> Sequence[Cell]:
    """Dates that have lost their format: Excel's count of days, or digits such as 20240515."""
    numbers = [cell.number or 0 for cell in cells]
    if all(_EXCEL_DATES[0] < number < _EXCEL_DATES[1] for number in numbers):
        return [Cell(str(_EXCEL_DAY_ZERO + timedelta(number))) for number in numbers]
    dates = [Cell(re.sub(r"^(\d{4})(\d\d)(\d\d)$", r"\1-\2-\3", f"{number:.0f}")) for number in numbers]
    return dates if all(cell.is_time for cell in dates) else cells


def _time_unit(numbers: list[float], heading: str) -> str:
    # "6 month rate" names no unit of the column, and a single letter does so only in brackets.
    rest = re.sub(r"\d+[ -]?[a-z]+", "", heading.lower())
    for word in (*re.findall(r"[(\[]([dwmy])[)\]]", rest), *(word for word in words(rest) if len(word) > 2)):
        if word in YEARS_PER:
            return word
    long = {number for number in numbers if number >= 12}
    if len(long) >= 3 and all(number % 6 == 0 for number in long):
        raise InputError(
            f"the times {', '.join(f'{number:g}' for number in sorted(long)[:3])} and so on have no unit, and may "
            'not be years. Set time_unit to "years", "months" or "days".'
        )
    return "years"


def _dates(labels: list[str], source: Source, today: date | None) -> dict[str, float]:
    if not labels:
        return {}
    if today is None:
        raise InputError(
            f"times are given as dates, such as {labels[0]}. Put the market's own date at the top of the market file, "
            "as in date = 2023-05-15."
        )
    readings = [date_readings(label) for label in labels]
    orders = [source.dates] if source.dates else ["day-first", "month-first"]
    tried = ([found.get("plain") or found.get(order) for found in readings] for order in orders)
    complete = {tuple(filter(None, days)) for days in tried if all(days)}
    if len(complete) != 1:
        cause = "can be read with the day or the month first" if complete else "do not all fit one order"
        raise InputError(f'dates such as {labels[-1]} {cause}. Set dates to "day-first" or "month-first", as they are.')
    return {label: (day - today).days / DAYS_PER_YEAR for label, day in zip(labels, complete.pop(), strict=True)}


@dataclass(frozen=True)
class Quantity:
    """What sizes tell about the unit of some kind of number. Where two ranges overlap, they tell nothing."""

    name: str
    typical: Mapping[Unit, tuple[float, float]]  # of the upper quartile of the sizes, as written
    lowest: float  # as a decimal

    def plausible_units(self, numbers: list[float]) -> list[Unit]:
        size = np.quantile(np.abs(numbers), 0.75)
        low = np.quantile(numbers, 0.1)
        possible = [unit for unit in self.typical if low / _DIVISORS[unit] >= self.lowest]
        fitting = [unit for unit in possible if self.typical[unit][0] <= size < self.typical[unit][1]]
        # Rates near zero are small in any unit; then it is the negative ones that rule the larger units out.
        return fitting or (possible[:1] if len(possible) < len(self.typical) and low < 0 else [])


RATE = Quantity("rates", {"decimal": (0, 0.5), "percent": (0.15, 50), "bp": (20, 5000)}, -0.03)
DISCOUNT = Quantity("discount factors", {"decimal": (0.05, 2), "percent": (5, 200)}, -np.inf)
LOGNORMAL_VOL = Quantity("Black or shifted volatilities", {"decimal": (0.03, 4), "percent": (3, 400)}, -np.inf)
NORMAL_VOL = Quantity("normal volatilities", {"decimal": (3e-4, 0.05), "percent": (0.05, 3), "bp": (10, 500)}, -np.inf)


@dataclass(frozen=True)
class FoundUnit:
    """The unit of the numbers that show none."""

    unit: Unit
    evidence: str  # in words
    by_size: bool = False  # nothing but the size of the numbers told it

    def __str__(self) -> str:
        return f"in {_IN_WORDS[self.unit]} ({self.evidence})" if self.evidence else "in the unit that each cell shows"


def decimals(
    cells: Sequence[Cell], quantity: Quantity, source: Source, heading: str, titles: str
) -> tuple[list[float | None], FoundUnit]:
    """The numbers as decimals, None where a cell has none, and how their unit was found."""
    bare = [cell.number for cell in cells if cell.number is not None and cell.unit is None]
    marked = [cell.number / _DIVISORS[cell.unit] for cell in cells if cell.number is not None and cell.unit]
    found = _unit(bare, marked, quantity, source, heading, titles) if bare else FoundUnit("decimal", "")
    values = [None if cell.number is None else _divide(cell.number, cell.unit or found.unit) for cell in cells]
    return values, found


def _divide(number: float, unit: Unit) -> float:
    # Rounding makes 3.795% the very number 0.03795.
    return number if unit == "decimal" else float(f"{number / _DIVISORS[unit]:.15g}")


def _unit(
    bare: list[float], marked: list[float], quantity: Quantity, source: Source, heading: str, titles: str
) -> FoundUnit:
    if source.unit:
        return FoundUnit(source.unit, "as the market file says")
    plausible, size = quantity.plausible_units(bare), float(np.median(np.abs(bare)))
    if len(headed := _units_named(heading)) == 1:
        if plausible and headed[0] not in plausible:
            raise InputError(
                f"the heading says {_IN_WORDS[headed[0]]}, but {quantity.name} near {size:g} look like "
                f'{_IN_WORDS[plausible[0]]}. Set unit to "{headed[0]}" or "{plausible[0]}".'
            )
        return FoundUnit(headed[0], "as the heading says")
    if marked:
        near: list[Unit] = ["decimal", "percent", "bp"] if size > 10 else ["decimal", "percent"]
        distances = {unit: abs(np.median(bare) / _DIVISORS[unit] - np.median(marked)) for unit in near}
        return FoundUnit(min(near, key=distances.__getitem__), "to match the cells that show a unit")
    if len(titled := [unit for unit in _units_named(titles) if unit in plausible]) == 1:
        return FoundUnit(titled[0], "as the title says")
    if len(plausible) == 1:
        return FoundUnit(plausible[0], "judged by their size", by_size=True)
    if plausible:
        choices = " or ".join(f'"{unit}"' for unit in plausible)
        raise InputError(f"{quantity.name} near {size:g} can be read in two units. Set unit to {choices}.")
    raise InputError(
        f"values near {size:g} are not usual for {quantity.name} in any unit. Check the keys quotes, kind and "
        'column; if they are right, set unit to "decimal", "percent" or "bp".'
    )


def _units_named(text: str) -> list[Unit]:
    found = set(words(text.lower().replace("basis point", "bp").replace("per cent", "%")))
    return [unit for unit, names in UNIT_WORDS.items() if found & names]


def choose_column(table: Table, source: Source, what: str, *preferences: set[str]) -> int:
    """The column that the market file names; or the one left after keeping, in turn, those headed by such words."""
    columns = table.value_columns if source.column is None else [table.column(source.column)]
    for preferred in preferences:
        columns = [column for column in columns if table.words(column) & preferred] or columns
    if not set(columns) & set(table.value_columns):
        raise InputError(
            f"no column holds numbers for the {what}. Check the key column, and that formulas have saved values."
        )
    if len(columns) > 1:
        raise InputError(
            f"several columns could hold the {what}: {table.names(columns)}. Name one with the key column."
        )
    _check_not_split(table, columns[0])
    return columns[0]


def _check_not_split(table: Table, column: int) -> None:
    """Unquoted decimal commas in a comma-separated file cut each number in two."""
    for row in table.rows if table.header and table.sheet.separator == "," else ():
        cells = table.sheet.rows[row]
        spills = any(cell.text.isdigit() and not table.headings(at) for at, cell in enumerate(cells) if at > column)
        if spills and cells[column].text.lstrip("-").isdigit():
            raise InputError(
                f"{table.sheet.span(row, row)} has more cells than the header, as if a decimal comma had cut a number "
                "in two. Save the file with semicolons, or with decimal points."
            )
