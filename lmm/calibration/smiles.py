"""Which quotes away from the money a model can be fitted to, and what a shift and a variance process make of them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np
from numpy.typing import NDArray
from scipy.special import erfinv

from lmm.calibration.quote_variances import HIGHEST_PRICE, on_tenor_dates, unfit_dates
from lmm.market.snapshot import LeftOut
from lmm.model.fourier import VarianceProfiles, fourier_time_values, mean_variances_for
from lmm.model.model import Model, Quote
from lmm.model.options import implied_deviations, lognormal_shift, time_values
from lmm.model.pricing import atm_vol, swap_profiles, underlying_swap
from lmm.model.smile_quote import SmileQuote
from lmm.model.variance_process import VarianceProcess
from lmm.types import Array

_FARTHEST = 6  # standard deviations from the money; a price there is 1e-10 of one


@dataclass(frozen=True, eq=False)
class Smiles:
    """Quotes grouped by their swaption. A smile includes its quote at the money, if the market has one."""

    swaptions: tuple[Quote, ...]  # one for each smile; their volatilities are not used
    rates: Array  # the swap rate of each smile
    smile_of: NDArray[np.intp]  # for each quote, like the fields below
    offsets: Array
    vols: Array  # in the market's convention
    deviations: Array  # the same prices as normal volatilities, times the root of the expiry

    @property
    def expiries(self) -> Array:
        """Of each smile."""
        return np.array([swaption.expiry for swaption in self.swaptions])

    @property
    def sizes(self) -> NDArray[np.intp]:
        """How many quotes each smile has."""
        return np.bincount(self.smile_of)

    @property
    def pivots(self) -> NDArray[np.intp]:
        """Each smile's quote nearest to the money."""
        order = np.lexsort((abs(self.offsets), self.smile_of))
        return order[self.sizes.cumsum() - self.sizes]

    def only(self, chosen: NDArray[np.bool_]) -> "Smiles":
        """The smiles that a mask over them chooses."""
        rows = chosen[self.smile_of]
        by_quote = (values[rows] for values in (self.offsets, self.vols, self.deviations))
        smile_of = (chosen.cumsum() - 1)[self.smile_of[rows]]
        return Smiles(tuple(compress(self.swaptions, chosen)), self.rates[chosen], smile_of, *by_quote)


def select_smiles(
    model: Model, quotes: Sequence[SmileQuote], until: float, limit: str
) -> tuple[Smiles | None, list[LeftOut]]:
    """The usable quotes, joined by the model's own at the money, and the others with reasons."""
    rates: dict[Quote, float] = {}
    usable: dict[Quote, dict[float, float]] = {}
    left_out = []
    for quote in quotes:
        swaption = on_tenor_dates(model, Quote("swaption", quote.expiry, quote.tenor, 0.0))
        if not (reason := unfit_dates(model, swaption, until, limit)):
            if swaption not in rates:
                rates[swaption] = underlying_swap(model, swaption).rate
            offset = (quote.offset or 0.0) if quote.strike is None else quote.strike - rates[swaption]
            reason = _unfit_price(model, rates[swaption], offset, quote.vol, swaption.expiry)
        if not reason and offset in usable.get(swaption, ()):
            reason = "has the dates and the strike of an earlier quote"
        if reason:
            left_out.append(LeftOut(str(quote), reason))
        else:
            usable.setdefault(swaption, {})[offset] = quote.vol
    for at_the_money in model.quotes:
        usable.get(replace(at_the_money, vol=0.0), {}).setdefault(0.0, at_the_money.vol)
    if not usable:
        return None, left_out
    swaptions = tuple(sorted(usable, key=lambda swaption: (swaption.expiry, swaption.tenor)))
    rows = [(i, rates[s], s.expiry, *quote) for i, s in enumerate(swaptions) for quote in sorted(usable[s].items())]
    smile_of, forwards, expiries, offsets, vols = np.transpose(rows)
    values = time_values(forwards, forwards + offsets, vols * np.sqrt(expiries), model.convention, model.quote_shift)
    deviations = implied_deviations(values, 0, offsets, "normal")
    by_smile = np.array([rates[swaption] for swaption in swaptions])
    return Smiles(swaptions, by_smile, smile_of.astype(np.intp), offsets, vols, deviations), left_out


