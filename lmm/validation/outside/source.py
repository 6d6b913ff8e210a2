"""A scenario file on a model's tenor dates, and the model's own paths as that file would hold them."""

from collections.abc import Iterator
from contextlib import suppress
from itertools import chain
from pathlib import Path

import numpy as np

from lmm.errors import InputError
from lmm.market.vocabulary import listed
from lmm.model.tenor import Tenor
from lmm.scenarios import load_scenarios
from lmm.scenarios.grid import ScenarioGrid, on_tenor_dates
from lmm.scenarios.laid_out import decoded, encoded
from lmm.scenarios.layout import ScenarioLayout, load_layout
from lmm.scenarios.reader import Block, Labels, ScenarioReader
from lmm.simulation import Paths
from lmm.types import Array, FilePath
from lmm.validation.outside.file_paths import FileGrid, FilePaths
from lmm.validation.outside.rounding import Rounding

_SAME_DATE = 1e-3  # as a file may round a time
_PATHS_AT_ONCE = 512


class _NpzReader:
    """One of varstruct's own .npz files, which is read whole."""

    def __init__(self, path: FilePath) -> None:
        self._scenarios, self.layout, self.unused = load_scenarios(path), load_layout(None), list[str]()
        self.times, self.quantities = self._scenarios.times, self.layout.quantities(self._scenarios.maturities)

    def blocks(self) -> Iterator[Block]:
        held = self._scenarios
        for start in range(0, len(held.rates), _PATHS_AT_ONCE):
            table = np.dstack(
                [part[start : start + _PATHS_AT_ONCE] for part in (held.deflators, held.rates, held.bonds)]
            )
            yield (start + 1 + np.arange(len(table))).astype(str), table


class Source:
    """The part of a file that the model can judge. ``notes`` say how it was read, and what was left out."""

    def __init__(self, path: FilePath, layout: ScenarioLayout, tenor: Tenor) -> None:
        is_npz = Path(path).suffix.lower() == ".npz"
        if is_npz and layout.model_fields_set:
            raise InputError(f"{path}: an .npz file is read as varstruct writes it. Leave the layout out.")
        reader = _NpzReader(path) if is_npz else ScenarioReader(path, layout)
        self._path, self._layout, self._blocks = path, reader.layout, reader.blocks()
        nearest = tenor.rate_times[abs(reader.times[:, None] - tenor.rate_times[:-1]).argmin(axis=1)]
        self._rows = abs(nearest - reader.times) < _SAME_DATE
        if not (times := nearest[self._rows]).any():
            raise InputError(
                f"{path}: none of its times after today, from {reader.times.min():g} to {reader.times.max():g} years, "
                "starts a period of the model. Set time_unit or today in a layout file."
            )
        self._columns = np.array(
            [
                not each.has_maturity or (each.maturity > 0 and on_tenor_dates(tenor, times + each.maturity))
                for each in reader.quantities
            ]
        )
        self._quantities = [each for each, kept in zip(reader.quantities, self._columns, strict=True) if kept]
        if not self._quantities:
            raise InputError(f"{path}: no bond matures on a tenor date of the model. Check the layout's maturity_unit.")
        self._grid = ScenarioGrid(times, np.array([each.maturity for each in self._quantities if each.has_maturity]))
        self._first = next(self._blocks)
        numbers = self._cut(self._first[1])
        self._filled = np.asarray(~np.isnan(numbers).all(axis=0))
        self._roundings = [Rounding.of(column.ravel()) for column in np.moveaxis(numbers, 2, 0)]
        self._where = FileGrid(tenor, self._grid, table := self._checked(self._first[0], numbers))
        self.probe = FilePaths(self._where, table[:1])
        self._numbered = [np.inf, -np.inf]  # the least and the greatest number of a path
        self.paths = 0
        left_out = {
            "times that start no period of the model": [f"{time:.4g}" for time in reader.times[~self._rows]],
            "maturities off the tenor dates": [each.name for each in reader.quantities if each not in self._quantities],
            "what the layout does not name": reader.unused,
        }
        self.notes = [
            f"Read {listed([each.name for each in self._quantities])} on {len(times)} dates, to year {times.max():g}.",
            *(f"Left out {what}: {listed(names)}." for what, names in left_out.items() if names),
        ]
        if rounded := sorted(set(map(str, self._roundings)) - {""}):
            self.notes.append(f"Its numbers are rounded, to {listed(rounded)}. The model's are rounded alike.")
        ends = times[:, None] + [each.maturity for each in self._quantities]
        if (self._filled & (ends > tenor.rate_times[-1] + _SAME_DATE)).any():
            self.notes.append(f"Left out bonds that mature after year {tenor.rate_times[-1]:g}, where the model ends.")

    def _cut(self, numbers: Array) -> Array:
        return numbers if self._rows.all() and self._columns.all() else numbers[:, self._rows][..., self._columns]

    def _decoded(self, numbers: Array) -> Array:
        return decoded(numbers, self._grid, self._layout, self._quantities)

    def _checked(self, names: Labels, numbers: Array) -> Array:
        least_rate = -100 if self._layout.unit == "percent" else -1
        least = [least_rate if each.kind in ("rate", "spot_rates") else -1e-300 for each in self._quantities]
        for wrong, cause in (
            (np.isnan(numbers) == self._filled, "is empty on some paths only. Write the file again, with every value"),
            (numbers <= least, "is negative, or a rate of −100% or less. Check the layout's names and its unit"),
        ):
            if wrong.any():
                path, row, column = np.argwhere(wrong)[0]
                place = f"path {names[path]}, year {self._grid.times[row]:g}"
                raise InputError(f"{self._path}: {place}: {self._quantities[column].name} {cause}.")
        return self._decoded(numbers)

    def blocks(self) -> Iterator[FilePaths]:
        """The file's paths. They can be gone through once."""
        for names, numbers in chain([self._first], self._blocks):
            self.paths += len(names)
            with suppress(ValueError):  # paths may have names
                numbered = names.astype(float)
                self._numbered = [min(self._numbered[0], numbered.min()), max(self._numbered[1], numbered.max())]
            yield FilePaths(self._where, self._checked(names, self._cut(numbers)))

    @property
    def missing_numbers(self) -> int:
        """How many numbers between the first path's and the last's no path has."""
        return int(max(self._numbered[1] - self._numbered[0] + 1 - self.paths, 0))

    def as_in_file(self, paths: Paths) -> Iterator[tuple[FilePaths, FilePaths | None]]:
        """Simulated paths with the file's columns and rounding; and without the rounding, if there is any."""
        table = self._grid.table(paths)
        for some in np.split(table, range(_PATHS_AT_ONCE, len(table), _PATHS_AT_ONCE)):
            numbers = encoded(some, self._grid, self._layout, self._quantities)
            numbers[:, ~self._filled] = np.nan
            exact = FilePaths(self._where, self._decoded(numbers))
            if any(map(str, self._roundings)):
                for column, rounding in enumerate(self._roundings):
                    numbers[..., column] = rounding(numbers[..., column])
                yield FilePaths(self._where, self._decoded(numbers)), exact
            else:
                yield exact, None
