"""A model on annual steps, and a damping seen as two scale factors for each rate and year."""

from typing import NamedTuple

import numpy as np

from lmm.model.covariances import StepCovariances, step_covariances
from lmm.model.damping import Damping, structures_by_rate
from lmm.model.model import Model
from lmm.model.substeps import damped_substeps
from lmm.types import Array

_HALVINGS = 5  # places a crossing within a third of a day, which is enough to steer by


class Scales(NamedTuple):
    """Multiples of each rate's undamped volatility, of shape (years, rates); undamped is (1, 0)."""

    shared: Array  # on the drivers that all rates share
    own: Array  # on the rate's own driver


def year_edges(model: Model) -> Array:
    """The first tenor date in each year, and the last rate's stop."""
    dates = model.rate_times[model.rate_times < model.stop_times[-1]]
    return np.append(dates[np.unique(np.floor(dates + 1e-9), return_index=True)[1]], model.stop_times[-1])


def annual_covariances(model: Model, damping: Damping = None) -> Array:
    """Covariances between ``year_edges``, of shape (years, rates, rates)."""
    return by_year(model, step_covariances(model, damping))


def by_year(model: Model, steps: StepCovariances) -> Array:
    return np.add.reduceat(steps.covariances, np.searchsorted(steps.times, year_edges(model)[:-1]))


def scales_of(model: Model, damping: Damping) -> Scales:
    """The scales that keep each rate's damped variance in each year, and its covariance with undamped rates."""
    edges = year_edges(model)
    substeps = damped_substeps(model, structures_by_rate(model, damping), edges, _HALVINGS)
    plain = np.diff(model.variances_at(substeps.edges)).clip(min=0)
    overlap = np.sqrt(plain * substeps.gains * (1 - substeps.own_shares))
    starts = np.searchsorted(substeps.edges, edges[:-1])
    plain, overlap, damped = (np.add.reduceat(part.T, starts) for part in (plain, overlap, substeps.gains))
    shared, total = (np.divide(part, plain, out=np.ones_like(plain), where=plain > 0) for part in (overlap, damped))
    return Scales(shared, np.sqrt((total - shared**2).clip(min=0)))


def scaled_covariances(plain: Array, scales: Scales) -> Array:
    covariances = plain * scales.shared[:, :, None] * scales.shared[:, None, :]
    np.einsum("kii->ki", covariances)[...] += np.einsum("kii->ki", plain) * scales.own**2
    return covariances


def gradient_by_scales(plain: Array, scales: Scales, by_covariances: Array) -> Scales:
    """Carry a gradient back through ``scaled_covariances``."""
    product = by_covariances * plain
    shared = np.einsum("kij,kj->ki", product, scales.shared) + np.einsum("kji,kj->ki", product, scales.shared)
    return Scales(shared, 2 * np.einsum("kii->ki", product) * scales.own)
