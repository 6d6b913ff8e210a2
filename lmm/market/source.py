"""What a market file may say about one of its data files, and the choice of a sheet in it."""

import datetime
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, model_validator

from lmm.curves.points import Compounding, CurveKind
from lmm.errors import InputError
from lmm.io.schema import Schema
from lmm.market.spreadsheet.cells import Unit
from lmm.market.spreadsheet.labels import years
from lmm.market.spreadsheet.sheets import Sheet, read_sheets
from lmm.market.spreadsheet.tables import Table, words

_OTHER_SPELLINGS = {"%": "percent", "bps": "bp", "basis points": "bp", "decimals": "decimal", "lognormal": "black"}


def _spelling(value: object) -> object:
    return _OTHER_SPELLINGS.get(value.strip().lower(), value.strip().lower()) if isinstance(value, str) else value


def _years(value: object) -> float:
    if (length := years(str(value))) is None or not 0.002 < length <= 1:
        raise ValueError('write a period of at most a year, such as 0.5 or "6M"')
    return length


AnyCase = BeforeValidator(_spelling)
Period = Annotated[float, BeforeValidator(_years)]


class Source(Schema):
    """A file's name, alone or in a table with the keys that settle what the file leaves open."""

    file: str = Field(min_length=1, pattern=r"^[^\x00]*$")
    sheet: str | None = None
    column: int | str | None = None
    where: dict[str, str | float | datetime.date] = Field(default_factory=dict)
    unit: Annotated[Unit, AnyCase] | None = None
    time_unit: Annotated[Literal["years", "months", "days"], AnyCase] | None = None
    dates: Annotated[Literal["day-first", "month-first"], AnyCase] | None = None

    @model_validator(mode="before")
    @classmethod
    def _from_name(cls, value: Any) -> Any:
        return {"file": value} if isinstance(value, str) else value


class CurveSource(Source):
    """The curve's file, and what kind of rates it holds."""

    kind: Annotated[CurveKind, AnyCase] | None = None
    compounding: Annotated[Compounding, AnyCase] | None = None
    tenor: Period | None = None


class CapletSource(Source):
    """The caplets' file, and the length of their periods."""

    tenor: Period | None = None


class SwaptionSource(Source):
    """The swaptions' file, and what the rows of a matrix stand for."""

    rows: Annotated[Literal["expiry", "tenor"], AnyCase] | None = None


@contextmanager
def open_table(
    path: Path, source: Source, role: str, find: Callable[[Sheet], Table | None], missing: str
) -> Iterator[Table]:
    """The chosen rows of the table that ``find`` finds in the one sheet that can be meant.

    ``missing`` explains a file in which it finds nothing. An error in the block gets the file's and the sheet's name.
    """
    sheets = read_sheets(path, source.sheet)
    found = {sheet.name: table for sheet in sheets if (table := find(sheet)) is not None}
    if not found:
        empty = not any(cell.is_value for sheet in sheets for row in sheet.rows for cell in row)
        raise InputError(f"{path}: {'holds no numbers. ' if empty else ''}{missing}")
    named = [name for name in found if {role, role.rstrip("s")} & set(words(name))]
    if len(found) > 1 and len(named) != 1:
        raise InputError(
            f"{path}: several sheets could hold the {role}: {', '.join(named or found)}. Name one with the key "
            f'sheet, as in {role} = {{ file = "{source.file}", sheet = "..." }}.'
        )
    name = (named or list(found))[0]
    try:
        yield found[name].where(source.where)
    except InputError as error:
        raise InputError(f"{path}{f', sheet {name!r}' if name else ''}: {error}") from None
