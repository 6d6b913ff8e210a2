"""One covariance matrix per time step: all that the simulator sees of a model and its damping."""

from dataclasses import dataclass
from numbers import Integral

import numpy as np

from lmm.errors import InputError
from lmm.model.damping import Damping, VarianceStructure, structures_by_rate
from lmm.model.model import Model, subdivide
from lmm.model.substeps import Substeps, damped_substeps
from lmm.types import Array

MAX_STEPS_PER_YEAR = 366
MAX_COVARIANCE_BYTES = 4_000_000_000


@dataclass(frozen=True, eq=False)
class StepCovariances:
    """Covariances of log(F + shift) over each step, zero for rates that have stopped.

    Build one by hand to simulate any deterministic volatility. The rates are backward-looking
    if the steps go on to the last tenor date and a rate has variance inside its own period.
    """

    times: Array  # m + 1 step edges from 0, the tenor dates among them
    rate_times: Array  # n + 1 tenor dates from 0
    forwards: Array  # n
    covariances: Array  # (m, n, n)
    shift: float = 0.0
    fixed_payments_per_year: int = 1  # of a swaption's fixed leg


def step_covariances(model: Model, damping: Damping = None, *, steps_per_year: int = 1) -> StepCovariances:
    """The damped covariances up to the last rate's stop. Every tenor date is a step edge.

    In each step a rate gains exactly V(y₁) − V(y₀). Off the diagonal, sqrt(Δxᵢ Δxⱼ) ρᵢⱼ is summed
    over sub-steps, which keeps the matrix positive semi-definite and needs f at no singular point.
    """
    if not isinstance(steps_per_year, Integral) or not 1 <= steps_per_year <= MAX_STEPS_PER_YEAR:
        raise InputError(f"steps per year must be a whole number from 1 to {MAX_STEPS_PER_YEAR}, not {steps_per_year}.")
    times = subdivide(model.rate_times[model.rate_times <= model.stop_times[-1]], steps_per_year)
    n = len(model.forwards)
    if (size := 8 * (len(times) - 1) * n * n) > MAX_COVARIANCE_BYTES:
        raise InputError(
            f"{len(times) - 1} covariance matrices of {n} rates take {size / 1e9:.1f} GB, above the limit of "
            f"{MAX_COVARIANCE_BYTES / 1e9:g} GB. Take fewer steps per year, or fewer rates."
        )
    structures = structures_by_rate(model, damping)
    substeps = damped_substeps(model, structures, times)
    correlation = model.correlation(model.fixings)
    gains = substeps.gains
    shared = np.sqrt(gains * (1 - substeps.own_shares))
    turned = any(hasattr(structure, "v") for structure in structures)
    loadings = symmetric_root(correlation) if turned else correlation
    bounds = np.searchsorted(substeps.edges, times)
    covariances = np.empty((len(times) - 1, n, n))
    for step, inside in enumerate(map(slice, bounds, bounds[1:])):
        if turned:
            vectors = shared[:, inside, None] * _correlation_factors(structures, loadings, substeps, inside)
            covariances[step] = np.tensordot(vectors, vectors, axes=((1, 2), (1, 2)))
        else:
            covariances[step] = shared[:, inside] @ shared[:, inside].T * correlation
        np.fill_diagonal(covariances[step], gains[:, inside].sum(axis=1))
    return StepCovariances(
        times, model.rate_times, model.forwards, covariances, model.shift, model.fixed_payments_per_year
    )


def symmetric_root(matrix: Array) -> Array:
    """The symmetric square root of a positive semi-definite matrix."""
    values, vectors = np.linalg.eigh(matrix)
    return vectors * np.sqrt(values.clip(min=0)) @ vectors.T


def _correlation_factors(
    structures: list[VarianceStructure], loadings: Array, substeps: Substeps, inside: slice
) -> Array:
    """Unit vectors of shape (rates, sub-steps, drivers), taken at the middle of each sub-step."""
    t = (substeps.edges[inside] + substeps.edges[1:][inside]) / 2
    x = (substeps.variances[:, inside] + substeps.variances[:, 1:][:, inside]) / 2
    factors = []
    for index, (structure, u) in enumerate(zip(structures, loadings, strict=True)):
        v = getattr(structure, "v", None)
        vectors = np.tile(u, (len(t), 1)) if v is None else np.asarray(v(t, x[index], u), dtype=float)
        if vectors.ndim != 2 or len(vectors) != len(t) or not np.allclose(np.linalg.norm(vectors, axis=1), 1):
            raise InputError(f"v of rate {index} must return one vector of length 1 for each time, as rows.")
        factors.append(vectors)
    drivers = max(vectors.shape[1] for vectors in factors)
    return np.stack([np.pad(vectors, ((0, 0), (0, drivers - vectors.shape[1]))) for vectors in factors])
