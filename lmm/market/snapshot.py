"""A market snapshot."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from lmm.curves.points import CurvePoints
from lmm.model.model import Convention, Quote


@dataclass(frozen=True)
class Reading:
    """How one data file of a market was understood, in words, with the SHA-256 of its bytes."""

    role: str  # curve, caplets or swaptions
    file: str
    understood: str
    sha256: str

    def __str__(self) -> str:
        return f"{self.role} from {self.file}: {self.understood}"


@dataclass(frozen=True)
class LeftOut:
    """A quote, or a row of a file, that takes no part in the fit."""

    what: str
    reason: str


@dataclass(frozen=True)
class Market:
    """A curve and at-the-money volatilities on one day: what `calibrate` fits. `load_market` reads one from files.

    curve, quotes
        The `CurvePoints`, and each caplet's and swaption's `Quote`. A caplet of tenor 0 is on one period of the model.
    convention, quote_shift
        The volatilities are decimals, and "black", "normal", or "shifted" by ``quote_shift``.
    backward_looking
        Whether a rate is compounded in arrears, as SOFR is, and so known only at the end of its period.
    fixed_payments_per_year
        Of a swaption's fixed leg.
    name, settings
        What reports call the market, and defaults for the keywords of `calibrate`.
    readings, left_out
        How each file was understood, and what in it was passed over.
    """

    curve: CurvePoints
    quotes: tuple[Quote, ...]
    convention: Convention = "black"
    quote_shift: float = 0.0
    backward_looking: bool = False
    fixed_payments_per_year: int = 1
    name: str = "market"
    settings: Mapping[str, Any] = field(default_factory=dict)  # defaults for the keywords of `calibrate`
    readings: tuple[Reading, ...] = ()
    left_out: tuple[LeftOut, ...] = ()
