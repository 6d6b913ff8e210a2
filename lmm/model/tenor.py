"""The tenor structure under a simulation, and the checks on covariances built by hand."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lmm.errors import InputError
from lmm.model.covariances import StepCovariances
from lmm.model.model import Model
from lmm.types import Array

SAME_TIME = 1e-9
SAME_DATE = 1e-6  # as a user may type it


@dataclass(frozen=True, eq=False)
class Tenor:
    """Today's curve on the tenor dates. Rate i accrues from date i to date i + 1."""

    rate_times: Array
    forwards: Array
    shift: float
    backward_looking: bool
    fixed_payments_per_year: int = 1

    @property
    def accruals(self) -> Array:
        return np.diff(self.rate_times)

    @property
    def discounts(self) -> Array:
        return np.concatenate([[1.0], np.cumprod(1 / (1 + self.accruals * self.forwards))])

    @property
    def stop_times(self) -> Array:
        """When each rate becomes known."""
        return self.rate_times[1:] if self.backward_looking else self.rate_times[:-1]

    def stopped_by(self, times: ArrayLike) -> NDArray[np.intp]:
        """How many rates are known at each time."""
        return np.searchsorted(self.stop_times, np.add(times, SAME_TIME))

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


def tenor_of(model: Model) -> Tenor:
    if not isinstance(model, Model):
        raise InputError(f"a Model is needed, not a {type(model).__name__}. Read a file with lmm.load_model.")
    return Tenor(model.rate_times, model.forwards, model.shift, model.backward_looking, model.fixed_payments_per_year)


def checked(steps: StepCovariances) -> tuple[StepCovariances, Tenor]:
    """Covariances built by hand as arrays, and their tenor structure. Definiteness is checked with the roots."""
    times, rate_times, forwards = (_numbers(steps, name, 1) for name in ("times", "rate_times", "forwards"))
    covariances, shift = _numbers(steps, "covariances", 3), float(_numbers(steps, "shift", 0))
    for name, dates in (("times", times), ("rate_times", rate_times)):
        if len(dates) < 2 or dates[0] != 0 or (np.diff(dates) <= SAME_TIME).any():
            raise InputError(f"{name} must start at 0 and increase.")
    m, n = len(times) - 1, len(rate_times) - 1
    if forwards.shape != (n,) or covariances.shape != (m, n, n):
        raise InputError(
            f"{m + 1} times and {n + 1} rate_times need {n} forwards and covariances of shape {(m, n, n)}, "
            f"not {len(forwards)} and {covariances.shape}."
        )
    if not 0 <= shift < 1 / np.diff(rate_times).max():
        raise InputError(f"shift {shift:g} must be at least 0 and below 1/accrual. Write 3% as 0.03.")
    if forwards.min() + shift <= 0:
        raise InputError(f"the forward {forwards.min():g} is not positive after the shift of {shift:g}. Shift more.")
    moves = covariances.any(axis=2)
    accruing = moves & (times[:-1, None] > rate_times[:-1] - SAME_TIME)
    tenor = Tenor(rate_times, forwards, shift, bool(accruing.any() and times[-1] > rate_times[-1] - SAME_TIME))
    _check_steps(times, covariances, tenor)
    return StepCovariances(times, rate_times, forwards, covariances, shift), tenor


def _numbers(steps: StepCovariances, name: str, axes: int) -> Array:
    try:
        values = np.asarray(getattr(steps, name), dtype=float)
    except (TypeError, ValueError):
        values = np.array(np.nan)
    if values.ndim != axes or not np.isfinite(values).all():
        raise InputError(f"{name} must be {f'a {axes}-dimensional array of finite numbers' if axes else 'a number'}.")
    return values


def _check_steps(times: Array, covariances: Array, tenor: Tenor) -> None:
    for stop in tenor.stop_times:
        if abs(times - stop).min() > SAME_TIME:
            raise InputError(f"a rate stops at {stop:g} years, which is not among the times. Make it a step edge.")
    for time, stopped, covariance in zip(times, tenor.stopped_by(times), covariances, strict=False):
        if abs(covariance - covariance.T).max() > 1e-10 * abs(covariance).max():
            raise InputError(f"the covariance of the step from {time:g} years is not symmetric.")
        if (late := covariance[:stopped].any(axis=1)).any():
            raise InputError(
                f"rate {late.argmax()} stops at {tenor.stop_times[late.argmax()]:g} years, yet has variance in the "
                f"step from {time:g} years. Set its row and column to zero once it has stopped."
            )
