"""Checking a curve against what else its file holds: the same curve in another form, and the maturities as dates."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import get_args

import numpy as np

from lmm.curves.bootstrap import bootstrap
from lmm.curves.day_counts import ACCRUED_PER_YEAR, DAYS_PER_YEAR
from lmm.curves.points import Compounding, CurvePoints
from lmm.errors import InputError
from lmm.market.account import Account
from lmm.market.spreadsheet.tables import Table
from lmm.market.times import column_times
from lmm.market.vocabulary import END_WORDS, START_WORDS

# In zero rates. Par and forward rates depend on interpolation and on conventions that a file seldom gives.
_TOLERANCES = {"discount": 2e-4, "zero": 2e-4, "par": 1e-3, "forward": 2.5e-3}
_PRICE_TOLERANCE = 3e-4  # rounding and two days until spot, which at the short end are large as a rate
_DAYS_APART = 20


def rounding(numbers: Sequence[float]) -> float:
    """Half a unit of the last digit that any of the numbers shows."""
    return 0.5 * 10.0 ** -next((digits for digits in range(2, 12) if (np.round(numbers, digits) == numbers).all()), 12)


def disagreement(points: CurvePoints, other: CurvePoints) -> float:
    """The largest gap between the bond prices of two curves, where both have data. Up to 1 they agree."""
    exact = min((points, other), key=lambda each: _TOLERANCES[each.kind])
    times = np.array([time for time in exact.maturities if 0 < time <= min(points.end, other.end)])
    shared = np.intersect1d(times, np.intersect1d(points.maturities, other.maturities))
    if len(shared) and "forward" not in (points.kind, other.kind):  # elsewhere one of them is only interpolated
        times = shared
    if not len(times):
        return 0.0
    first, second = (np.log(bootstrap(each)(times)) for each in (points, other))
    # A day count changes a rate by up to 1.5% of itself; zero rates are tried in each one instead.
    loose = {points.kind, other.kind} & {"par", "forward"}
    rate = max(_TOLERANCES[points.kind], _TOLERANCES[other.kind])
    allowed = _PRICE_TOLERANCE + rate * times + (0.02 if loose else 0.001) * abs(first)
    for each in (points, other):
        allowed += rounding(each.values) / np.exp(first) if each.kind == "discount" else 0
    return float((abs(first - second) / allowed).max())


def closest_reading(points: CurvePoints, other: CurvePoints) -> tuple[CurvePoints, float]:
    """``other`` under the conventions that bring it closest to ``points``, and their `disagreement`."""
    gaps = []
    for variant in _variants(other):
        try:
            gaps.append((variant, disagreement(points, variant)))
        except InputError:
            continue
    return min(gaps, key=lambda pair: pair[1], default=(other, np.inf))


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


def check_dates(table: Table, key: int, account: Account) -> list[int]:
    """Warn where a column of dates does not match the maturities beside it. Returns the columns that were compared."""
    compared = []
    for column in table.columns if account.terms.today else ():
        headed = table.words(column) & {*END_WORDS, "date"} and not table.words(column) & START_WORDS
        cells = table.cells(column)
        dated = all(cell.is_time and cell.years is None for cell in cells) and len(set(cells)) == len(cells) > 1
        if column == key or not (headed and dated):
            continue
        try:
            ends = column_times(table, column, Account(account.source, account.terms), earliest=-np.inf)
        except InputError:  # the order of day and month is open, and need not be settled for a check
            continue
        compared.append(column)
        gaps = DAYS_PER_YEAR * abs(np.array(ends) - column_times(table, key, account))
        if rows := [row for row, gap in zip(table.rows, gaps, strict=True) if gap > _DAYS_APART]:
            account.doubt(
                f"{table.name(key)} and {table.name(column)} are up to {gaps.max():.0f} days apart in "
                f"{table.places(rows)}. The first was read. Check them, and the keys date and time_unit."
            )
    return compared
