"""The largest of n lognormal draws: the rate that it stays below, and the variance that a rate allows."""

import math
from dataclasses import dataclass
from functools import cache
from numbers import Integral
from statistics import NormalDist

import sympy
from sympy import Expr, Symbol

from varstruct.errors import SchemeError
from varstruct.formula.multiprecision import evaluate
from varstruct.formula.symbols import x

MEASURE_SENTENCES = (
    "The bound holds under each rate's own forward measure.",
    "Under the spot measure, in which scenarios are drawn, high rates are far more frequent.",
)
MEASURE = " ".join(MEASURE_SENTENCES)

r, F0, c = sympy.symbols("r F0 c", positive=True)

# log F is normal with variance x. Past x = c² the quantile falls again, but the rate has been through c² on its way.
_PEAK = sympy.Min(x, c**2)
RATE = F0 * sympy.exp(c * sympy.sqrt(_PEAK) - _PEAK / 2)


@cache
def critical_variance() -> Expr:
    """x*(r): the lesser variance at which the quantile reaches r.

    >>> critical_variance()
    (c - sqrt(c**2 - 2*log(r/F0)))**2
    """
    deviation, gap = Symbol("s"), Symbol("L")
    roots = sympy.roots(c * deviation - deviation**2 / 2 - gap, deviation)
    lesser = min(roots, key=lambda root: evaluate(root, {c: 2, gap: 1}))
    return lesser.xreplace({gap: sympy.log(r / F0)}) ** 2


@dataclass(frozen=True)
class Target:
    """The largest of ``paths`` draws may pass the bound with at most this probability."""

    paths: int = 3000
    probability: float = 0.2

    def __post_init__(self) -> None:
        if not isinstance(self.paths, Integral) or not 1 <= self.paths <= 10**15:
            raise SchemeError(f"paths must be a whole number from 1 to 1e15, not {self.paths}.")
        if not 1e-100 < self.probability < 1:
            raise SchemeError(f"the probability must lie between 0 and 1, not {self.probability}. Write 20% as 0.2.")
        if self.c <= 0:
            raise SchemeError(
                f"with {self.paths} paths and probability {self.probability:g} the bound lies below the median, "
                "where it says nothing of high rates. Take more paths or a smaller probability."
            )

    @property
    def c(self) -> float:
        """Φ⁻¹((1 − p)^(1/n)).

        >>> round(Target(3000, 0.2).c, 6)
        3.793136
        """
        return -NormalDist().inv_cdf(-math.expm1(math.log1p(-self.probability) / self.paths))

    def rate(self, forward: float, variance: float) -> float:
        """The bound on a rate that starts at ``forward`` and whose total variance grows up to ``variance``."""
        return float(evaluate(RATE, {F0: forward, c: self.c, x: variance}))

    def variance(self, forward: float, level: float) -> float:
        """x*: the variance up to which a rate that starts at ``forward`` stays below ``level``.

        It is infinite if every variance meets the bound, and 0 if the rate starts at the level or above.
        """
        if level <= forward:
            return 0.0
        found = float(evaluate(critical_variance(), {F0: forward, c: self.c, r: level}))
        return math.inf if math.isnan(found) else found
