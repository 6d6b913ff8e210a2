"""Three guarantees of the kind that insurers write. They pay when rates are low, which no at-the-money quote sees."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from lmm.model.tenor import Tenor
from lmm.simulation import Estimate, Paths, payoffs
from lmm.simulation.payoffs import Dates, Payoff
from lmm.types import Array
from lmm.validation.fans import LONG_YEARS

GUARANTEED_RATE = 0.01
LARGE_LOSS = 0.1  # of a guarantee's value
_ANNUITY_YEARS = 20


@dataclass(frozen=True, eq=False)
class Guarantee:
    """A guarantee's deflated payments on each path, per unit of capital."""

    name: str
    terms: str
    payoff: Payoff


@dataclass(frozen=True)
class GuaranteeValue:
    """Today's value of a guarantee with a damping and without, on common draws."""

    name: str
    terms: str
    value: Estimate
    undamped: Estimate
    change: Estimate | None  # relative; None where the guarantee pays on no undamped path

    @property
    def falls_far(self) -> bool:
        """Whether the damping lowers it by over 10%, and by more than chance would."""
        return self.change is not None and self.change.value < -LARGE_LOSS and self.change.interval()[1] < 0


def guarantees(tenor: Tenor) -> dict[str, Guarantee]:
    """Those that fit within the model's horizon, by key."""
    yearly, rate = tenor.yearly_dates(), f"{GUARANTEED_RATE:.0%}"
    found = {}
    if len(yearly) > 1:
        terms = f"Every year, what the year's rate falls short of {rate}."
        found["yearly_floor"] = Guarantee("floor on the yearly rate", terms, partial(_yearly_floor, yearly))
    if spans := tenor.spans(LONG_YEARS):
        terms = f"Every year, what the {LONG_YEARS}-year zero rate falls short of {rate}."
        name = f"floor on the {LONG_YEARS}-year rate"
        found["ten_year_floor"] = Guarantee(name, terms, partial(_long_floor, spans))
    if years := min(_ANNUITY_YEARS, (len(yearly) - 1) // 2):
        dates = yearly[-years - 1 :]
        terms = f"In year {tenor.rate_times[dates[0]]:.4g}, the right to buy a {years}-year annuity certain at {rate}."
        found["annuity_option"] = Guarantee("guaranteed annuity option", terms, partial(_annuity_option, dates))
    return found


def _yearly_floor(dates: Dates, paths: Paths) -> Array:
    """The year's rate is what the bank account earns in it, so the deflators give the payment."""
    deflators, owed = paths.deflators[dates], 1 + GUARANTEED_RATE * np.diff(paths.tenor.rate_times[dates])
    return (owed[:, None] * deflators[1:] - deflators[:-1]).clip(min=0).sum(axis=0)


def _long_floor(spans: list[tuple[int, int]], paths: Paths) -> Array:
    shortfalls = [(GUARANTEED_RATE - payoffs.zero_rates(start, end, paths)).clip(min=0) for start, end in spans]
    return (paths.deflators[[start for start, _ in spans]] * shortfalls).sum(axis=0)


def _annuity_option(dates: Dates, paths: Paths) -> Array:
    times = paths.tenor.rate_times[dates]
    market_price = paths.bonds(times[0])[dates[1:] - dates[0]].sum(axis=0)
    guaranteed_price = np.sum((1 + GUARANTEED_RATE) ** (times[0] - times[1:]))
    return paths.deflators[dates[0]] * (market_price / guaranteed_price - 1).clip(min=0)
