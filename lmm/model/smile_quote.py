"""A swaption's quote at any strike."""

from dataclasses import KW_ONLY, dataclass, replace

from lmm.errors import InputError


@dataclass(frozen=True)
class SmileQuote:
    """A swaption's volatility in the market's convention, at an ``offset`` from the swap rate or at a ``strike``.

    >>> print(SmileQuote(10, 5, 0.0071, offset=-0.01))
    swaption 10y×5y at -1%
    """

    expiry: float
    tenor: float
    vol: float
    _: KW_ONLY
    offset: float | None = None
    strike: float | None = None

    def __post_init__(self) -> None:
        if (self.offset is None) == (self.strike is None):
            raise InputError("a smile's quote needs either an offset from the swap rate or a strike, as a decimal.")

    def __str__(self) -> str:
        place = f"{100 * (self.offset or 0):+.4g}%" if self.strike is None else f"a strike of {100 * self.strike:.4g}%"
        return f"swaption {self.expiry:.4g}y×{self.tenor:.4g}y at {place}"


def scaled(quote: SmileQuote, rate_scale: float, vol_scale: float) -> SmileQuote:
    """The quote with its offset or strike multiplied by one factor, and its volatility by the other."""
    offset, strike = (value and value * rate_scale for value in (quote.offset, quote.strike))
    return replace(quote, vol=quote.vol * vol_scale, offset=offset, strike=strike)
