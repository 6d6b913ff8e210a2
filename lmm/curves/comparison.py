"""Whether two sets of points, perhaps of different kinds, give the same curve."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import get_args

import numpy as np

from lmm.curves.bootstrap import LogLinear, bootstrap
from lmm.curves.day_counts import ACCRUED_PER_YEAR
from lmm.curves.points import Compounding, CurvePoints
from lmm.errors import InputError

# In zero rates. Par and forward rates depend on interpolation and on conventions that a file seldom gives.
_TOLERANCES = {"discount": 2e-4, "zero": 2e-4, "par": 1e-3, "forward": 2.5e-3}
_PRICE_TOLERANCE = 3e-4  # rounding and two days until spot, which at the short end are large as a rate


def agree(points: CurvePoints, other: CurvePoints) -> bool:
    """Whether some usual convention makes ``other`` the curve that ``points`` are."""
    return any(gap <= 1 for _, gap in _readings(points, other))


def rounding(numbers: Sequence[float]) -> float:
    """Half a unit of the last digit that any of the numbers shows."""
    return 0.5 * 10.0 ** -next((digits for digits in range(2, 12) if (np.round(numbers, digits) == numbers).all()), 12)


@lru_cache(maxsize=4)
def _curve(points: CurvePoints) -> LogLinear:
    """As `bootstrap`, but with no search where each point is a bond price already: a daily curve has thousands."""
    if points.kind in ("par", "forward"):
        return bootstrap(points)
    bonds = points.instruments()
    return LogLinear(np.array([0, *(bond.dates[0] for bond in bonds)]), np.log([1, *(bond.price for bond in bonds)]))


def disagreement(points: CurvePoints, other: CurvePoints) -> float:
    """The largest gap between the bond prices of two curves, where both have data. Up to 1 they agree."""
    exact = min((points, other), key=lambda each: _TOLERANCES[each.kind])
    times = np.array([time for time in exact.maturities if 0 < time <= min(points.end, other.end)])
    shared = np.intersect1d(times, np.intersect1d(points.maturities, other.maturities))
    if len(shared) and "forward" not in (points.kind, other.kind):  # elsewhere one of them is only interpolated
        times = shared
    if not len(times):
        return 0.0
    first, second = (np.log(_curve(each)(times)) for each in (points, other))
    # A day count changes a rate by up to 1.5% of itself; zero rates are tried in each one instead.
    loose = {points.kind, other.kind} & {"par", "forward"}
    rate = max(_TOLERANCES[points.kind], _TOLERANCES[other.kind])
    allowed = _PRICE_TOLERANCE + rate * times + (0.02 if loose else 0.001) * abs(first)
    for each in (points, other):
        allowed += rounding(each.values) / np.exp(first) if each.kind == "discount" else 0
    return float((abs(first - second) / allowed).max())


def closest_reading(points: CurvePoints, other: CurvePoints) -> tuple[CurvePoints, float]:
    """``other`` under the conventions that bring it closest to ``points``, and their `disagreement`."""
    return min(_readings(points, other), key=lambda pair: pair[1], default=(other, np.inf))


def _readings(points: CurvePoints, other: CurvePoints) -> Iterator[tuple[CurvePoints, float]]:
    for variant in _variants(other):
        try:
            yield variant, disagreement(points, variant)
        except InputError:  # no curve meets the points under this convention
            continue


def _variants(points: CurvePoints) -> Iterator[CurvePoints]:
    yield points
    if points.kind == "zero":
        for scale in (1, ACCRUED_PER_YEAR["ACT/360"]):
            values = tuple(scale * value for value in points.values)
            yield from (replace(points, compounding=name, values=values) for name in get_args(Compounding))
    elif points.kind == "par":
        yield from (replace(points, period=period) for period in (1, 0.5, 0.25))
    elif points.kind == "forward":
        # Each rate may run up to its row's maturity, from a period before or from the row above.
        ends = [(end, value) for end, value in zip(points.maturities, points.values, strict=True) if end > 0]
        if ends:
            maturities, values = zip(*ends, strict=True)
            for starts in ((0, *maturities[:-1]), tuple(max(end - points.period, 0) for end in maturities)):
                rates = [
                    ((1 + v) ** (b - a) - 1) / (b - a) if b - a > 1 else v
                    for a, b, v in zip(starts, maturities, values, strict=True)
                ]
                yield CurvePoints("par", maturities, tuple(rates), starts=starts)
