"""The paper's Theorem: a volatility λ of time and moments gives an ODE for the moments, and that one ODE in φ."""

from varstruct.moments.separation import Separation, separate
from varstruct.moments.system import MomentSystem, moment_system

__all__ = ["MomentSystem", "Separation", "moment_system", "separate"]