def _unfit_price(model: Model, rate: float, offset: float, vol: float, expiry: float) -> str | None:
    if not (0 < vol < np.inf and np.isfinite(offset)):
        return "the volatility is not a positive number, or the strike is not a finite one"
    deviation, distance = vol * np.sqrt(expiry), abs(offset)
    if model.convention != "normal":
        lowest = rate + min(offset, 0) + lognormal_shift(model.convention, model.quote_shift)
        if lowest <= 0:
            return (
                f"a {model.convention} volatility needs a rate and a strike that are positive, with the quotes' shift"
            )
        if time_values(rate, rate + offset, deviation, model.convention, model.quote_shift) > HIGHEST_PRICE * lowest:
            return "the volatility is so high that the price no longer depends on it; check the quote"
        distance = np.log1p(distance / lowest)
    if distance > _FARTHEST * deviation:
        return f"its strike is over {_FARTHEST} standard deviations from the money, where the price is next to nothing"
    return None


@dataclass(frozen=True, eq=False)
class SmileShapes:
    """The smiles that any shift and process give, with each one's level held.

    A shift and a process set the shape of a smile, and the volatilities its level. Judging shapes alone keeps a
    level that the volatilities miss from bending the shift.
    """

    smiles: Smiles
    levels: Array  # each smile's price at the money, per unit of annuity
    profiles: VarianceProfiles
    markups: Array  # the mean variance that gives that price, over Black's: 1 without a process

    @classmethod
    def of(cls, smiles: Smiles, model: Model) -> "SmileShapes":
        """A first guess, in which each smile is flat up to its quote nearest the money."""
        levels = smiles.deviations[smiles.pivots] / np.sqrt(2 * np.pi)
        return cls(smiles, levels, _profiles(smiles, model), np.ones(len(levels)))

    def only(self, chosen: NDArray[np.bool_]) -> "SmileShapes":
        """Those of the smiles that a mask over them chooses."""
        profiles = VarianceProfiles(self.profiles.times, self.profiles.shares[chosen])
        return SmileShapes(self.smiles.only(chosen), self.levels[chosen], profiles, self.markups[chosen])

    def under(self, model: Model) -> "SmileShapes":
        """With the model's own profiles, and levels that bring its smiles closer to their quotes nearest the money."""
        shapes, process, pivots = self, model.variance_process, self.smiles.pivots
        if process is not None:
            profiles, black = _profiles(self.smiles, model), self._black_variances(model.shift)
            shapes = replace(self, profiles=profiles, markups=mean_variances_for(process, profiles, black) / black)
        # A quote that this model cannot reach says nothing of the level, and must not send it to infinity.
        ratios = shapes._ratios(model.shift, process)[pivots]
        usable = (self.smiles.offsets[pivots] != 0) & (ratios > 0.2)
        return replace(shapes, levels=self.levels / np.where(usable, ratios, 1))

    def errors(self, shift: float, process: VarianceProcess | None) -> Array:
        """Each quote's relative error as a normal volatility, once its smile is scaled to have none on average."""
        ratios, smiles = self._ratios(shift, process), self.smiles
        means = np.bincount(smiles.smile_of, ratios) / smiles.sizes
        return ratios / means[smiles.smile_of].clip(min=1e-9) - 1

    def quotes_at_the_money(self, model: Model) -> list[Quote]:
        """Each smile's level as a quote in the model's convention."""
        smiles, quotes = self.smiles, []
        for swaption, pivot, level, rate in zip(
            smiles.swaptions, smiles.pivots, self.levels, smiles.rates, strict=True
        ):
            inferred = atm_vol(level, rate, swaption.expiry, model.convention, model.quote_shift)
            quotes.append(replace(swaption, vol=inferred if smiles.offsets[pivot] else float(smiles.vols[pivot])))
        return quotes

    def _black_variances(self, shift: float) -> Array:
        return 8 * erfinv(np.minimum(self.levels / (self.smiles.rates + shift), HIGHEST_PRICE)) ** 2

    def _ratios(self, shift: float, process: VarianceProcess | None) -> Array:
        """The model's normal volatility of each quote, over the market's."""
        smiles, variances = self.smiles, self._black_variances(shift)
        shifted = (smiles.rates + shift)[smiles.smile_of]
        strikes = 1 + smiles.offsets / shifted
        if process is None:
            values = time_values(1, strikes, np.sqrt(variances)[smiles.smile_of], "black")
        else:
            values = fourier_time_values(process, self.profiles, variances * self.markups, smiles.smile_of, strikes)
        return implied_deviations(shifted * values, 0, smiles.offsets, "normal") / smiles.deviations


def _profiles(smiles: Smiles, model: Model) -> VarianceProfiles:
    # Whole years are fine enough for a shape, and take half the time.
    return swap_profiles(model, [underlying_swap(model, swaption) for swaption in smiles.swaptions], per_year=1)
