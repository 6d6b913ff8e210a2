"""The two extrapolations of Solvency II towards an ultimate forward rate (UFR), which is annually compounded."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq

from lmm.curves.points import Discount, Instrument
from lmm.errors import InputError
from lmm.types import Array

_ALPHA_RANGE = (0.05, 1.0)
_CONVERGED = 1e-4


@dataclass(frozen=True, eq=False)
class SmithWilson:
    """A Smith–Wilson curve. Calling it with times gives bond prices.

    P(t) = exp(−ωt) (1 + Σ H(t, uⱼ) wⱼ), with ω = log(1 + UFR) and Wilson's kernel H.
    """

    ufr: float
    alpha: float
    dates: Array
    weights: Array

    def __call__(self, t: Array) -> Array:
        return (1 + self.ufr) ** -t * (1 + _kernel(t, self.dates, self.alpha) @ self.weights)

    def gap(self, t: float) -> float:
        """How far the instantaneous forward rate at ``t``, beyond the last date, lies from ω."""
        fading = np.exp(-self.alpha * t) * np.sinh(self.alpha * self.dates) @ self.weights
        return float(abs(self.alpha * fading / (1 + self.alpha * self.dates @ self.weights - fading)))


def smith_wilson(instruments: Sequence[Instrument], ufr: float, alpha: float | None = None) -> SmithWilson:
    """The Smith–Wilson curve that reprices the instruments.

    Without ``alpha`` it follows EIOPA's rule: the least value from 0.05 on that brings the forward rate
    within 1 bp of the UFR 40 years after the last instrument, or at 60 years if that is later.
    """
    dates = np.unique(np.concatenate([instrument.dates.round(9) for instrument in instruments]))
    flows = np.zeros((len(instruments), len(dates)))
    for row, instrument in zip(flows, instruments, strict=True):
        row[np.searchsorted(dates, instrument.dates.round(9))] = instrument.amounts * (1 + ufr) ** -instrument.dates
    shortfalls = np.array([instrument.price for instrument in instruments]) - flows.sum(axis=1)

    def curve(alpha: float) -> SmithWilson:
        weights = flows.T @ np.linalg.solve(flows @ _kernel(dates, dates, alpha) @ flows.T, shortfalls)
        return SmithWilson(ufr, alpha, dates, weights)

    def excess(alpha: float) -> float:
        return curve(alpha).gap(max(dates[-1] + 40, 60)) - _CONVERGED

    if alpha is not None:
        return curve(alpha)
    lowest, highest = _ALPHA_RANGE
    if excess(highest) > 0:
        raise InputError(f"no alpha up to {highest:g} brings the Smith–Wilson curve to its long end. State alpha.")
    return curve(lowest if excess(lowest) <= 0 else brentq(excess, lowest, highest))


def _kernel(t: Array, dates: Array, alpha: float) -> Array:
    low, high = alpha * np.minimum.outer(t, dates), alpha * np.maximum.outer(t, dates)
    return low - (np.exp(low - high) - np.exp(-low - high)) / 2


@dataclass(frozen=True)
class Solvency2027:
    """``liquid`` up to the first smoothing point S, and from there the method that applies from 2027.

    The continuous forward rate from S to S + h is ω + (LLFR − ω)(1 − exp(−αh))/(αh), with ω = log(1 + UFR).
    """

    liquid: Discount
    smoothing_point: float
    last_liquid_forward: float  # continuously compounded
    ufr: float
    alpha: float

    def __call__(self, t: Array) -> Array:
        h, omega = np.maximum(t - self.smoothing_point, 0), np.log1p(self.ufr)
        growth = omega * h - (self.last_liquid_forward - omega) * np.expm1(-self.alpha * h) / self.alpha
        return self.liquid(np.minimum(t, self.smoothing_point)) * np.exp(-growth)
