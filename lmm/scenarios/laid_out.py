"""Between a grid's table, with its deflator, rate and bond prices, and the quantities of a layout."""

import csv
import hashlib
import io
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from lmm.scenarios.formats import ARRAYS
from lmm.scenarios.grid import FIRST_COLUMNS, ScenarioGrid
from lmm.scenarios.layout import Quantity, ScenarioLayout
from lmm.types import Array

_PATHS_AT_ONCE = 64


def encoded(table: Array, grid: ScenarioGrid, layout: ScenarioLayout, quantities: Sequence[Quantity]) -> Array:
    """A grid's table as a file has it, of shape (paths, times, quantities)."""
    table = np.asfortranarray(table)  # so that a column lies together in memory
    return np.array([layout.encoded(each, table[..., _column(grid, each)]).T for each in quantities]).T


def decoded(numbers: Array, grid: ScenarioGrid, layout: ScenarioLayout, quantities: Sequence[Quantity]) -> Array:
    """The inverse of `encoded`. What the file does not hold is NaN."""
    table, numbers = grid.empty_table(range(len(numbers)), order="F"), np.asfortranarray(numbers)
    for index, quantity in enumerate(quantities):
        table[..., _column(grid, quantity)] = layout.decoded(quantity, numbers[..., index])
    return table


def _column(grid: ScenarioGrid, quantity: Quantity) -> int | slice:
    if quantity.has_maturity:
        return len(FIRST_COLUMNS) + int(abs(grid.maturities - quantity.maturity).argmin())
    return ARRAYS["rates" if quantity.kind == "rate" else "deflators"]


class LaidOutCsv:
    """Writes as the classes in `formats` do. Its numbers may be rounded, so its ``digest`` is that of its bytes."""

    least_bytes_per_number = 2

    def __init__(self, parts: list[Path], grid: ScenarioGrid, stack: ExitStack, layout: ScenarioLayout) -> None:
        self._file, self._side_car = stack.enter_context(parts[0].open("wb")), parts[1]
        self._grid, self._layout, self._quantities = grid, layout, layout.quantities(grid.maturities)
        self._separator = layout.separator or (";" if layout.decimal_mark == "," else ",")
        self._number = "%r" if layout.decimals is None else f"%.{layout.decimals}f"
        self.digest = hashlib.sha256()
        names, times = [quantity.name for quantity in self._quantities], layout.time_labels(grid.times)
        times = [time.replace(".", layout.decimal_mark or ".") for time in times]
        if layout.shape == "wide":
            parts_of_name = len(layout.variable)
            headings = [*layout.variable, *(layout.time_name.replace("{time}", time) for time in times)]
            keys = [(name.split(" ", parts_of_name - 1) + [""] * parts_of_name)[:parts_of_name] for name in names]
        else:
            headings, keys = [layout.time_name, *names], [[time] for time in times]
        self._keys = [self._cells(key) for key in keys]
        self._write("\n" * layout.skip_rows + self._cells([layout.path, *headings]) + "\n")

    def _cells(self, texts: list[str]) -> str:
        line = io.StringIO()
        csv.writer(line, delimiter=self._separator).writerow(texts)
        return line.getvalue().removesuffix("\r\n")

    def _write(self, text: str) -> None:
        self.digest.update(content := text.encode())
        self._file.write(content)

    def append(self, table: Array) -> None:
        for some in np.split(table, range(_PATHS_AT_ONCE, len(table), _PATHS_AT_ONCE)):
            numbers, mark = encoded(some, self._grid, self._layout, self._quantities), self._separator
            numbers = numbers.swapaxes(1, 2) if self._layout.shape == "wide" else numbers
            row = (mark.replace("%", "%%") + self._number) * numbers.shape[2] + "\n"
            text = row * (numbers.size // numbers.shape[2]) % tuple(numbers.ravel().tolist())
            text = text.replace("nan", '""' if mark == " " else "").replace(".", self._layout.decimal_mark or ".")
            starts = (f"{path:.0f}{mark}{key}" for path in some[:, 0, 0] for key in self._keys)
            self._write("".join(start + rest for start, rest in zip(starts, text.splitlines(True), strict=True)))

    def finish(self, about: str) -> None:
        self._side_car.write_text(about, encoding="utf-8")
