"""Prices that the model knows exactly, each as a ratio whose mean must be 1.

Only these enter the verdict. A swaption has no exact price in the model, and a market quote need not be met
exactly by any model, so neither could tell a fault of the simulation from an approximation.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from lmm.model.covariances import StepCovariances
from lmm.model.fourier import VarianceProfiles, fourier_time_values
from lmm.model.options import time_values
from lmm.model.tenor import Tenor
from lmm.simulation import Paths, payoffs
from lmm.simulation.payoffs import Dates, Payoff
from lmm.types import Array

BOND_YEARS = (5, 10, 20, 30)

# What the time step may cost before it counts as a fault.
YIELD_ALLOWANCE = 2e-5  # of a zero rate
RETURN_ALLOWANCE = 5e-4  # of a year's return
CAPLET_ALLOWANCE = 0.01  # of a price


@dataclass(frozen=True, eq=False)
class Identities:
    """A family of payoffs with known means."""

    name: str
    times: Array
    maturities: Array
    payoff: Payoff
    exact: Array
    allowance: Array  # relative


def identities(tenor: Tenor, steps: StepCovariances) -> list[Identities]:
    yearly, last = tenor.yearly_dates(), len(tenor.forwards)
    families = [
        _deflators(tenor, np.union1d(yearly[1:], [last])),
        _bonds(tenor),
        _returns(tenor, yearly[yearly + 2 <= last]),
        _caplets(tenor, np.union1d(yearly[yearly < last], [last - 1]), steps),
    ]
    return [family for family in families if len(family.times)]


def _deflators(tenor: Tenor, dates: Dates) -> Identities:
    times, payoff = tenor.rate_times[dates], partial(_deflators_at, dates)
    return Identities("deflators", times, times, payoff, tenor.discounts[dates], YIELD_ALLOWANCE * times)


def _deflators_at(dates: Dates, paths: Paths) -> Array:
    return paths.deflators[dates]


def _bonds(tenor: Tenor) -> Identities:
    pairs = [(start, end) for years in BOND_YEARS for start, end in tenor.spans(years) if start > 0]
    starts, ends = np.array(pairs, dtype=np.intp).reshape(-1, 2).T
    times, maturities, payoff = tenor.rate_times[starts], tenor.rate_times[ends], partial(payoffs.bonds, starts, ends)
    return Identities("bonds", times, maturities, payoff, tenor.discounts[ends], YIELD_ALLOWANCE * maturities)


def _returns(tenor: Tenor, dates: Dates) -> Identities:
    times, maturities, payoff = tenor.rate_times[dates], tenor.rate_times[dates + 2], partial(_excess_returns, dates)
    allowance = RETURN_ALLOWANCE * tenor.accruals[dates]
    return Identities("returns", times, maturities, payoff, np.ones(len(dates)), allowance)


def _excess_returns(dates: Dates, paths: Paths) -> Array:
    """What a two-period bond earns in its first period, over what the bank account earns.

    No deflator weighs this down, so it sees the paths with high rates, which hardly count in any price.
    """
    times, returns = paths.tenor.rate_times, np.empty((len(dates), len(paths)))
    for row, date in enumerate(dates):
        bought, sold = (paths.log_growth(time, date, date + 2).sum(axis=0) for time in times[date : date + 2])
        returns[row] = np.exp(bought - sold)
    return returns


def _caplets(tenor: Tenor, dates: Dates, steps: StepCovariances) -> Identities:
    gains = np.einsum("kii->ik", steps.covariances)
    dates = dates[gains[dates].sum(axis=1) > 1e-12]
    variances = gains[dates].sum(axis=1)
    if steps.variance_process is None:
        values = time_values(1, 1, np.sqrt(variances), "black")
    else:
        profiles, each = VarianceProfiles.of(steps.times, gains[dates]), np.arange(len(dates))
        values = fourier_time_values(steps.variance_process, profiles, variances, each, np.ones(len(dates)))
    exact = (tenor.accruals * tenor.discounts[1:] * (tenor.forwards + tenor.shift))[dates] * values
    times, maturities = tenor.rate_times[dates], tenor.rate_times[dates + 1]
    payoff = partial(payoffs.caplets, dates, tenor.forwards[dates])
    return Identities("caplets", times, maturities, payoff, exact, np.full(len(dates), CAPLET_ALLOWANCE))
