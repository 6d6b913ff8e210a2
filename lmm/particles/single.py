"""Particles of one rate under its own forward measure, where it has no drift."""

from dataclasses import dataclass

import numpy as np

from lmm.errors import InputError
from lmm.model.tenor import subdivide
from lmm.particles.moments import MomentVolatility, check_size, checked_variance, estimate_log_moments
from lmm.types import Array, Progress


@dataclass(frozen=True, eq=False)
class RateParticles:
    """The total variance of one rate over time, as its particles estimate it."""

    times: Array
    total_variances: Array  # the particles' estimate of φ = log E[F²]/F(0)² at each time
    log_growth: Array  # log F/F(0) of each particle at the horizon


def simulate_rate_particles(
    volatility: MomentVolatility,
    horizon: float,
    *,
    particles: int,
    steps_per_year: int = 50,
    seed: int | np.random.SeedSequence = 0,
    progress: Progress | None = None,
) -> RateParticles:
    """Log-Euler steps of dF = F λ dW, with λ taken at the step's middle and the moments at its start."""
    check_size(particles, 1, steps_per_year)
    if not 0 < horizon < np.inf:
        raise InputError(f"the horizon must be a positive number of years, not {horizon}.")
    generator = np.random.default_rng(seed)
    times = subdivide(np.array([0.0, horizon]), steps_per_year)
    logs, total_variances = np.zeros(particles), np.zeros(len(times))
    moments = dict.fromkeys(volatility.orders, 0.0)
    for step, length in enumerate(np.diff(times), start=1):
        middle = times[step] - length / 2
        gain = length * checked_variance(volatility.squared_volatility(middle, moments), middle)
        logs += generator.normal(-gain / 2, np.sqrt(gain), particles)
        moments = estimate_log_moments(logs, volatility.orders)
        total_variances[step] = moments[2]
        if progress:
            progress(step, len(times) - 1)
    return RateParticles(times, total_variances, logs)
