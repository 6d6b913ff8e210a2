"""Moments estimated from a cloud of particles, and the volatilities that depend on them."""

from collections.abc import Mapping
from typing import Protocol, runtime_checkable

import numpy as np

from lmm.errors import InputError
from lmm.model.arguments import whole_number
from lmm.types import Array

MAX_STATE = 50_000_000  # particles × rates


@runtime_checkable
class MomentVolatility(Protocol):
    """The Theorem's λ for one rate."""

    @property
    def orders(self) -> tuple[int, ...]:
        """The moments that it depends on, 2 among them."""

    def squared_volatility(self, t: float, log_moments: Mapping[int, float], /) -> float:
        """λ² at time ``t``, given log E[Fʲ]/F(0)ʲ for each order j."""


def estimate_log_moments(logs: Array, orders: tuple[int, ...], log_weights: Array | None = None) -> dict[int, float]:
    """log E[Fʲ]/F(0)ʲ for each order j, from the particles' log F.

    F is a martingale, so the cloud's own mean stands in for F(0). That removes most of the noise
    while the variance is small, and by Jensen's inequality no estimate is negative.

    >>> estimate_log_moments(np.log([1.0, 3.0]), (2,))[2].round(6) == np.log(5 / 4).round(6)
    np.True_
    """
    total = np.log(len(logs)) if log_weights is None else _log_sum(log_weights)
    raw = {j: _log_sum(j * logs if log_weights is None else j * logs + log_weights) - total for j in (1, *orders)}
    return {j: np.maximum(raw[j] - j * raw[1], 0.0) for j in orders}


def _log_sum(logs: Array) -> float:
    # scipy's logsumexp takes several times as long, which would be unfair to the method in a comparison.
    top = logs.max()
    return top + np.log(np.exp(logs - top).sum())


def checked_variance(value: float, t: float) -> float:
    if not 0 <= value < np.inf:
        raise InputError(
            f"the particles' squared volatility is {value:.6g} at t = {t:.6g}. Their moments have left the region "
            "where the volatility is finite and real: take more particles or a shorter horizon."
        )
    return value


def check_size(particles: int, rates: int, steps_per_year: int) -> None:
    whole_number("particles", particles, 2, MAX_STATE // rates)
    whole_number("steps per year", steps_per_year, 1, 10_000)
