"""A layout: how a table of scenarios names its columns and writes its numbers."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Any, Literal, Self, TypeAlias

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from lmm.io.envelope import check_version
from lmm.io.files import read_toml
from lmm.io.schema import Schema, parse_settings
from lmm.types import Array, FilePath

Kind: TypeAlias = Literal["deflator", "cash_index", "rate", "bonds", "spot_rates"]
LayoutSource: TypeAlias = FilePath | Mapping[str, Any] | None

_OWN_NAMES = {"deflator": "deflator", "rate": "rate", "bonds": "bond_{maturity}"}
_PER_YEAR = {"years": 1, "months": 12}
_COMPOUNDED_PER_YEAR = {"annual": 1, "semi-annual": 2, "quarterly": 4, "monthly": 12}


@dataclass(frozen=True)
class Quantity:
    """One of the numbers that a file holds for each path and time."""

    name: str
    kind: Kind
    maturity: float = 0.0  # in years; of a bond or a spot rate

    @property
    def has_maturity(self) -> bool:
        return self.kind in ("bonds", "spot_rates")


class ScenarioLayout(Schema):
    """The keys of a layout file. With none, it is the layout of varstruct's own files."""

    shape: Literal["long", "wide"] = "long"
    separator: str | None = Field(None, pattern=r'^[^\w"\r\n.+-]$')  # None: as the file shows, and a comma in writing
    decimal_mark: Literal[".", ","] | None = None
    decimals: int | None = Field(None, ge=1, le=17)  # in writing; None for full precision
    skip_rows: int = Field(0, ge=0, le=1000)
    path: str = "path"
    time: str | None = None
    variable: Annotated[list[str], BeforeValidator(lambda v: [v] if isinstance(v, str) else v)] = Field(
        ["variable"], min_length=1
    )
    time_unit: Literal["years", "months"] = "years"
    today: float = 0.0
    maturity_unit: Literal["years", "months"] = "years"
    deflator: str | None = None
    cash_index: str | None = None
    cash_today: float = Field(1.0, gt=0)
    rate: str | None = None
    bonds: str | None = None
    spot_rates: str | None = None
    compounding: Literal["annual", "semi-annual", "quarterly", "monthly", "continuous", "simple"] | None = None
    unit: Literal["decimal", "percent"] = "decimal"

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        for first, second in (("deflator", "cash_index"), ("bonds", "spot_rates")):
            if getattr(self, first) and getattr(self, second):
                raise ValueError(f"{first} and {second} say the same. Keep one of them")
        for pattern in (self.bonds, self.spot_rates):
            if pattern and pattern.count("{maturity}") != 1:
                raise ValueError(f'{pattern!r} must show where the maturity stands, as in "ZCB_{{maturity}}"')
        if bool(self.spot_rates) != bool(self.compounding):
            raise ValueError('spot_rates and compounding go together. Give both, as in compounding = "annual"')
        if self.time_name.count("{time}") != (self.shape == "wide"):
            raise ValueError('time names a column of a long file, and the headings of a wide one, as in "Y{time}"')
        if self.separator == self.decimal_mark == ",":
            raise ValueError('a comma cannot be both separator and decimal mark. Write separator = ";"')
        return self

    @property
    def time_name(self) -> str:
        return self.time or ("{time}" if self.shape == "wide" else "time")

    @property
    def stated_names(self) -> dict[Any, str]:
        """The name of each kind of quantity that the layout gives."""
        kinds = ("deflator", "cash_index", "rate", "bonds", "spot_rates")
        return {kind: name for kind in kinds if (name := getattr(self, kind))}

    @property
    def names(self) -> dict[Any, str]:
        return self.stated_names or _OWN_NAMES

    def quantity(self, name: str) -> Quantity | None:
        """What a heading or a variable stands for, if anything."""
        for kind, pattern in self.names.items():
            if (number := number_in(name, pattern, "{maturity}")) is not None:
                return Quantity(name, kind, number / _PER_YEAR[self.maturity_unit])
            if same_name(name, pattern):
                return Quantity(name, kind)
        return None

    def quantities(self, maturities: Array) -> list[Quantity]:
        """Those of a file that is written with these maturities."""
        found = []
        for kind, pattern in self.names.items():
            for maturity in maturities.tolist() if kind in ("bonds", "spot_rates") else [0.0]:
                name = pattern.replace("{maturity}", f"{maturity * _PER_YEAR[self.maturity_unit]:g}")
                found.append(Quantity(name, kind, maturity))
        return found

    def years(self, labels: Sequence[float]) -> Array:
        """Times as the file counts them, in years from today."""
        return (np.array(labels, dtype=float) - self.today) / _PER_YEAR[self.time_unit]

    def time_labels(self, years: Array) -> list[str]:
        return [f"{time:.10g}" for time in years * _PER_YEAR[self.time_unit] + self.today]

    def decoded(self, quantity: Quantity, values: Array) -> Array:
        """A file's numbers as deflators, decimal rates or bond prices."""
        with np.errstate(all="ignore"):
            if quantity.kind == "cash_index":
                return self.cash_today / values
            if quantity.kind in ("deflator", "bonds"):
                return values
            rates, years = values / self._per_unit, quantity.maturity
            if quantity.kind == "rate":
                return rates
            if often := _COMPOUNDED_PER_YEAR.get(str(self.compounding)):
                return np.exp(-often * years * np.log1p(rates / often))
            return 1 / (1 + years * rates) if self.compounding == "simple" else np.exp(-years * rates)

    def encoded(self, quantity: Quantity, values: Array) -> Array:
        """The inverse of `decoded`."""
        with np.errstate(all="ignore"):
            if quantity.kind == "cash_index":
                return self.cash_today / values
            if quantity.kind in ("deflator", "bonds"):
                return values
            if quantity.kind == "rate":
                return values * self._per_unit
            if self.compounding == "simple":
                return (1 / values - 1) / quantity.maturity * self._per_unit
            rates, often = -np.log(values) / quantity.maturity, _COMPOUNDED_PER_YEAR.get(str(self.compounding))
            return (often * np.expm1(rates / often) if often else rates) * self._per_unit

    @property
    def _per_unit(self) -> int:
        return 100 if self.unit == "percent" else 1


def load_layout(source: LayoutSource) -> ScenarioLayout:
    """The layout in a TOML file, or in a mapping of the same keys. None gives varstruct's own."""
    if source is None or isinstance(source, Mapping):
        return parse_settings(ScenarioLayout, source or {}, "the layout")
    keys = read_toml(source)
    check_version(keys.pop("format", 1), 1, source)
    return parse_settings(ScenarioLayout, keys, source)


def same_name(first: str, second: str) -> bool:
    return first.strip().casefold() == second.strip().casefold()


def number_in(name: str, pattern: str, placeholder: str) -> float | None:
    """The number that stands for the placeholder, if the name fits the pattern.

    >>> number_in("ZCB 0,5y", "zcb {maturity}Y", "{maturity}")
    0.5
    """
    before, has_it, after = pattern.strip().partition(placeholder)
    found = re.fullmatch(rf"{re.escape(before)}(\d+(?:[.,]\d+)?){re.escape(after)}", name.strip(), re.IGNORECASE)
    return float(found[1].replace(",", ".")) if has_it and found else None
