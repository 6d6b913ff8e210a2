"""The two extrapolations of Solvency II towards an ultimate forward rate (UFR), which is annually compounded."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.optimize import brentq

from lmm.curves.points import Discount, Instrument
from lmm.errors import InputError
from lmm.types import Array

_ALPHAS = np.geomspace(0.05, 1.0, 30)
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

    def gap(self, t: float) -> tuple[float, float]:
        """How far the instantaneous forward rate at ``t``, beyond the last date, lies from ω, as a fraction.

        Its denominator has the sign of the bond price at ``t``, so the gap has a pole where that price is zero.
        """
        fading = (np.exp(-self.alpha * (t - self.dates)) - np.exp(-self.alpha * (t + self.dates))) / 2 @ self.weights
        return float(self.alpha * fading), float(1 + self.alpha * self.dates @ self.weights - fading)


def smith_wilson(
    instruments: Sequence[Instrument], ufr: float, alpha: float | None = None, convergence_point: float | None = None
) -> SmithWilson:
    """The Smith–Wilson curve that reprices the instruments.

    Without ``alpha`` it follows EIOPA's rule: the least value from 0.05 on that brings the forward rate
    within 1 bp of the UFR at the ``convergence_point``, with a positive bond price. By default that point is
    40 years after the last instrument, or 60 years if that is later.
    """
    dates = np.unique(np.concatenate([instrument.dates.round(9) for instrument in instruments]))
    flows = np.zeros((len(instruments), len(dates)))
    for row, instrument in zip(flows, instruments, strict=True):
        row[np.searchsorted(dates, instrument.dates.round(9))] = instrument.amounts * (1 + ufr) ** -instrument.dates
    shortfalls = np.array([instrument.price for instrument in instruments]) - flows.sum(axis=1)

    def curve(alpha: float) -> SmithWilson:
        weights = flows.T @ np.linalg.solve(flows @ _kernel(dates, dates, alpha) @ flows.T, shortfalls)
        return SmithWilson(ufr, alpha, dates, weights)

    point = convergence_point or max(dates[-1] + 40, 60)
    return curve(_least_alpha(lambda alpha: curve(alpha).gap(point), point) if alpha is None else alpha)


def _least_alpha(gap: Callable[[float], tuple[float, float]], point: float) -> float:
    """By a scan from below, since the gap is not monotone: it can be small where bond prices are negative, too."""

    def excess(alpha: float, sign: float) -> float:
        distance, price = gap(alpha)
        return sign * distance - _CONVERGED * price

    distance, price = gap(_ALPHAS[0])
    if abs(distance) <= _CONVERGED * price:
        return float(_ALPHAS[0])
    for lower, upper in pairwise(_ALPHAS):
        # Keeping the sign also finds a narrow range in which the gap passes through zero.
        sign, (distance, price) = np.sign(distance), gap(upper)
        if sign * distance <= _CONVERGED * price and excess(lower, sign) > 0:
            root = brentq(excess, lower, upper, args=(sign,))
            if gap(root)[1] > 0:
                return root
        if abs(distance) <= _CONVERGED * price:
            return brentq(excess, lower, upper, args=(-sign,)) if excess(lower, -sign) > 0 else float(upper)
    raise InputError(
        f"no alpha up to {_ALPHAS[-1]:g} brings the Smith–Wilson curve to its long end by {point:g} years. "
        "State alpha, or a later convergence_point."
    )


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
