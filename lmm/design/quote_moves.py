"""How far a damping moves the calibrated quotes, from annual covariances and with a gradient."""

from dataclasses import replace

import numpy as np

from lmm.model.annual import year_edges
from lmm.model.covariances import step_covariances
from lmm.model.model import Model
from lmm.model.pricing import model_vols, underlying_swap
from lmm.types import Array

_NUDGE = 1e-3


class QuoteMoves:
    """The relative change of each quote's volatility, to first order. A year counts as far as the quote lasts.

    A quote can move by more than its swap rate's standard deviation: a Black volatility of a low, shifted rate does
    so several times over. Where it moves by less, the deviation's change counts, so that both keep within a limit.
    """

    def __init__(self, model: Model, plain: Array) -> None:
        swaps, edges = [underlying_swap(model, quote) for quote in model.quotes], year_edges(model)
        self._weights = np.zeros((len(swaps), len(model.forwards)))
        for row, swap in zip(self._weights, swaps, strict=True):
            row[swap.rates] = swap.weights
        exercises = np.array([swap.exercise_time for swap in swaps])
        lasting = ((exercises - edges[:-1, None]) / np.diff(edges)[:, None]).clip(0, 1)
        self._lasting, self._shape = lasting[lasting.any(axis=1)], plain.shape
        self._plain_variances = self._variances(plain)
        self._leverage = np.fmax(_elasticities(model), 1)

    def _variances(self, covariances: Array) -> Array:
        by_year = np.vecdot(self._weights @ covariances[: len(self._lasting)], self._weights)
        return (self._lasting * by_year).sum(axis=0).clip(min=1e-300)

    def of(self, covariances: Array) -> Array:
        return self._leverage * (np.sqrt(self._variances(covariances) / self._plain_variances) - 1)

    def gradient(self, moves: Array, by_moves: Array) -> Array:
        """Carry a gradient by the ``moves`` back to the annual covariances."""
        by_deviations = by_moves * self._leverage
        by_variances = self._lasting * by_deviations / (2 * (1 + moves / self._leverage) * self._plain_variances)
        gradient = np.zeros(self._shape)
        gradient[: len(by_variances)] = self._weights.T * by_variances[:, None, :] @ self._weights
        return gradient


def _elasticities(model: Model) -> Array:
    """Of each quote's volatility to all the model's volatilities; NaN where it has none in its convention."""
    steps = step_covariances(model)
    lowered = replace(steps, covariances=steps.covariances * (1 - _NUDGE) ** 2)
    with np.errstate(invalid="ignore"):
        return (1 - model_vols(model, steps=lowered) / model_vols(model, steps=steps)) / _NUDGE
