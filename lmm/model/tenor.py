"""The tenor structure: the dates, and today's curve on them.

dates      T0 ------ T1 ------ T2 ------ T3          rate_times
forwards       0         1         2                 rate i accrues over [T_i, T_i+1]

A forward-looking rate stops at the start of its period. A backward-looking one goes on to the end.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lmm.errors import InputError
from lmm.model.arguments import finite_array, whole_number
from lmm.types import Array

SAME_TIME = 1e-9
SAME_DATE = 1e-6  # as a user may type it


@dataclass(frozen=True, eq=False)
class Tenor:
    """The tenor dates and today's curve on them. Models, covariances and simulations all have one."""

    rate_times: Array
    forwards: Array
    shift: float  # F + shift is lognormal
    backward_looking: bool
    fixed_payments_per_year: int = 1  # of a swap's fixed leg, as far as the tenor dates allow

    def __post_init__(self) -> None:
        object.__setattr__(self, "rate_times", rising_times("rate_times", self.rate_times))
        object.__setattr__(self, "forwards", finite_array("forwards", self.forwards, axes=1))
        if len(self.rate_times) != len(self.forwards) + 1:
            raise InputError(
                f"{len(self.forwards)} forwards and {len(self.rate_times)} rate_times do not fit. "
                "Give one date more than there are forwards."
            )
        if not 0 <= finite_array("shift", self.shift, axes=0) <= self.gaussian_shift + SAME_TIME:
            raise InputError(
                f"shift {self.shift:g} must be at least 0 and at most 1/accrual = {self.gaussian_shift:g}, "
                "the Gaussian limit. Write it as a decimal: 3% is 0.03."
            )
        if (lowest := self.forwards.min()) + self.shift <= 0:
            raise InputError(
                f"the forward at {self.rate_times[self.forwards.argmin()]:g} years is {lowest:.4%}, so it is not "
                f"positive after the shift of {self.shift:.2%}. Use a shift above {-lowest:.4%}."
            )
        whole_number("fixed_payments_per_year", self.fixed_payments_per_year, 1)

    @property
    def accruals(self) -> Array:
        """The length of each period, in years."""
        return np.diff(self.rate_times)

    @property
    def gaussian_shift(self) -> float:
        """The largest shift: 1 + accrual · F is then lognormal, and beyond it a bond price could be negative."""
        return float(1 / self.accruals.max())

    @property
    def discounts(self) -> Array:
        """Today's bond prices at ``rate_times``."""
        return np.concatenate([[1.0], np.cumprod(1 / (1 + self.accruals * self.forwards))])

    @property
    def stop_times(self) -> Array:
        """When each rate becomes known."""
        return self.rate_times[1:] if self.backward_looking else self.rate_times[:-1]

    def stopped_by(self, times: ArrayLike) -> NDArray[np.intp]:
        """How many rates are known at each time."""
        return np.searchsorted(self.stop_times, np.add(times, SAME_TIME))

    def step_edges(self, per_year: int) -> Array:
        """Times from 0 until the last rate stops, the tenor dates among them, at most ``1 / per_year`` apart."""
        return subdivide(self.rate_times[self.rate_times <= self.stop_times[-1]], per_year)

    def date(self, time: float, what: str = "the time") -> int:
        """The index of a tenor date."""
        index = int(abs(self.rate_times - time).argmin())
        if not abs(self.rate_times[index] - time) < SAME_DATE:
            raise InputError(
                f"{what} {time:g} is not a tenor date. The dates are 0, {self.rate_times[1]:g}, … "
                f"{self.rate_times[-1]:g} years."
            )
        return index

    def period(self, time: float, what: str = "the time") -> int:
        """The index of the rate whose period starts at a tenor date."""
        if (index := self.date(time, what)) == len(self.forwards):
            raise InputError(f"{what} {time:g} is the last tenor date, at which no period starts. Take an earlier one.")
        return index

    def fixed_leg(self, start: int, end: int) -> Array:
        """The year fraction that a swap pays at each tenor date; a short period, if any, comes first."""
        every = max(round(1 / (self.fixed_payments_per_year * self.accruals[start])), 1)
        dates = np.arange(end, start, -every)[::-1]
        fractions = np.zeros(len(self.rate_times))
        fractions[dates] = np.diff(self.rate_times[dates], prepend=self.rate_times[start])
        return fractions

    def par_rate(self, start: int, end: int) -> float:
        """Today's rate of the swap between two tenor dates."""
        discounts = self.discounts
        return float((discounts[start] - discounts[end]) / (self.fixed_leg(start, end) @ discounts))

    def yearly_dates(self) -> NDArray[np.intp]:
        """The tenor date nearest to each whole year, from 0."""
        years = np.arange(int(self.rate_times[-1] + SAME_DATE) + 1)
        return np.unique(abs(self.rate_times - years[:, None]).argmin(axis=1))

    def spans(self, years: float) -> list[tuple[int, int]]:
        """Pairs of yearly dates that lie so many years apart, give or take what a day count adds."""
        dates = self.yearly_dates()
        times = self.rate_times[dates]
        return [(dates[i], dates[j]) for i, j in np.argwhere(np.isclose(times - times[:, None], years, rtol=0.02))]


def subdivide(dates: Array, per_year: int) -> Array:
    """Cut each period between ``dates`` into the fewest equal steps of at most ``1 / per_year``."""
    counts = np.ceil(np.diff(dates) * per_year - SAME_TIME).astype(int).clip(min=1)
    periods = [np.linspace(dates[i], dates[i + 1], count, endpoint=False) for i, count in enumerate(counts)]
    return np.concatenate([*periods, dates[-1:]])


def rising_times(name: str, given: ArrayLike) -> Array:
    """Times that start at 0 and increase, as an array."""
    times = finite_array(name, given, axes=1)
    if len(times) < 2 or times[0] != 0 or (np.diff(times) <= SAME_TIME).any():
        raise InputError(f"{name} must start at 0 and increase.")
    return times
