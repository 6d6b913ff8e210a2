"""Square roots of covariance matrices, which change little when the covariances change little.

That is what makes two damping schemes follow nearly the same paths on the same draws.
"""

from dataclasses import dataclass

import numpy as np

from lmm.errors import InputError
from lmm.types import Array

_ROUNDING = 1e-9


@dataclass(frozen=True)
class Root:
    """One step's factor loadings, perhaps cut to fewer factors."""

    loadings: Array  # (rates, drivers)
    level: Array  # the unit vector of draws that moves all rates together
    covariance: Array  # loadings @ loadings.T
    correlation_lost: float  # the largest change of a correlation


def principal_components(matrix: Array) -> tuple[Array, Array, Array]:
    """Eigenvalues in rising order, eigenvectors as columns, and those scaled to a root of the matrix."""
    values, vectors = np.linalg.eigh(matrix)
    return values, vectors, vectors * np.sqrt(values.clip(min=0))


def symmetric_root(matrix: Array) -> Array:
    """The symmetric square root of a positive semi-definite matrix."""
    _, vectors, components = principal_components(matrix)
    return components @ vectors.T


def root_of(covariance: Array, factors: int | None, time: float) -> Root:
    """Volatilities times a root of the correlation matrix, which may be singular."""
    deviations = np.sqrt(abs(covariance.diagonal()))
    moving = deviations > 0
    scales = np.where(moving, deviations, 1)
    correlation = covariance / scales / scales[:, None]
    values, vectors, components = principal_components(correlation)
    if values[0] < -_ROUNDING * len(values) or covariance[~moving].any():
        raise InputError(
            f"the covariance of the step from {time:g} years is not positive semi-definite. "
            "Build it as A @ A.T, or repair its correlations."
        )
    if factors is None or factors >= len(values):
        level = np.full(len(values), len(values) ** -0.5)
        return Root(deviations[:, None] * (components @ vectors.T), level, covariance, 0.0)
    directions = _unit_rows(_aligned(components[:, -factors:]))
    lost = abs(directions @ directions.T - correlation)[np.ix_(moving, moving)].max(initial=0)
    loadings = deviations[:, None] * directions
    return Root(loadings, np.eye(factors)[0], loadings @ loadings.T, float(lost))


def _aligned(components: Array) -> Array:
    """Turn principal components, whose signs and order are arbitrary, towards level, slope, curvature, ..."""
    rates, factors = components.shape
    shapes = np.cos(np.pi * np.outer((np.arange(rates) + 0.5) / rates, np.arange(factors)))
    left, _, right = np.linalg.svd(components.T @ shapes)
    return components @ left @ right


def _unit_rows(components: Array) -> Array:
    """Rescale so that each rate keeps its variance; one that no kept factor reaches joins the first."""
    components[np.linalg.norm(components, axis=1) < _ROUNDING, 0] = 1
    return components / np.linalg.norm(components, axis=1, keepdims=True)
