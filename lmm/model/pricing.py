"""Option prices in the three quoting conventions, and the model's approximate volatility of a quote.

Prices are per unit of annuity. A quoted swaption's fixed leg pays ``model.fixed_payments_per_year`` times a year,
but never more often than the tenor dates: yearly on an annual grid, whatever the market's custom. Payments are counted
back from the swap's end, so a broken period comes first. A caplet pays once, at the end of its period.
A volatility is quoted over ``model.exercise_time(quote)``, which for an in-arrears caplet includes that period.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.special import erf, erfinv, ndtr

from lmm.errors import InputError
from lmm.model.covariances import StepCovariances
from lmm.model.model import Convention, Model, Quote
from lmm.types import Array

_NODES_PER_YEAR = 8
_ROOT_2PI = np.sqrt(2 * np.pi)


def call_price(
    forward: float, strike: float, vol: float, time: float, convention: Convention = "black", shift: float = 0.0
) -> float:
    """A caplet or payer swaption by Black's formula, shifted or not, or by Bachelier's for normal volatilities.

    >>> round(call_price(0.03, 0.03, 0.2, 1), 6)
    0.00239
    """
    deviation = vol * np.sqrt(time)
    level, barrier = _lognormal_level(forward, convention, shift), _lognormal_level(strike, convention, shift)
    if convention != "normal" and level <= 0:
        raise InputError(f"a {convention} volatility needs a positive rate, not {level:.4%}. Use a larger shift.")
    if deviation == 0 or (convention != "normal" and barrier <= 0):
        return max(forward - strike, 0.0)
    if convention == "normal":
        d = (forward - strike) / deviation
        return float((forward - strike) * ndtr(d) + deviation * np.exp(-d * d / 2) / _ROOT_2PI)
    d = np.log(level / barrier) / deviation + deviation / 2
    return float(level * ndtr(d) - barrier * ndtr(d - deviation))


def atm_price(vol: float, forward: float, time: float, convention: Convention = "black", shift: float = 0.0) -> float:
    """`call_price` at the money, where it has a form that loses no digits."""
    if convention == "normal":
        return float(vol * np.sqrt(time) / _ROOT_2PI)
    return float(_lognormal_level(forward, convention, shift) * erf(vol * np.sqrt(time / 8)))


def atm_vol(price: float, forward: float, time: float, convention: Convention = "black", shift: float = 0.0) -> float:
    """The implied volatility at the money; infinite for a price that no lognormal rate reaches.

    >>> round(atm_vol(atm_price(0.2, 0.03, 1), 0.03, 1, "normal"), 6)
    0.00599
    """
    if convention == "normal":
        return float(price * _ROOT_2PI / np.sqrt(time))
    level = _lognormal_level(forward, convention, shift)
    return float(erfinv(price / level) * np.sqrt(8 / time)) if price < level else np.inf


def _lognormal_level(rate: float, convention: Convention, shift: float) -> float:
    return rate + shift if convention == "shifted" else rate


@dataclass(frozen=True, eq=False)
class Swap:
    """What a quote is written on, as seen today."""

    rates: slice
    exercise_time: float
    payments: NDArray[np.intp]  # the fixed leg's dates, as indices into the model's rate_times
    accruals: Array  # of those payments
    annuity: float
    rate: float  # the at-the-money strike
    weights: Array  # d log(rate + shift) / d log(F + shift), for each of its rates


def underlying_swap(model: Model, quote: Quote, *, annuity_weights: bool = False) -> Swap:
    """The swap, or the single period, behind a quote.

    Its weights are the exact sensitivities. ``annuity_weights`` takes the paper's instead,
    which ignore that the annuity moves with the rates.
    """
    rates = model.rates_in(quote)
    forwards, periods, bonds = model.forwards[rates], model.accruals[rates], model.discounts
    leg = model.tenor.fixed_leg(rates.start, rates.stop)
    if quote.kind == "caplet":
        leg = periods.sum() * (np.arange(len(leg)) == rates.stop)
    values = (leg * bonds)[1:][rates]
    annuity = values.sum()
    rate = (bonds[rates.start] - bonds[rates.stop]) / annuity
    if annuity_weights:
        moves = frozen_weights(model)[rates]
    else:
        still_to_pay = values[::-1].cumsum()[::-1]
        slopes = periods / (1 + periods * forwards) * (bonds[rates.stop] + rate * still_to_pay)
        moves = slopes * (forwards + model.shift)
    weights, payments = moves / annuity / (rate + model.shift), np.flatnonzero(leg)
    return Swap(rates, model.exercise_time(quote), payments, leg[payments], float(annuity), float(rate), weights)


def frozen_weights(model: Model) -> Array:
    """How much each log(F + shift) moves a swap's value, if its annuity weights stay at today's (Rebonato's rule)."""
    return model.discounts[1:] * model.accruals * (model.forwards + model.shift)


def quadrature(model: Model, until: float) -> tuple[Array, Array]:
    """Gauss nodes and weights up to the tenor date ``until``; period by period, as g breaks at tenor dates."""
    dates = model.rate_times[model.rate_times <= until]
    nodes, weights = np.polynomial.legendre.leggauss(max(3, round(_NODES_PER_YEAR * model.accruals.max())))
    halves = np.diff(dates)[:, None] / 2
    return (dates[:-1, None] + halves * (1 + nodes)).ravel(), (halves * weights).ravel()


def swap_variances(model: Model, swaps: Sequence[Swap], steps: StepCovariances | None = None) -> Array:
    """The variance of each log(swap rate + shift) at its exercise, with the weights frozen at today's values."""
    exercises = sorted({swap.exercise_time for swap in swaps})
    if steps is None:
        t, dt = quadrature(model, max(exercises, default=0))
        n = max((swap.rates.stop for swap in swaps), default=0)
        g, correlation = model.g(t)[:n] * np.sqrt(dt), model.correlation(model.fixings)[:n, :n]
        totals = {time: g[:, t < time] @ g[:, t < time].T * correlation for time in exercises}
    else:
        totals = {time: steps.covariances[: np.searchsorted(steps.times, time - 1e-9)].sum(0) for time in exercises}
    return np.array([s.weights @ totals[s.exercise_time][s.rates, s.rates] @ s.weights for s in swaps])


def model_vols(
    model: Model,
    quotes: Sequence[Quote] | None = None,
    steps: StepCovariances | None = None,
    *,
    annuity_weights: bool = False,
) -> Array:
    """The model's at-the-money volatility of each quote, in the market's convention.

    quotes
        By default those that the model was calibrated to. Their own ``vol`` is not used.
    steps
        Covariances from `step_covariances`, which may be damped, in place of the model's own.
    annuity_weights
        Weight the rates in a swap by their annuity weights, as the paper does, and not by exact sensitivities.

    Exact for a caplet on one rate. A swap rate plus the shift is taken to be lognormal, with its weights frozen.
    """
    quotes = model.quotes if quotes is None else quotes
    swaps = [underlying_swap(model, quote, annuity_weights=annuity_weights) for quote in quotes]
    vols = []
    for quote, swap, variance in zip(quotes, swaps, swap_variances(model, swaps, steps), strict=True):
        if swap.exercise_time == 0:
            raise InputError(f"{quote} expires today, so it has no volatility. Leave it out.")
        price = atm_price(np.sqrt(variance), swap.rate, 1, "shifted", model.shift)
        vols.append(atm_vol(price, swap.rate, swap.exercise_time, model.convention, model.quote_shift))
    return np.array(vols)
