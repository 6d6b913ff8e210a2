"""A damping as the search sees it: three multiples of each rate's undamped volatility in each year."""

from typing import NamedTuple

import numpy as np

from lmm.model.annual import year_edges
from lmm.model.damping import Damping, structures_by_rate
from lmm.model.model import Model
from lmm.model.substeps import damped_substeps
from lmm.types import Array

_HALVINGS = 5  # places a crossing within a third of a day, which is enough to steer by


class Scales(NamedTuple):
    """Loadings of shape (years, rates), as multiples of the undamped volatility. Undamped is (1, 0, 0)."""

    kept: Array  # on the model's own drivers
    turned: Array  # on the one new driver that all rates share
    own: Array  # on the rate's own driver

    @classmethod
    def turning(cls, scale: Array, turn: Array) -> "Scales":
        return cls(scale * np.cos(turn), scale * np.sin(turn), np.zeros_like(turn))


def mean_times(model: Model) -> Array:
    """The middle of the variance that each rate gains in each year, of shape (years, rates)."""
    edges, (times, variances) = year_edges(model), model.fine_grid
    gains, starts = np.diff(variances).T, np.searchsorted(times, edges[:-1])
    totals, moments = (np.add.reduceat(part, starts) for part in (gains, gains * (times[1:] + times[:-1])[:, None] / 2))
    # A rate that has stopped gets the time at which it did, so that a formula is asked only where it has a meaning.
    return np.divide(moments, totals, out=np.minimum(edges[:-1, None], model.stop_times), where=totals > 0)


def scales_of(model: Model, damping: Damping) -> Scales:
    """The scales that keep each rate's damped variance in each year, and its mean angle."""
    edges = year_edges(model)
    substeps = damped_substeps(model, structures_by_rate(model, damping), edges, _HALVINGS)
    plain = np.diff(model.variances_at(substeps.edges)).clip(min=0)
    starts = np.searchsorted(substeps.edges, edges[:-1])
    totals = np.add.reduceat(plain.T, starts)

    def mean(weighted: Array, otherwise: float) -> Array:
        sums = np.add.reduceat(weighted.T, starts)
        return np.divide(sums, totals, out=np.full_like(totals, otherwise), where=totals > 0)

    shared = mean(np.sqrt(plain * substeps.gains * (1 - substeps.own_shares)), 1)
    own = np.sqrt((mean(substeps.gains, 1) - shared**2).clip(min=0))
    return Scales.turning(shared, mean(plain * substeps.turns, 0))._replace(own=own)


def scaled_covariances(plain: Array, scales: Scales) -> Array:
    """The annual covariances under these scales, given the undamped ones."""
    deviations = undamped_deviations(plain)
    covariances = plain * scales.kept[:, :, None]
    covariances *= scales.kept[:, None, :]
    turned = scales.turned * deviations
    covariances += turned[:, :, None] * turned[:, None, :]
    np.einsum("kii->ki", covariances)[...] += (deviations * scales.own) ** 2
    return covariances


def gradient_by_scales(plain: Array, scales: Scales, by_covariances: Array) -> Array:
    """Carry a gradient back through ``scaled_covariances``. The result has the shape of ``np.array(scales)``."""
    deviations, both_ways = undamped_deviations(plain), by_covariances + by_covariances.swapaxes(1, 2)
    kept = np.einsum("kij,kij,kj->ki", both_ways, plain, scales.kept)
    turned = deviations * np.einsum("kij,kj->ki", both_ways, scales.turned * deviations)
    return np.array([kept, turned, np.einsum("kii->ki", both_ways) * deviations**2 * scales.own])


def undamped_deviations(plain: Array) -> Array:
    """Each rate's standard deviation in each year."""
    return np.sqrt(np.einsum("kii->ki", plain))
