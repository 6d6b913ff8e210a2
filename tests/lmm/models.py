"""Models and dampings for the simulator's tests and benchmarks."""

from dataclasses import dataclass, replace

import numpy as np

import lmm


def paper_like(years=60, per_year=1, **changes):
    """The paper's printed volatility and correlation on its reference curve, at any tenor."""
    dates = np.arange(years * per_year + 1) / per_year
    t = dates[:-1]
    model = lmm.Model(
        dates,
        0.0165 + np.polyval([0.002236, -0.006876, 0.021794], t) * np.exp(-0.2303 * t),
        lmm.Rebonato(0.02411, 0.0, 1.6393, 1.531, 0.1642),
        lmm.SchoenmakersCoffey(0.0999, 0.0, 0.9001),
    )
    return replace(model, **changes)


def flat(years=10, per_year=1, *, rate=0.03, vol=0.2, far_correlation=0.5, **changes):
    dates = np.arange(years * per_year + 1) / per_year
    shape, correlation = lmm.Rebonato(0, 0, 0, 1, vol), lmm.SchoenmakersCoffey(0, 0, far_correlation)
    return lmm.Model(dates, np.full(len(dates) - 1, rate), shape, correlation, **changes)


@dataclass(frozen=True)
class Exponential:
    """The paper's exponential damping."""

    tau: float

    def V(self, y):
        return np.minimum(y, self.tau) + self.tau / 2 * np.log1p(2 * np.maximum(y - self.tau, 0) / self.tau)

    def f(self, x):
        return np.exp(-np.maximum(x - self.tau, 0) / self.tau)
