"""The three formats of a scenario file. Each class writes one file, and has a function ``read``.

A writer takes tables of shape (paths, times, columns) one by one, and the description last, when its checksum is known.
A reader returns the description as JSON text and a function that gives the rows, so that the version is checked first.
"""

import shutil
import tempfile
import zipfile
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from lmm.errors import InputError
from lmm.io.envelope import side_car
from lmm.io.files import read_text
from lmm.scenarios.grid import FIRST_COLUMNS, ScenarioGrid
from lmm.types import Array

Contents: TypeAlias = tuple[str, Callable[[ScenarioGrid], Array]]

_ROWS_AT_ONCE = 4096


class Csv:
    """Numbers in full precision, so that they read back exactly. The description is in ``NAME.csv.json``."""

    least_bytes_per_number = 10

    def __init__(self, parts: list[Path], grid: ScenarioGrid, stack: ExitStack) -> None:
        table, self._side_car = parts
        self._file = stack.enter_context(table.open("wb"))
        self._file.write(",".join(grid.columns).encode() + b"\n")
        self._row = b"%d" + b",%r" * (len(grid.columns) - 1) + b"\n"

    def append(self, table: Array) -> None:
        rows = table.reshape(-1, table.shape[-1])
        for start in range(0, len(rows), _ROWS_AT_ONCE):
            some = rows[start : start + _ROWS_AT_ONCE]
            text = self._row * len(some) % tuple(some.ravel().tolist())
            self._file.write(text.replace(b"nan", b"").replace(b".0,", b","))

    def finish(self, about: str) -> None:
        self._side_car.write_text(about, encoding="utf-8")

    @staticmethod
    def read(path: Path) -> Contents:
        def rows(grid: ScenarioGrid) -> Array:
            with path.open(encoding="utf-8-sig") as lines:
                if lines.readline().strip() != ",".join(grid.columns):
                    raise ValueError("another header")
                numbers = np.fromiter((cell.strip() or "nan" for line in lines for cell in line.split(",")), float)
            return numbers.reshape(-1, len(grid.columns))

        return read_text(side_car(path))[0], rows


class Npz:
    """One array for each quantity. A zip file takes them one after another, so they are spooled to disk first."""

    least_bytes_per_number = 8

    def __init__(self, parts: list[Path], grid: ScenarioGrid, stack: ExitStack) -> None:
        self._path, self._grid, self._paths = parts[0], grid, 0
        self._spools = {name: stack.enter_context(tempfile.TemporaryFile(dir=self._path.parent)) for name in ARRAYS}  # noqa: SIM115

    def append(self, table: Array) -> None:
        self._paths += len(table)
        for name, columns in ARRAYS.items():
            self._spools[name].write(table[..., columns].astype("<f8").tobytes())

    def finish(self, about: str) -> None:
        small: dict[str, Any] = {"times": self._grid.times, "maturities": self._grid.maturities, "about": about}
        with zipfile.ZipFile(self._path, "w") as archive:
            for name, values in small.items():
                with archive.open(f"{name}.npy", "w") as member:
                    np.save(member, values)
            for name, spool in self._spools.items():
                shape = (self._paths, *self._grid.empty_table(range(0))[..., ARRAYS[name]].shape[1:])
                with spool, archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                    header = {"descr": "<f8", "fortran_order": False, "shape": shape}
                    np.lib.format.write_array_header_1_0(member, header)
                    spool.seek(0)
                    shutil.copyfileobj(spool, member)

    @staticmethod
    def read(path: Path) -> Contents:
        def array(name: str) -> Any:
            with zipfile.ZipFile(path) as archive, archive.open(f"{name}.npy") as member:
                return np.lib.format.read_array(member, allow_pickle=False)

        def rows(grid: ScenarioGrid) -> Array:
            if not all(np.array_equal(array(name), getattr(grid, name)) for name in ("times", "maturities")):
                raise ValueError("another grid")
            table = grid.empty_table(range(len(array("deflators"))))
            for name, columns in ARRAYS.items():
                table[..., columns] = array(name)
            return table

        return str(array("about")), rows


ARRAYS: dict[str, int | slice] = {"deflators": 2, "rates": 3, "bonds": slice(len(FIRST_COLUMNS), None)}


class Parquet:
    """The columns of the CSV, a row group for each block. The description is under the metadata key ``varstruct``."""

    least_bytes_per_number = 4

    def __init__(self, parts: list[Path], grid: ScenarioGrid, stack: ExitStack) -> None:
        self._arrow = arrow = pyarrow_module()
        self._schema = arrow.schema([(name, "int64" if name == "path" else "float64") for name in grid.columns])
        file = stack.enter_context(parts[0].open("wb"))
        self._writer = stack.enter_context(arrow.parquet.ParquetWriter(file, self._schema, use_dictionary=["time"]))

    def append(self, table: Array) -> None:
        columns = [self._arrow.array(column, from_pandas=True) for column in table.reshape(-1, table.shape[-1]).T]
        self._writer.write_table(self._arrow.table(columns, schema=self._schema))

    def finish(self, about: str) -> None:
        self._writer.add_key_value_metadata({"varstruct": about})

    @staticmethod
    def read(path: Path) -> Contents:
        parquet = pyarrow_module().parquet

        def rows(grid: ScenarioGrid) -> Array:
            with parquet.ParquetFile(path) as file:
                table = file.read()
            return np.column_stack([table[name].to_numpy() for name in grid.columns])

        return parquet.read_metadata(path).metadata[b"varstruct"].decode(), rows


def pyarrow_module() -> Any:
    try:
        import pyarrow.parquet
    except ImportError:
        raise InputError("a .parquet file needs pyarrow. Install it with: pip install 'varstruct[parquet]'") from None
    return pyarrow


FORMATS: dict[str, type[Csv | Npz | Parquet]] = {".csv": Csv, ".npz": Npz, ".parquet": Parquet}
