"""The undamped market model.

dates      T0 ------ T1 ------ T2 ------ T3          rate_times
forwards       0         1         2                 rate i accrues over [T_i, T_i+1]

A forward-looking rate stops at the start of its period. A backward-looking one goes on to the end,
with a volatility that falls linearly to zero on the way.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal, TypeAlias

import numpy as np

from lmm.errors import InputError
from lmm.model.correlation import Correlation
from lmm.model.volatility import VolatilityShape
from lmm.types import Array

Convention: TypeAlias = Literal["black", "normal", "shifted"]

SUBSTEPS_PER_YEAR = 40
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(3)


@dataclass(frozen=True)
class Quote:
    """An at-the-money volatility in the market's convention. ``expiry`` is the start of the first period."""

    kind: Literal["caplet", "swaption"]
    expiry: float
    tenor: float
    vol: float

    def __str__(self) -> str:
        return f"{self.kind} {self.expiry:.4g}y" + ("" if self.kind == "caplet" else f"×{self.tenor:.4g}y")


@dataclass(frozen=True, eq=False)
class Rate:
    """What a damping scheme may know about one rate."""

    index: int
    fixing: float  # the start of its period
    forward: float  # its value today plus the shift: the quantity that is lognormal
    tau_min: float  # its undamped variance when the last quote that contains it expires; 0 if there is none
    tau_max: float  # its undamped variance when it stops
    times: Array  # a fine grid from 0 until it stops
    variances: Array  # its undamped variance at those times


