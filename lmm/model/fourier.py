"""Option prices under stochastic variance, by Fourier inversion.

Given the path of v, a rate X with X(0) = 1 is lognormal with variance W = ∫σ²v dt, whose mean is w = ∫σ² dt. Lewis's
formula, taken as a correction to Black's, gives the price at the strike k, with λ = (u² + 1/4) / 2:

    Black(k, w) + (√k / π) ∫₀^∞ cos(u log k) (exp(−λw) − E[exp(−λW)]) / (2λ) du

The integrand is real, even and analytic. So after the substitution u√w = sinh(t) / 2 the trapezoidal rule converges
exponentially, and its step is halved until each price has settled.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from lmm.model.options import time_values
from lmm.model.variance_process import VarianceProcess
from lmm.types import Array

_FIRST_STEP, _END = 0.5, 16.0  # in t
_MAX_HALVINGS = 10
_TOLERANCE = 1e-8  # of the last halving's change, as a share of √w; the error left is far smaller
_MOST_LOG_RATIO = 12.0  # of the mean variance to Black's, at the same price


@dataclass(frozen=True, eq=False)
class VarianceProfiles:
    """How some rates' variances build up in time. With stochastic variance, prices depend on more than their totals."""

    times: Array  # step edges from 0
    shares: Array  # of shape (rates, steps); each row sums to 1

    @classmethod
    def of(cls, times: Array, gains: Array) -> "VarianceProfiles":
        """From each rate's variance in each step. A rate that has none keeps a row of zeros."""
        gains = gains.clip(min=0)
        totals = gains.sum(axis=1, keepdims=True)
        return cls(times, gains / np.where(totals > 0, totals, 1))


def fourier_time_values(
    process: VarianceProcess, profiles: VarianceProfiles, variances: Array, rates: NDArray[np.intp], strikes: Array
) -> Array:
    """The time values of options on rates that start at 1 and have these mean ``variances``.

    Option i has the strike ``strikes[i]``, and is written on the rate with the index ``rates[i]``.
    """
    deviations = np.sqrt(variances[rates])
    values = time_values(1, strikes, deviations, "black")
    (pending,) = ((strikes > 0) & (deviations > 0)).nonzero()
    integrals, step, end = np.zeros(len(strikes)), _FIRST_STEP, _END
    for halving in range(_MAX_HALVINGS + 1):
        if not pending.size:
            break
        t = np.arange(step, end, 2 * step) if halving else np.arange(0, end, step)
        used, row = np.unique(rates[pending], return_inverse=True)
        x, amplitudes = _integrand(process, profiles.times, profiles.shares[used], variances[used, None], t)
        waves = np.cos(np.outer(np.log(strikes[pending]) / deviations[pending], x))
        change = step * np.vecdot(waves, amplitudes[row]) - integrals[pending] / 2
        integrals[pending] += change
        if not halving:
            end = t[(abs(amplitudes) > _TOLERANCE / 1000).any(axis=0)].max(initial=0) + step
        elif halving > 1:
            pending = pending[abs(change) > _TOLERANCE]
        step /= 2
    return (values + np.sqrt(strikes.clip(min=0)) * deviations / np.pi * integrals).clip(min=0)


def _integrand(process: VarianceProcess, times: Array, shares: Array, w: Array, t: Array) -> tuple[Array, Array]:
    """x = u√w at the nodes ``t``, and for each rate all that multiplies the cosine there, weights included."""
    x, weights = np.sinh(t) / 2, np.cosh(t) / np.where(t == 0, 4, 2)
    exponents = (x * x + w / 4) / 2
    with np.errstate(under="ignore"):
        gaps = np.exp(-exponents) - np.exp(process.log_laplace(times, shares, exponents))
        return x, weights * gaps / (2 * exponents)


def mean_variances_for(process: VarianceProcess, profiles: VarianceProfiles, black_variances: Array) -> Array:
    """The mean variances w at which options at the money cost what they do by Black's formula with these variances.

    That price is concave in the variance, so each w is the larger one. A price that is out of reach, as v
    dies out on too many paths, gets a w of e¹² times Black's.
    """
    from scipy.optimize.elementwise import find_root

    prices = time_values(1, 1, np.sqrt(black_variances), "black")

    def excess(log_ratios: Array, rows: NDArray[np.intp]) -> Array:
        some, variances = VarianceProfiles(profiles.times, profiles.shares[rows]), black_variances[rows]
        found = fourier_time_values(
            process, some, variances * np.exp(log_ratios), np.arange(len(rows)), np.ones(len(rows))
        )
        return np.log(found / prices[rows])

    root = find_root(excess, (-0.01, _MOST_LOG_RATIO), args=(np.arange(len(prices)),), tolerances={"xatol": 1e-10})
    return black_variances * np.exp(np.where(root.success, root.x, _MOST_LOG_RATIO))
