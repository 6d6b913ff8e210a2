"""The interacting-particle method of Desmettre et al., kept as a reference for the ODE that replaces it.

Every particle's volatility depends on moments estimated from all the particles, step by step.
"""

from lmm.particles.market import MarketParticles, simulate_particles
from lmm.particles.single import RateParticles, simulate_rate_particles

__all__ = ["MarketParticles", "RateParticles", "simulate_particles", "simulate_rate_particles"]
