"""The drift under the spot measure, which every simulator here steps with.

With X = F + shift, accrual a and covariance C, a step of the live rates is

    Δ log X = tril(C) w − diag(C)/2 + √C z,    w = a X / (1 + a F).

The simulators keep the state s = log((1/a − shift) / X), for then w = 1 / (1 + exp(s)) and no size of rate overflows.
"""

import numpy as np
from numpy.typing import NDArray

from lmm.model.tenor import Tenor
from lmm.types import Array


def state_origins(tenor: Tenor) -> Array:
    """log X + s of each rate, as a column."""
    return np.log(1 / tenor.accruals - tenor.shift)[:, None]


def spot_drift(covariance: Array) -> tuple[Array, Array]:
    """The matrix that multiplies the weights w, and Itô's term −diag(C)/2 as a column."""
    return np.tril(covariance), -covariance.diagonal()[:, None] / 2


def drift_weights(state: NDArray[np.floating], out: NDArray[np.floating] | None = None) -> NDArray[np.floating]:
    """w, given s. exp(s) may leave the range of floats at either end; w is then exactly 0 or 1, as it should be."""
    with np.errstate(over="ignore", under="ignore"):
        out = np.exp(state, out=out)
    out += 1
    return np.divide(1, out, out=out)


def log_growth(tenor: Tenor, logs: Array, rates: slice) -> Array:
    """log(1 + a F) of some rates, given their log X by rate and path."""
    accruals = tenor.accruals[rates, None]
    with np.errstate(under="ignore"):
        return np.logaddexp(np.log1p(-accruals * tenor.shift), np.log(accruals) + logs)