@dataclass(frozen=True, eq=False)
class Model:
    """Forward rates, each lognormal after adding ``shift``, with deterministic volatilities and correlations."""

    rate_times: Array
    forwards: Array
    volatility: VolatilityShape
    correlation: Correlation
    shift: float = 0.0
    backward_looking: bool = False
    quotes: tuple[Quote, ...] = ()  # those it was calibrated to
    convention: Convention = "black"  # of the quotes
    quote_shift: float = 0.0  # of shifted quotes
    long_end: str = "forwards given directly"  # how the curve goes on beyond its data
    provenance: Mapping[str, Any] = field(default_factory=dict)  # what is needed to make the model again
    fixed_payments_per_year: int = 1  # of a quoted swaption's fixed leg, as far as the tenor dates allow

    def __post_init__(self) -> None:
        for name in ("rate_times", "forwards"):
            values = np.array(getattr(self, name), dtype=float)
            if values.ndim != 1 or not np.isfinite(values).all():
                raise InputError(f"{name} must be a list of finite numbers.")
            values.flags.writeable = False
            object.__setattr__(self, name, values)
        if len(self.forwards) < 2 or len(self.rate_times) != len(self.forwards) + 1:
            raise InputError(
                f"{len(self.forwards)} forwards and {len(self.rate_times)} rate_times do not fit: "
                "give at least two forwards, and one date more than that."
            )
        if self.rate_times[0] != 0 or (self.accruals <= 0).any():
            raise InputError("rate_times must start at 0 and increase.")
        if not 0 <= self.shift < 1 / self.accruals.max():
            raise InputError(f"shift {self.shift:g} must be at least 0 and below 1/accrual. Write 3% as 0.03.")
        if (lowest := self.forwards.min()) + self.shift <= 0:
            raise InputError(
                f"the forward at {self.fixings[self.forwards.argmin()]:g} years is {lowest:.4%}, so it is not "
                f"positive after the shift of {self.shift:.2%}. Use a shift above {-lowest:.4%}."
            )
        for quote in self.quotes:
            self.rates_in(quote)

    @property
    def accruals(self) -> Array:
        return np.diff(self.rate_times)

    @property
    def fixings(self) -> Array:
        """The start of each rate's period."""
        return self.rate_times[:-1]

    @property
    def stop_times(self) -> Array:
        """When each rate becomes known."""
        return self.rate_times[1:] if self.backward_looking else self.fixings

    @property
    def discounts(self) -> Array:
        """Today's bond prices at ``rate_times``."""
        return np.concatenate([[1.0], np.cumprod(1 / (1 + self.accruals * self.forwards))])

    def g(self, t: Array) -> Array:
        """Undamped volatilities of shape (rates, times); zero once a rate has stopped."""
        fixings = self.fixings[:, None]
        shape = self.volatility(np.minimum(t, fixings), fixings)
        if self.backward_looking:
            return shape * np.clip(1 - (t - fixings) / self.accruals[:, None], 0, 1)
        return shape * (t < fixings)

    def variance_gains(self, edges: Array) -> Array:
        """The integral of g² over each short interval between ``edges``, of shape (rates, intervals)."""
        middles, halves = (edges[1:] + edges[:-1]) / 2, np.diff(edges) / 2
        gains = np.zeros((len(self.forwards), len(middles)))
        for node, weight in zip(_NODES, _WEIGHTS, strict=True):
            gains += weight * halves * self.g(middles + node * halves) ** 2
        return gains

    @cached_property
    def fine_grid(self) -> tuple[Array, Array]:
        """Times up to the last stop, the tenor dates among them, and each rate's undamped variance y at each."""
        times = subdivide(self.rate_times[self.rate_times <= self.stop_times[-1]], SUBSTEPS_PER_YEAR)
        variances = np.pad(self.variance_gains(times).cumsum(axis=1), ((0, 0), (1, 0)))
        if not np.isfinite(variances).all():
            raise InputError("the volatility shape gives values that are not finite. Check its parameters.")
        return times, variances

    def rates_in(self, quote: Quote) -> slice:
        """The rates on which a quote is written."""
        ends = [np.flatnonzero(abs(self.rate_times - t) < 1e-6) for t in (quote.expiry, quote.expiry + quote.tenor)]
        if not (ends[0].size and ends[1].size and ends[0][0] < ends[1][0]):
            raise InputError(f"{quote} does not start and end on the model's tenor dates. Leave it out.")
        return slice(int(ends[0][0]), int(ends[1][0]))

    def exercise_time(self, quote: Quote) -> float:
        """Until when a quote's price depends on its rates: an in-arrears caplet sees the accrual period too."""
        rates = self.rates_in(quote)
        in_arrears = self.backward_looking and quote.kind == "caplet"
        return float(self.rate_times[rates.stop if in_arrears else rates.start])

    @cached_property
    def rates(self) -> tuple[Rate, ...]:
        quoted_until = np.zeros(len(self.forwards))
        for quote in self.quotes:
            inside = self.rates_in(quote)
            quoted_until[inside] = np.maximum(quoted_until[inside], self.exercise_time(quote))
        times, variances = self.fine_grid
        ends = np.searchsorted(times, self.stop_times, side="right")
        return tuple(
            Rate(
                index=i,
                fixing=float(self.fixings[i]),
                forward=float(self.forwards[i] + self.shift),
                tau_min=float(np.interp(quoted_until[i], times, variances[i])),
                tau_max=float(variances[i, -1]),
                times=times[:end],
                variances=variances[i, :end],
            )
            for i, end in enumerate(ends)
        )

    @property
    def tau_min(self) -> float:
        """The least threshold, shared by all rates, that moves no quote."""
        return max(rate.tau_min for rate in self.rates)

    @property
    def tau_max(self) -> float:
        """The threshold from which on nothing is damped."""
        return max(rate.tau_max for rate in self.rates)


def subdivide(dates: Array, per_year: int) -> Array:
    """Cut each period between ``dates`` into the fewest equal steps of at most ``1 / per_year``."""
    counts = np.ceil(np.diff(dates) * per_year - 1e-9).astype(int).clip(min=1)
    periods = [np.linspace(dates[i], dates[i + 1], count, endpoint=False) for i, count in enumerate(counts)]
    return np.concatenate([*periods, dates[-1:]])
