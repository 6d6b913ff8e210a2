"""Instantaneous correlations between the rates."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from lmm.types import Array


class Correlation(Protocol):
    def __call__(self, fixings: Array) -> Array:
        """The correlation matrix of the rates whose periods start at ``fixings``."""


@dataclass(frozen=True)
class SchoenmakersCoffey:
    """The three-parameter family of Schoenmakers and Coffey; ``rho_inf`` joins the first rate and the last.

    The paper prints the eta2 term with a plus. Only with a minus do neighbouring correlations rise with maturity.
    """

    eta1: float
    eta2: float
    rho_inf: float

    def __call__(self, fixings: Array) -> Array:
        n = len(fixings)
        j = np.arange(1.0, n + 1)
        i = j[:, None]
        decay = np.full((n, n), -np.log(self.rho_inf))
        if n > 3:  # the eta terms are not defined for fewer rates
            square = i**2 + j**2 + i * j
            first = square - 3 * (n - 1) * (i + j) + 2 * n**2 - n - 4
            second = square - (n + 3) * (i + j) + 3 * n + 2
            decay += (self.eta1 * first - self.eta2 * second) / ((n - 2) * (n - 3))
        return np.exp(-abs(i - j) / max(n - 1, 1) * decay)
