"""A block of simulated paths, as a payoff sees it."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lmm.errors import InputError
from lmm.model.drift import log_growth
from lmm.model.tenor import Tenor
from lmm.types import Array


@dataclass(frozen=True, eq=False)
class Paths:
    """Up to 2,048 paths. The last axis of every array runs over them; times are tenor dates, in years.

    A rate too large for a float is ``inf`` and its deflator 0. The logarithms are always finite.
    """

    tenor: Tenor  # rate_times, accruals, shift, and today's forwards and discounts
    numbers: range  # of these paths within the run, from 0
    log_fixings: Array  # log(F + shift) of each rate once it is known, of shape (rates, paths)
    _curves: Mapping[int, Array]  # by tenor date, log(F + shift) of the rates that start on or after it

    def __post_init__(self) -> None:
        _read_only(self.log_fixings)

    def __len__(self) -> int:
        return len(self.numbers)

    @cached_property
    def fixings(self) -> Array:
        """Each rate once it is known: at the start of its period, or at the end if it is backward-looking."""
        return _read_only(self._rates(self.log_fixings))

    @cached_property
    def deflators(self) -> Array:
        """One over the bank account at each tenor date, of shape (rates + 1, paths)."""
        return _read_only(self._discounts(self.fixings, 0))

    @cached_property
    def log_deflators(self) -> Array:
        """The logarithms of ``deflators``, which stay finite where those are 0."""
        growth = self.log_growth(self.tenor.rate_times[-1], 0, len(self.log_fixings))
        return _read_only(np.pad(-growth.cumsum(axis=0), ((1, 0), (0, 0))))

    def deflator(self, time: float) -> Array:
        """One over the bank account at ``time``."""
        return self.deflators[self.tenor.date(time)]

    def log_forwards(self, time: float) -> Array:
        """log(F + shift) of all rates as seen at ``time``; those that have stopped stay at their fixing."""
        date = self.tenor.date(time)
        return np.concatenate([self.log_fixings[:date], self._curve(date)])

    def forwards(self, time: float) -> Array:
        """All rates as seen at ``time``, of shape (rates, paths); those that have stopped stay at their fixing."""
        return self._rates(self.log_forwards(time))

    def log_growth(self, time: float, start: int, stop: int) -> Array:
        """log(1 + accrual · F) of the rates from ``start`` up to ``stop``, as seen at ``time``."""
        date = self.tenor.date(time)
        moving = self._curve(date)[max(start - date, 0) : max(stop - date, 0)]
        logs = np.concatenate([self.log_fixings[start : min(stop, date)], moving])
        return log_growth(self.tenor, logs, slice(start, stop))

    def current_rate(self, time: float) -> Array:
        """The rate for the period that starts at ``time``, as seen then."""
        return self._rates(self._curve(self.tenor.period(time))[0])

    def bonds(self, time: float, periods: int | None = None) -> Array:
        """Zero-coupon prices at ``time``. Row k matures k periods later, up to ``periods`` or the last date."""
        date = self.tenor.date(time)
        return self._discounts(self._rates(self._curve(date)[:periods]), date)

    def _curve(self, date: int) -> Array:
        if date == len(self.log_fixings):
            return self.log_fixings[:0]
        if date not in self._curves:
            raise InputError(f"the curve at {self.tenor.rate_times[date]:g} years was not kept. Add it to curve_times.")
        return self._curves[date]

    def _rates(self, logs: Array) -> Array:
        with np.errstate(over="ignore", under="ignore"):
            return np.exp(logs) - self.tenor.shift

    def _discounts(self, rates: Array, date: int) -> Array:
        discounts = np.ones((len(rates) + 1, len(self)))
        with np.errstate(over="ignore", under="ignore"):
            growth = 1 + self.tenor.accruals[date : date + len(rates), None] * rates
            # Row by row is several times as fast as cumprod down the first axis.
            for row, factor in enumerate(growth):
                np.divide(discounts[row], factor, out=discounts[row + 1])
        return discounts


def _read_only(values: Array) -> Array:
    """Payoffs share these arrays, so none may change them for the next."""
    values.flags.writeable = False
    return values
