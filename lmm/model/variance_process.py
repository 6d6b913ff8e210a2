"""Stochastic variance: one square-root process that multiplies all covariances, independent of the rates."""

from dataclasses import dataclass

import numpy as np

from lmm.errors import InputError
from lmm.model.arguments import finite_array
from lmm.types import Array

# The simulator's work grows with kappa and with eta², and no market needs more.
_MOST = {"kappa": 20.0, "eta": 5.0}
_LEAST = 1e-6


@dataclass(frozen=True)
class VarianceProcess:
    """dv = κ(1 − v)dt + η√v dZ with v(0) = 1, so that v has mean 1 at all times.

    kappa
        The speed of mean reversion, per year: from 10⁻⁶ to 20.
    eta
        The volatility of the variance: from 10⁻⁶ to 5. The Feller condition η² ≤ 2κ need not hold.

    >>> print(VarianceProcess(kappa=0.1, eta=0.7))
    square-root process, kappa = 0.1, eta = 0.7
    """

    kappa: float
    eta: float

    def __post_init__(self) -> None:
        for name, most in _MOST.items():
            value = float(finite_array(name, getattr(self, name), axes=0))
            if not _LEAST <= value <= most:
                raise InputError(
                    f"{name} of the variance process must be from {_LEAST:g} to {most:g}, not {value:g}. "
                    "Write 70% as 0.7; for a deterministic variance, leave the process out."
                )
            object.__setattr__(self, name, value)

    def __str__(self) -> str:
        return f"square-root process, kappa = {self.kappa:.5g}, eta = {self.eta:.5g}"

    def log_laplace(self, times: Array, gains: Array, arguments: Array) -> Array:
        """log E[exp(−λ W)] of W = ∫ σ² v dt, for several σ and for each several λ ≥ 0.

        σ² is constant between ``times``, and ``gains``, of shape (cases, steps), holds its integral over each step.
        The ``arguments`` λ and the result have the shape (cases, any). The Riccati equations of the transform
        exp(−A − B v) are solved exactly in each step, from the last to the first.
        """
        kappa, spread = self.kappa, self.eta**2
        A, B = np.zeros((2, *arguments.shape))
        begun = np.zeros(len(gains), dtype=bool)
        for length, gain in zip(np.diff(times)[::-1], gains.T[::-1], strict=True):
            begun |= gain > 0
            rate = arguments[begun] * (gain[begun, None] / length)
            speed = np.sqrt(kappa**2 + 2 * spread * rate)
            settled = 2 * rate / (kappa + speed)  # where B would end in an endless step
            gap, decayed = B[begun] - settled, -np.expm1(-speed * length)
            bend = spread / 2 * gap * decayed / speed
            A[begun] += kappa * (settled * length + 2 / spread * np.log1p(bend))
            B[begun] = settled + gap * (1 - decayed) / (1 + bend)
        return -A - B


def checked_process(process: object) -> VarianceProcess | None:
    """``process`` itself, if it is one or None. A pair of numbers in its place is the usual slip."""
    if process is not None and not isinstance(process, VarianceProcess):
        raise InputError(f"variance_process must be lmm.VarianceProcess(kappa, eta) or None, not {process!r}.")
    return process
