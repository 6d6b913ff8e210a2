"""Which thresholds keep a rate's damped variance within what a level allows: by root finding, for any scheme."""

import contextlib
import math
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import pairwise

from scipy.optimize import brentq

from varstruct.definition.parameters import spread
from varstruct.errors import SchemeError
from varstruct.formula import symbols
from varstruct.formula.multiprecision import evaluate
from varstruct.numerics import NumericScheme
from varstruct.scheme import Scheme

Interval = tuple[float, float]

# Distances from the end of the range, in units of the parameter's own: dense near it, and reaching far either way.
_MULTIPLES = (1e-12, 1e-6, 1e-3, 0.01, *(2 ** (power / 2) for power in range(-8, 9)), 100, 1e4, 1e8)


@dataclass
class ThresholdSearch:
    """V(y) as a function of one parameter. It need not be monotonic, so its range is scanned for sign changes."""

    scheme: Scheme
    name: str
    _built: dict[float, NumericScheme | None] = field(default_factory=dict)

    def variance(self, value: float, y: float) -> float:
        """V(y) at this value of the parameter; NaN if that gives no valid scheme."""
        if value not in self._built:
            try:
                self._built[value] = self.scheme.numeric(**{self.name: value})
            except SchemeError:
                self._built[value] = None
        numeric = self._built[value]
        return math.nan if numeric is None else float(numeric.V(y))

    def meeting(self, allowed: float, y: float) -> tuple[Interval, ...]:
        """The intervals of the parameter on which V(y) ≤ ``allowed``. One that meets an end of the scan runs on."""
        meets = {at: found <= allowed for at in self._grid() if not math.isnan(found := self.variance(at, y))}
        crossings = [self._crossing(a, b, allowed, y) for a, b in pairwise(meets) if meets[a] != meets[b]]
        low, high = self.limits
        intervals = tuple(pairwise([low, *crossings, high]))  # which meet the level and miss it in turn
        return intervals[::2] if next(iter(meets.values()), False) else intervals[1::2]

    @property
    def limits(self) -> Interval:
        """The ends of the parameter's range."""
        allowed = self.scheme.parameters[self.name].range
        return float(allowed.start), float(allowed.end)

    def _grid(self) -> list[float]:
        own = float(self.scheme.parameters[self.name].value)
        return sorted({own, *spread(*self.limits, _MULTIPLES, own)})

    def _crossing(self, low: float, high: float, allowed: float, y: float) -> float:
        def excess(value: float) -> float:
            found = self.variance(value, y)
            if math.isnan(found):
                raise SchemeError(
                    f"the scheme is not valid at {self.name} = {value:.6g}, though it is on either side. "
                    f"Declare a range for {self.name} on which it is."
                )
            return min(found, 1e100) - allowed

        # Checking the scheme at every trial value is slow, so the bare formula goes first and only its root is checked.
        if "V" in self.scheme.closed_form:
            with contextlib.suppress(ValueError):
                root = _root(lambda value: self._by_formula(value, y) - allowed, low, high)
                if abs(excess(root)) <= 1e-11 * allowed:
                    return root
        return _root(excess, low, high)

    def _by_formula(self, value: float, y: float) -> float:
        point = {**self.scheme.values, self.scheme.parameters[self.name].symbol: value, symbols.y: y}
        return min(float(evaluate(self.scheme.V, point)), 1e100)


def _root(function: Callable[[float], float], low: float, high: float) -> float:
    return brentq(function, low, high, xtol=1e-300, rtol=1e-13, maxiter=1000)
