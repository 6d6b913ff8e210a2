"""What a market file may say about its data files."""

import datetime
from dataclasses import dataclass
from typing import Annotated, Any, Literal, TypeAlias

from pydantic import BeforeValidator, Field, model_validator

from lmm.curves.day_counts import DayCount
from lmm.curves.points import MAX_MATURITY, Compounding, CurveKind
from lmm.io.schema import Schema
from lmm.market.spreadsheet.cells import Unit
from lmm.market.spreadsheet.labels import years
from lmm.model.model import Convention

Wanted: TypeAlias = str | float | datetime.date

_OTHER_SPELLINGS = {"%": "percent", "bps": "bp", "basis points": "bp", "decimals": "decimal", "lognormal": "black"}


def _spelling(value: object) -> object:
    return _OTHER_SPELLINGS.get(value.strip().lower(), value.strip().lower()) if isinstance(value, str) else value


def _years(value: object) -> float:
    if (length := years(str(value))) is None or not 0.002 < length <= 1:
        raise ValueError('write a period of at most a year, such as 0.5 or "6M"')
    return length


def _swap_years(value: object) -> float:
    if (length := years(str(value))) is None or not 0 < length <= MAX_MATURITY:
        raise ValueError('write the length of a swap, such as 10 or "10Y"')
    return length


def _as_list(value: object) -> object:
    return value if isinstance(value, list | tuple) else [value]


AnyCase = BeforeValidator(_spelling)
Period = Annotated[float, BeforeValidator(_years)]
Maturity = Annotated[Literal["end", "length"], AnyCase]


class Source(Schema):
    """A file's name, alone or in a table with the keys that settle what the file leaves open."""

    file: str = Field(min_length=1, pattern=r"^[^\x00]*$")
    sheet: str | None = None
    table: int | None = Field(default=None, ge=1, le=1000)
    column: int | str | None = None
    where: dict[str, Annotated[list[Wanted], BeforeValidator(_as_list)]] = Field(default_factory=dict)
    skip_rows: Annotated[list[int], BeforeValidator(_as_list)] = Field(default_factory=list)
    series: Annotated[list[str], BeforeValidator(_as_list)] = Field(default_factory=list)
    hidden: bool = False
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
    maturity: Maturity | None = None


class CapletSource(Source):
    """The caplets' file, and the length of their periods."""

    tenor: Period | None = None


class SwaptionSource(Source):
    """The swaptions' file, and what the rows of a matrix stand for."""

    rows: Annotated[Literal["expiry", "tenor"], AnyCase] | None = None
    tenor: Annotated[float, BeforeValidator(_swap_years)] | None = None
    maturity: Maturity | None = None


class CubeSource(SwaptionSource):
    """A file of swaptions at several strikes, and what its strikes and volatilities are measured from."""

    strikes: Annotated[Literal["offset", "absolute"], AnyCase] | None = None
    strike_unit: Annotated[Unit, AnyCase] | None = None
    spreads: bool | None = None


@dataclass(frozen=True)
class Terms:
    """What the market file says of all its data files."""

    today: datetime.date | None = None
    convention: Convention = "black"
    shift: float = 0.0
    fixed_payments_per_year: int = 1
    day_count: DayCount = "ACT/ACT"
    floating_day_count: DayCount = "ACT/ACT"
    stated: frozenset[str] = frozenset()  # the keys that it has, as against defaults
