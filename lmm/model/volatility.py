"""Volatility shapes: the undamped g of each rate over time."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from lmm.types import Array


class VolatilityShape(Protocol):
    def __call__(self, t: Array, fixing: Array) -> Array:
        """Volatility at time ``t <= fixing`` of the rate whose period starts at ``fixing``; the two broadcast."""


@dataclass(frozen=True)
class Rebonato:
    """g = (x1 + x2 u + x3 u²) exp(−x4 u) + x5, in the time to fixing u.

    Hasenbichler, Müller and Thonhauser (arXiv:2402.10215), Section 3.
    """

    x1: float
    x2: float
    x3: float
    x4: float
    x5: float

    def __call__(self, t: Array, fixing: Array) -> Array:
        u = fixing - t
        return (self.x1 + self.x2 * u + self.x3 * u**2) * np.exp(-self.x4 * u) + self.x5
