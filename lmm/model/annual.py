"""A model year by year, which is how its costs are measured and its designs are searched."""

import numpy as np
from numpy.typing import NDArray

from lmm.model.covariances import StepCovariances, step_covariances
from lmm.model.damping import Damping
from lmm.model.model import Model
from lmm.model.tenor import SAME_TIME
from lmm.types import Array


def year_edges(model: Model) -> Array:
    """The first tenor date in each year, and the last rate's stop."""
    dates = model.rate_times[model.rate_times < model.stop_times[-1]]
    return np.append(dates[np.unique(np.floor(dates + SAME_TIME), return_index=True)[1]], model.stop_times[-1])


def rates_by_year(model: Model) -> NDArray[np.bool_]:
    """Whether each rate fixes in each year, of shape (years in which any does, rates)."""
    year = np.floor(model.fixings + SAME_TIME)
    return np.unique(year)[:, None] == year


def annual_covariances(model: Model, damping: Damping = None) -> Array:
    """Covariances between ``year_edges``, of shape (years, rates, rates)."""
    return by_year(model, step_covariances(model, damping))


def by_year(model: Model, steps: StepCovariances) -> Array:
    """The same from covariances that are already at hand."""
    return np.add.reduceat(steps.covariances, np.searchsorted(steps.times, year_edges(model)[:-1] - SAME_TIME))
