"""The paper's curve: a Nelson–Siegel-type function fitted to forward rates, with its long end held."""

from dataclasses import dataclass

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.optimize import minimize_scalar

from lmm.curves.points import MAX_MATURITY
from lmm.errors import InputError
from lmm.types import Array

# A slower decay would let the polynomial, not the long end, set the rates of the later decades.
DECAY_RANGE = (0.1, 5.0)
_PARAMETERS = 4


@dataclass(frozen=True)
class NelsonSiegel:
    """A Nelson–Siegel-type curve of simple forward rates. Calling it with times gives bond prices.

    F(0, T, T + period) = long_end + (a + b T + c T²) exp(−decay T).
    """

    long_end: float
    a: float
    b: float
    c: float
    decay: float
    period: float

    def forwards(self, starts: Array) -> Array:
        """The simple forward rates for the periods that begin at ``starts``."""
        return self.long_end + _terms(starts, self.decay) @ np.array([self.a, self.b, self.c])

    def __call__(self, t: Array) -> Array:
        dates = np.arange(0, MAX_MATURITY + 2, self.period)
        logs = np.append(0, -np.log1p(self.period * self.forwards(dates[:-1])).cumsum())
        return np.exp(CubicSpline(dates, logs)(t))


def fit_nelson_siegel(starts: Array, forwards: Array, period: float, long_end: float) -> NelsonSiegel:
    """Fit a `NelsonSiegel` curve to forward rates by least squares, and return it.

    Given the decay the problem is linear (variable projection), so a search in one dimension finds the global optimum.

    starts, forwards, period
        Simple forward rates as decimals, the years in which their periods start, and the length of a period.
    long_end
        The forward rate in the long run, which is held fixed.
    """
    if len(starts) < _PARAMETERS:
        raise InputError(
            f"a Nelson–Siegel curve has {_PARAMETERS} free parameters, but the curve gives {len(starts)} forward "
            'rates. Add points, or use extrapolation = "flat-forward".'
        )

    def solve(decay: float) -> tuple[float, Array]:
        terms = _terms(starts, decay)
        coefficients = np.linalg.lstsq(terms, forwards - long_end)[0].astype(float)
        return float(np.linalg.norm(terms @ coefficients + long_end - forwards)), coefficients

    grid = np.geomspace(*DECAY_RANGE, 100)
    best = int(np.argmin([solve(decay)[0] for decay in grid]))
    around = grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)]
    decay = minimize_scalar(lambda decay: solve(decay)[0], bounds=around, options={"xatol": 1e-10}).x
    a, b, c = solve(decay)[1].tolist()
    return NelsonSiegel(long_end, a, b, c, float(decay), period)


def _terms(starts: Array, decay: float) -> Array:
    return np.vander(starts, 3, increasing=True) * np.exp(-decay * starts)[:, None]
