"""Monte Carlo under the spot measure, block by block, from step covariances."""

from lmm.simulation.estimates import Estimate
from lmm.simulation.paths import Paths
from lmm.simulation.result import Simulation
from lmm.simulation.run import simulate

__all__ = ["Estimate", "Paths", "Simulation", "simulate"]
